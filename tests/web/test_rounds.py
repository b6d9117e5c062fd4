"""A round's life, as the administrator and the vendor meet it on the pages."""

import json

import pytest

from app.formats.options import ReadOptions, Source
from app.proof import signing
from app.runtime.context import HOST
from app.services.datasets import buildings
from app.services.submissions import scoring, submitting
from tests.harness.client import answers, benchmark, zipped
from tests.web.visitor import Visitor

QUICK = {"scenarios": ["12:12"], "benchmarks": ["mean-week"]}


@pytest.fixture
def acme(service):
    return service.admin.vendor("Acme")


@pytest.fixture
def portal(service, acme):
    return Visitor(service).signed_in(acme.id)


def link(page, ending):
    return next(found for found in page.links if found.endswith(ending))


def test_a_draft_shows_who_qualifies_and_what_a_vendor_will_see(service, admin, dataset):
    names = [building.name for building in buildings.listed(service.ctx, dataset)]
    round_id = service.admin.draft(dataset, buildings=names[:9], **QUICK)
    assert "Working out the preview" in admin.get(f"/rounds/{round_id}").text
    service.work()
    page = admin.get(f"/rounds/{round_id}")
    for words in (
        "9 of 12 Not chosen: 3",
        "A small sample.",
        "timestamp,energy,temperature_c",
        "Synthetic data",
    ):
        assert words in page.text
    assert "the round names other buildings" in admin.get(f"/rounds/{round_id}/buildings?q={names[-1]}").text
    assert "No results yet" in admin.get(f"/rounds/{round_id}/results").text


def test_a_draft_that_cannot_open_says_why(service, admin, dataset):
    round_id = service.admin.draft(dataset, scenarios=["36:12"])
    service.work()
    assert "No building qualifies for 36:12" in admin.get(f"/rounds/{round_id}").text
    assert admin.send(f"/rounds/{round_id}/open").status == 409


def test_the_ledger_refuses_until_it_is_overridden(service, admin, dataset, acme):
    api = service.admin
    acme.package(api.open(api.draft(dataset, acme, **QUICK)), "12:12")
    round_id = api.draft(dataset, acme, scenarios=["3:12"])
    page = admin.get(f"/rounds/{round_id}")
    assert "The ledger refuses Acme" in page.text
    assert "12:12 Training data 12" in admin.get(f"/accounts/{acme.id}").text
    assert admin.send(link(page, "/override"), reason=" ").invalid == ["reason"]
    page = admin.send(link(page, "/override"), reason="Another team")
    assert "Ledger overridden" in page.text
    assert "The ledger refuses" not in page.text


def test_a_vendor_is_added_and_given_longer(service, admin, dataset, acme, portal):
    round_id = service.admin.open(service.admin.draft(dataset, deadline="2090-01-01T00:00:00Z", **QUICK))
    page = admin.send(f"/rounds/{round_id}", f"/rounds/{round_id}/vendors", vendor_id=acme.id)
    assert admin.send(link(page, "/extend"), deadline="2089-01-01T00:00").invalid == ["deadline"]
    admin.send(link(page, "/extend"), deadline="2090-02-01T09:00", deadline_zone="Asia/Tokyo")
    assert "Deadline 1 Feb 2090, 00:00 UTC" in portal.get("/").text


def test_a_failed_job_shows_its_cause_and_can_be_retried(service, admin, dataset, acme, portal, monkeypatch):
    round_id = service.admin.open(service.admin.draft(dataset, acme, **QUICK))
    acme.play(round_id)

    def broken(*_):
        raise OSError("the disk went away")

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "score_submission", broken)
        service.work()
    page = admin.get(f"/rounds/{round_id}")
    assert "the disk went away" in page.text
    assert "the disk went away" in admin.get("/jobs").text
    assert "1 job failed" in admin.get("/").text
    theirs = portal.get(f"/rounds/{round_id}").text
    assert "Your file is safe" in theirs
    assert "disk" not in theirs
    assert (
        admin.send(page, next(action for action in page.forms if action.endswith("/retry"))).path == page.path
    )
    service.work()
    assert "failed" not in admin.get(page.path).text


def test_practice_gives_a_check_feedback_a_receipt_and_more_tries(service, dataset, acme, portal):
    round_id = service.admin.open(service.admin.draft(dataset, acme, kind="practice", **QUICK))
    action, software = f"/rounds/{round_id}/scenarios/12-12/submissions", {"software": "M", "version": "2"}
    files = answers(portal.http.get(link(portal.get(f"/rounds/{round_id}"), "/package")).content)
    absent = min(files)
    short = {name: content for name, content in files.items() if name != absent}
    refused = portal.upload(action, "s.zip", zipped(short), **software)
    assert (refused.status, refused.forms[action]["version"]) == (422, ["2"])
    assert absent.removesuffix(".csv") in refused.text
    assert "The file is valid" in portal.upload(action, "s.zip", zipped(files), do="check").text
    assert portal.upload(action, "s.zip", zipped(files), version="2").invalid == ["software"]
    failures = f"building,reason\n{absent.removesuffix('.csv')},<b>No fit</b>\n".encode()
    page = portal.upload(action, "s.zip", zipped(short | {"failures.csv": failures}), **software)
    assert "M 2 predicted 11 buildings, and failed on 1" in page.text
    service.work()
    sent = acme.get(f"/rounds/{round_id}").json()["stages"][0]["submission"]
    feedback = portal.get(f"/submissions/{sent['id']}?sort=-apbe")
    scores = [row["scores"] for row in acme.get(f"/submissions/{sent['id']}").json()["feedback"]]
    assert "Failed <b>No fit</b>" in feedback.text
    assert f"{max(found['apbe'] for found in scores if found):.1f}%" in feedback.text
    receipt = json.loads(portal.http.get(link(feedback, "/receipt")).text)
    signing.verify(receipt, service.ctx.signing_key.public_key())
    assert action in portal.send(link(page, "/lock")).forms


def test_path_a_offers_the_vendor_no_data_and_the_administrator_the_logs(
    service, admin, dataset, acme, portal, tmp_path
):
    round_id = service.admin.open(service.admin.draft(dataset, acme, path="A", **QUICK))
    theirs = portal.get(f"/rounds/{round_id}")
    assert "Give your program to the administrator" in theirs.text
    assert not [found for found in theirs.links if found.endswith("/package")]
    assert f"--round {round_id}" in admin.get(f"/rounds/{round_id}").copyable[0]
    aliases = [b["alias"] for b in service.admin.get(f"/rounds/{round_id}/plan").json()["buildings"]]
    failures = "building,reason\n" + "".join(f"{alias},It crashed\n" for alias in aliases)
    (tmp_path / "answer").write_bytes(zipped({"failures.csv": failures.encode()}))
    (tmp_path / "logs").write_bytes(logs := zipped({"a.log": b"Traceback"}))
    details = (
        Source(tmp_path / "answer", "a.zip"),
        submitting.Software(software="M", version="1"),
        ReadOptions(),
    )
    run = submitting.ProgramRun(acme.id, "0" * 64, True, tmp_path / "logs")
    submitting.submit(service.ctx, HOST, round_id, "12:12", *details, run)
    assert admin.http.get(link(admin.get(f"/rounds/{round_id}/vendors/{acme.id}"), "/logs")).content == logs


def test_results_exclusion_revisions_and_publication(service, admin, dataset, acme, portal):
    api, twin = service.admin, service.admin.vendor("Twin")
    round_id = api.open(api.draft(dataset, acme, twin, **QUICK))
    acme.play(round_id)
    twin.play(round_id, benchmark("towt", 1.00001))
    assert "Working out the results" in admin.get(f"/rounds/{round_id}/results").text
    admin.send(f"/rounds/{round_id}/close")
    service.work()
    page = admin.get(f"/rounds/{round_id}/results?model=Twin")
    assert "Acme and Twin, 12:12: Their predictions are nearly identical" in page.text
    scores = {key[0]: value for key, value in api.scores(round_id).items() if key[2:] == ("Twin", "apbe")}
    worst = max(scores, key=scores.get)
    assert f"{worst} APBE {scores[worst]:.1f}%" in page.text
    chart = next(source for tag, source in page.tags if tag == "img" and "model=Twin" in source)
    assert "Predicted" in admin.http.get(chart).text

    admin.send(link(admin.get(f"/rounds/{round_id}/buildings?q={worst}"), "/exclude"), reason="Refitted")
    service.work()
    assert worst not in admin.get(f"/rounds/{round_id}/results?model=Twin").text
    entry = admin.get(f"/rounds/{round_id}/vendors/{acme.id}")
    assert "Revision 2 Current" in entry.text
    assert admin.http.get(link(entry, "revision=1&format=json")).json()["superseded_by"] == 2

    public = portal.send(f"/rounds/{round_id}/publish").copyable[0]
    assert service.http.get(public).status_code == 200
    portal.send(f"/rounds/{round_id}/withdraw")
    assert service.http.get(public).status_code == 404

    admin.send(f"/datasets/{dataset}/delete")
    assert "so there are no charts" in admin.get(f"/rounds/{round_id}/results").text


def test_a_field_test_has_a_results_page(service, admin, dataset, acme):
    name = buildings.listed(service.ctx, dataset)[0].name
    round_id = service.admin.open(service.admin.draft(dataset, acme, kind="field", buildings=[name], **QUICK))
    acme.play(round_id, benchmark("towt", 2))
    service.admin.close(round_id)
    page = admin.get(f"/rounds/{round_id}/results")
    assert "Acme Fail" in page.text
    assert "Actual against predicted" in page.text
    assert "Median" not in page.text
    assert "A result within 7.5% APBE in 12:12" in admin.get(f"/rounds/{round_id}").text


def test_before_opening_it_says_that_the_data_is_not_anonymous(service, admin, dataset):
    round_id = service.admin.draft(dataset, common_end=True, **QUICK)
    service.work()
    for path in (f"/rounds/{round_id}", f"/rounds/{round_id}/open"):
        assert "seudonymised, not anonymous. Anyone who holds a week" in admin.get(path).text
    assert "Last day 2024-12-31" in admin.get(f"/rounds/{round_id}").text
