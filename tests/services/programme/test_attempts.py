import shutil

from tests.harness.client import benchmark
from tests.harness.in_process import Service
from tests.needs import ROOT


def stated(it, round_id):
    test = it.acme.get(it.card(round_id)).json()["conditions"]
    return test["attempt"], [attempt["ending"] for attempt in test["earlier_attempts"]]


def test_each_scorecard_says_which_attempt_it_is_and_how_the_earlier_ones_ended(it):
    first = it.played(scale=5, size=2)
    it.acme.package(walked_away := it.opened(size=2), "3:3")
    it.admin.close(walked_away)
    it.admin.close(it.opened(size=2))
    assert stated(it, it.played(kind="practice", size=2)) == (None, [])
    last = it.played(size=2)
    assert stated(it, first) == (1, [])
    assert stated(it, last) == (3, ["failed", "unfinished"])
    page = it.acme.get(f"{it.card(last)}?format=html").text
    assert "attempt 3. Of the earlier ones, 1 failed and 1 was left unfinished." in page


def test_voiding_spares_an_attempt_only_before_the_round_has_closed(it):
    it.acme.package(called_off := it.opened(size=2), "3:3")
    it.void(called_off)
    it.void(it.played(scale=5, size=2))
    assert stated(it, it.played(size=2)) == (2, ["void"])


def test_an_attempt_that_is_kept_open_counts_and_a_revision_says_the_same(it):
    it.acme.package(kept_open := it.opened(size=2), "3:3")
    second = it.played(size=2)
    it.admin.close(kept_open)
    assert stated(it, kept_open) == (1, [])
    it.admin.post(
        f"/rounds/{second}/exclusions", json={"building": min(it.drawn(second)), "reason": "Vacant."}
    )
    it.admin.wait(f"/rounds/{second}", "closed")
    assert stated(it, second) == (2, ["open"])


def test_a_vendor_cannot_shed_an_attempt_by_having_the_ledger_bar_it(it):
    it.acme.package(barred := it.opened(size=2), "3:3")
    it.played(kind="practice", buildings=sorted(it.drawn(barred)))
    it.admin.close(barred)
    it.acme.play(early := it.opened(size=2, early_feedback=True), benchmark("mean-week"))
    it.service.work()
    assert stated(it, early) == (2, ["no_verdict"])


def test_rounds_of_the_first_release_count_and_show_in_the_history(tmp_path):
    shutil.unpack_archive(ROOT / "tests/fixtures/format-1/home.zip", tmp_path / "home")
    admin = Service(tmp_path / "home").admin
    done = next(vendor["id"] for vendor in admin.get("/vendors").json() if vendor["name"] == "Done")
    first = admin.get(f"/vendors/{done}/history").json()["software"][0]["trials"][0]
    card = admin.get(f"/rounds/{first['round_id']}/scorecards/{done}").json()
    assert "attempt" not in card["conditions"]
    assert (first["attempt"], first["ending"]) == (1, "passed" if card["verdict"]["passed"] else "failed")
    assert first["figures"]["buildings"] == card["scenarios"][-1]["buildings"]
