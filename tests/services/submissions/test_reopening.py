"""A lock can be reopened only while the vendor has learnt nothing from it."""

import pytest

from app.runtime import audit, jobs
from app.runtime.jobs import Kind
from app.services.operations import runner
from app.services.results import evidence
from app.services.rounds import ledger
from tests.harness.client import scenario_path


def locked(it, scenario):
    it.vendor.submit(it.id, scenario, it.answer)
    it.vendor.lock(it.id, scenario)
    return it


def reopen(it, scenario, expect=200, reason="Sent in Wh"):
    path = f"{it.path}/vendors/{it.vendor.id}/scenarios/{scenario.replace(':', '-')}/reopen"
    return it.admin.post(path, expect, json={"reason": reason}).json()


def test_the_vendor_can_replace_its_submission_and_the_reason_is_recorded_once(either_service, start):
    it = locked(start(either_service), "3:12")
    reopen(it, "3:12", 422, reason=" ")
    assert [reopen(it, "3:12")["locked"], reopen(it, "3:12")["locked"]] == [False, False]
    (event,) = (e for e in audit.events(either_service.ctx, it.id) if e.action == "submission.lock_reopened")
    assert (event.details["reason"], event.details["scenario"]) == ("Sent in Wh", "3:12")
    it.vendor.get(f"{scenario_path(it.id, '6:12')}/package", 409)
    second = it.vendor.submit(it.id, "3:12", it.answer, version="2").json()
    assert not second["locked"] and it.vendor.lock(it.id, "3:12").json()["id"] == second["id"]
    it.vendor.package(it.id, "6:12")
    assert "has fetched the 6:12 package" in reopen(it, "3:12", 409)["detail"]


def test_any_later_package_bars_it_and_so_do_no_submission_and_a_closed_round(service, start):
    it = locked(locked(start(service), "3:12"), "6:12")
    it.vendor.package(it.id, "12:12")
    assert "has fetched the 12:12 package" in reopen(it, "3:12", 409)["detail"]
    assert "no submission" in reopen(it, "12:12", 409)["detail"]
    locked(it, "12:12").admin.close(it.id)
    assert "The round is closed" in reopen(it, "12:12", 409)["detail"]


def test_a_download_that_began_before_the_reopening_gets_nothing(service, start, monkeypatch):
    it, refuse_if_spoilt = locked(start(service), "3:12"), ledger.refuse_if_spoilt

    def reopened_meanwhile(*arguments):
        monkeypatch.setattr(ledger, "refuse_if_spoilt", refuse_if_spoilt)
        reopen(it, "3:12")

    monkeypatch.setattr(ledger, "refuse_if_spoilt", reopened_meanwhile)
    it.vendor.get(f"{scenario_path(it.id, '6:12')}/package", 409)
    assert [line.scenario for line in ledger.lines(service.ctx, it.vendor.id)] == ["3:12"]


@pytest.mark.parametrize("moment", ["queued", "running"])
def test_an_early_scorecard_under_way_is_not_issued_until_the_next_lock(service, start, monkeypatch, moment):
    it = locked(start(service, scenarios=["12:12"], early_feedback=True), "12:12")
    service.work(["short"])
    (job,) = (job for job in service.queued() if job.kind == Kind.ISSUE_SCORECARD)
    evidence_for = evidence.evidence_for

    def reopened_meanwhile(*arguments, **options):
        monkeypatch.setattr(evidence, "evidence_for", evidence_for)
        reopen(it, "12:12")
        return evidence_for(*arguments, **options)

    if moment == "queued":
        reopen(it, "12:12")
        assert jobs.claim(service.ctx, job.id) is None
    else:
        monkeypatch.setattr(evidence, "evidence_for", reopened_meanwhile)
        runner.run_job(service.ctx, job.id)
    service.work()
    state = it.vendor.get(it.path).json()
    assert (state["scorecard"], state["stages"][0]["locked"]) == (None, False)

    it.vendor.lock(it.id, "12:12")
    service.work()
    it.vendor.get(it.card, 200)
    assert "has been issued its scorecard" in reopen(it, "12:12", 409)["detail"]
