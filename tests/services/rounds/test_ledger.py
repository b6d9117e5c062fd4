import io
from datetime import timedelta

import pytest

from app.core.synthetic import portfolio
from app.formats.packages import write_meters
from tests.harness.client import scenario_path


def meters(first=0, days=731, rename="", scale=1.0, seed=0):
    buildings = []
    for name, series, _ in portfolio(3, seed, interval=1440, months=48):
        start = series.start.date() + timedelta(first)
        part = series.window(start, start + timedelta(days))
        buildings.append((name + rename, part.with_energy(part.energy * scale), {}))
    write_meters(target := io.BytesIO(), buildings)
    return target.getvalue()


def refused(it, data, **rules):
    """The reasons for which a second round on this data is refused."""
    round_id = it.admin.draft(it.admin.upload(data), it.vendor, **rules)
    reasons = " ".join(it.admin.get(f"/rounds/{round_id}/conflicts").json().get(it.vendor.id, []))
    it.admin.post(f"/rounds/{round_id}/open", 409 if reasons else 202)
    return reasons


def test_a_meter_is_recognised_under_another_name_and_unit(either_service, start):
    it = start(either_service, meters(365), scenarios=["12:12"])
    assert "readings from the hidden period of 3" in refused(it, meters(rename=" again", scale=3.412))
    assert not refused(it, meters(seed=1))


def test_a_short_training_period_that_was_seen_extended_is_refused(service, start):
    it = start(service, meters(), scenarios=["12:12"])
    assert "extend the training period" in refused(it, meters(), scenarios=["3:12"])
    assert not refused(it, meters(), scenarios=["12:12"])
    assert not refused(it, meters(), scenarios=["3:12"], kind="practice")


@pytest.mark.parametrize("kind", ["prequalification", "practice"])
def test_feedback_spoils_the_hidden_period_also_after_the_dataset_is_deleted(service, start, kind):
    it = start(service, meters(), scenarios=["12:12"], kind=kind)
    it.vendor.submit(it.id, "12:12", it.answer)
    it.admin.close(it.id)
    it.admin.request("DELETE", f"/datasets/{it.dataset}")
    assert "had feedback on the hidden period" in refused(it, meters(rename=" again"), scenarios=["12:12"])
    assert not refused(it, meters(365, rename=" a year on"), scenarios=["12:12"])
    assert {line["kind"] for line in it.admin.get(f"/vendors/{it.vendor.id}/ledger").json()} == {
        "given",
        "feedback",
    }


def test_only_the_vendor_who_has_seen_is_kept_out_and_an_override_shows(service, start):
    it = start(service, meters(), scenarios=["12:12"])
    fresh, also_seen = it.admin.vendor("Fresh"), it.admin.vendor("Also")
    it.admin.request("PUT", f"{it.path}/vendors/{also_seen.id}")
    second = it.admin.open(it.admin.draft(it.dataset, it.vendor, fresh, also_seen, scenarios=["3:12"]))
    package = f"{scenario_path(second, '3:12')}/package"
    fresh.get(package, 200)
    also_seen.get(package, 200)
    also_seen.package(it.id, "12:12")  # Learnt while the second round is open.
    also_seen.submit(second, "3:12", it.answer, 409)
    assert "would not be blind" in it.vendor.get(package, 409).json()["detail"]

    it.admin.post(
        f"/rounds/{second}/vendors/{it.vendor.id}/override", json={"reason": "A rerun after a fault."}
    )
    it.vendor.play(second)
    it.admin.close(second)
    assert "A rerun after a fault." in it.vendor.get(f"/rounds/{second}/scorecards/{it.vendor.id}").text
    also_seen.get(f"/rounds/{second}/scorecards/{also_seen.id}", 409)
    assert "no scorecard" in also_seen.get(f"/rounds/{second}").json()["next_step"]


def test_a_scorecard_is_feedback_even_to_a_vendor_that_sent_nothing(service, start):
    it = start(service, meters(), scenarios=["12:12"])
    it.admin.close(it.id)
    assert "had feedback" in refused(it, meters(), scenarios=["12:12"])


def test_a_vendor_locked_out_midway_is_not_failed_for_it_and_the_draft_warns(service, start):
    it = start(service, meters(), scenarios=["3:12", "12:12"])
    it.vendor.submit(it.id, "3:12", it.answer)
    practice = it.admin.draft(it.dataset, it.vendor, kind="practice", scenarios=["3:12"])
    service.work()
    assert "can make the ledger refuse them" in it.admin.get(f"/rounds/{practice}/plan").json()["warnings"][0]
    it.vendor.play(it.admin.open(practice))
    it.admin.close(it.id)
    it.vendor.get(it.card, 409)
