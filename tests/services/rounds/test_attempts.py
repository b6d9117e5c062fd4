import pytest

from tests.harness.client import benchmark, synthetic_dataset

RULES = {"scenarios": ["3:3"], "benchmarks": ["mean-week"], "sample": {"size": 2, "unseen": True}}
LENIENT = {"criteria": [{"scenario": "3:3", "metric": "apbe", "limit": 90, "share": 100}]}


@pytest.fixture
def it(service, undrawn):
    service.dataset = service.admin.upload(synthetic_dataset(12, interval=1440, months=6))
    service.vendor = service.admin.vendor("Acme")
    return service


def opened(it, **rules):
    return it.admin.open(it.admin.draft(it.dataset, it.vendor, **RULES | LENIENT | rules))


def played(it, scale=1.0, **rules):
    it.vendor.play(round_id := opened(it, **rules), benchmark("mean-week", scale))
    it.admin.close(round_id)
    return round_id


def stated(it, round_id):
    test = it.vendor.get(f"/rounds/{round_id}/scorecards/{it.vendor.id}").json()["conditions"]
    return test["attempt"], [attempt["ending"] for attempt in test["earlier_attempts"]]


def void(it, round_id):
    it.admin.post(f"/rounds/{round_id}/void", json={"reason": "The wrong weather."})


def test_each_scorecard_says_which_attempt_it_is_and_how_the_earlier_ones_ended(it):
    first = played(it, scale=5)
    it.vendor.package(walked_away := opened(it), "3:3")
    it.admin.close(walked_away)
    it.admin.close(opened(it))
    assert stated(it, played(it, kind="practice")) == (None, [])
    last = played(it)
    assert stated(it, first) == (1, [])
    assert stated(it, last) == (3, ["failed", "unfinished"])
    page = it.vendor.get(f"/rounds/{last}/scorecards/{it.vendor.id}?format=html").text
    assert "attempt 3. Of the earlier ones, 1 failed and 1 was left unfinished." in page


def test_voiding_spares_an_attempt_only_before_the_round_has_closed(it):
    it.vendor.package(called_off := opened(it), "3:3")
    void(it, called_off)
    void(it, played(it, scale=5))
    assert stated(it, played(it)) == (2, ["void"])


def test_an_attempt_that_is_kept_open_counts_and_a_revision_says_the_same(it):
    it.vendor.package(kept_open := opened(it), "3:3")
    second = played(it)
    it.admin.close(kept_open)
    assert stated(it, kept_open) == (1, [])
    building = next(b for b in it.admin.get(f"/rounds/{second}/plan").json()["buildings"] if b["alias"])
    it.admin.post(f"/rounds/{second}/exclusions", json={"building": building["id"], "reason": "Vacant."})
    it.admin.wait(f"/rounds/{second}", "closed")
    assert stated(it, second) == (2, ["open"])


def test_a_scorecard_that_comes_before_the_closing_has_its_attempt(it):
    it.vendor.play(round_id := opened(it, early_feedback=True), benchmark("mean-week"))
    it.work()
    assert stated(it, round_id) == (1, [])
