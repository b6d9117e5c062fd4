import io
from dataclasses import replace

import numpy as np
import pytest

from app.core.models.controls import CONTROLS
from app.core.synthetic import portfolio
from app.formats import packages
from app.runtime.jobs import Kind
from tests.harness.client import benchmark

SMALL = {"scenarios": ["12:12"], "benchmarks": ["towt"]}


def dry_run(admin, round_id):
    admin.post(f"/rounds/{round_id}/dry-run", 202)
    return admin.wait(f"/rounds/{round_id}/dry-run", "done")


def test_a_dry_run_spends_nothing_and_foretells_the_scorecard(either_service, daily_meters):
    admin = either_service.admin
    vendor = admin.vendor("Vendor")
    round_id = admin.draft(admin.upload(daily_meters), vendor, standard="recommended", **SMALL)
    assert admin.get(f"/rounds/{round_id}/dry-run").json()["status"] == "none"

    found = {model["name"]: model for model in dry_run(admin, round_id)["models"]}

    assert {name: model["role"] for name, model in found.items()} == {"towt": "benchmark"} | dict.fromkeys(
        CONTROLS, "control"
    )
    assert found["towt"]["passed"]
    assert any("Baseline at most 1.5%" in missed for missed in found["inflated"]["missed"])
    assert admin.get(f"/rounds/{round_id}").json()["status"] == "draft"
    assert admin.get(f"/vendors/{vendor.id}/ledger").json() == []
    vendor.get(f"/rounds/{round_id}/dry-run", 403)

    vendor.play(admin.open(round_id), benchmark("towt", 1.03))
    admin.close(round_id)
    card = vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}").json()
    assert {c["name"]: c["passed"] for c in card["controls"]} == {n: found[n]["passed"] for n in CONTROLS}
    assert card["verdict"]["passed"] is False
    assert "paid out as savings" in card["verdict"]["sentence"]
    assert {row[2] for row in admin.scores(round_id)} == {"towt", "Vendor"}
    assert [model["name"] for model in card["scenarios"][0]["models"]] == ["Vendor", "towt"]


def test_it_warns_of_a_bar_that_nobody_reaches_or_that_a_control_does(service, daily_meters):
    admin, dataset = service.admin, service.admin.upload(daily_meters)
    round_id = admin.draft(dataset, criteria=[{"limit": 0.001}], **SMALL)
    [warning] = dry_run(admin, round_id)["warnings"]
    assert warning.startswith("No benchmark would pass")
    assert warning in admin.get(f"/rounds/{round_id}/plan").json()["warnings"]

    lax = {
        "name": "Lax",
        "dataset_id": dataset,
        "criteria": [{"limit": 90}, {"kind": "uncertainty"}],
        **SMALL,
    }
    admin.request("PUT", f"/rounds/{round_id}", json=lax)
    assert admin.get(f"/rounds/{round_id}/dry-run").json()["status"] == "none"
    found = dry_run(admin, round_id)
    assert all(model["passed"] for model in found["models"])
    assert ["weak test" in warning for warning in found["warnings"]] == [True]


def test_it_warns_of_a_hidden_year_that_moved_for_all_buildings(service):
    def shut_down(name, series, metadata):
        return (
            name,
            replace(series, energy=series.energy * np.where(np.arange(len(series)) < 365, 1, 0.8)),
            metadata,
        )

    packages.write_meters(meters := io.BytesIO(), (shut_down(*b) for b in portfolio(12, interval=1440)))
    admin = service.admin
    warnings = dry_run(admin, admin.draft(admin.upload(meters.getvalue()), **SMALL))["warnings"]
    assert "changed together in the hidden period: the median one used 2" in warnings[-1]


def test_a_draft_in_which_nothing_qualifies_ends_its_dry_run_with_the_reason(service, daily_meters):
    admin = service.admin
    path = f"/rounds/{admin.draft(admin.upload(daily_meters), scenarios=['24:24'])}/dry-run"
    admin.post(path, 202)
    assert "No building qualifies" in admin.wait(path, "failed")["error"]


def test_a_failed_dry_run_stops_no_round_and_asking_again_retries_it(service, daily_meters, monkeypatch):
    admin = service.admin
    round_id = admin.draft(admin.upload(daily_meters), **SMALL)
    with monkeypatch.context() as patch:
        patch.setattr("app.services.rounds.dry_runs.control_outcomes", None)
        admin.post(f"/rounds/{round_id}/dry-run")
        assert "TypeError" in admin.wait(f"/rounds/{round_id}/dry-run", "failed")["error"]
    admin.open(round_id)
    assert len(dry_run(admin, round_id)["models"]) == 6


@pytest.mark.parametrize(("kind", "controls"), [("prequalification", 5), ("practice", 0)])
def test_controls_run_after_opening_and_a_scorecard_waits_for_them(
    service, daily_meters, kind, controls, monkeypatch
):
    admin, queued = service.admin, service.queued
    vendor = admin.vendor("Vendor")
    rules = {"criteria": [{"limit": 90}], "early_feedback": True, "kind": kind, **SMALL}
    round_id = admin.draft(admin.upload(daily_meters), vendor, **rules)
    with monkeypatch.context() as patch:
        patch.setattr(service, "queued", lambda: [job for job in queued() if job.kind != Kind.RUN_CONTROLS])
        vendor.play(admin.open(round_id))
        service.work()
        vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}", 409)
    admin.post(f"/rounds/{round_id}/dry-run", 409)
    service.work()
    card = vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}").json()
    assert len(card["controls"]) == controls
    assert ("weak_test" in {flag["code"] for flag in card["flags"]}) == bool(controls)
