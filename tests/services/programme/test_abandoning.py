import importlib

import pytest

from app.errors import Conflict
from app.formats.options import Limits
from app.offline.recomputing import recompute
from app.runtime import storage_keys
from tests.harness.client import answers, zipped

SLOW = {"benchmarks": ["mean-week", "towt"], "uncertainty": ["cross-validation"]}
"""That method has every benchmark run after the opening."""


def break_handler(monkeypatch, module, name, when=lambda _: True):
    module = importlib.import_module(f"app.services.{module}")
    sound = getattr(module, name)

    def broken(ctx, claim):
        if when(claim.job.args):
            raise Conflict("It can never work.")
        return sound(ctx, claim)

    monkeypatch.setattr(module, name, broken)


def abandon(it, expect=200):
    it.service.work()
    job = it.admin.get("/jobs?status=failed").json()[0]
    return it.admin.post(f"/jobs/{job['id']}/abandon", expect, json={"reason": "The disk lost it."}).json()


def recomputed(it, round_id, folder):
    (bundle := folder / "bundle.zip").write_bytes(it.admin.get(f"/rounds/{round_id}/bundle").content)
    found = recompute(bundle, Limits())
    assert found.differences == []
    return found.scorecards, found.caveats


def lost_submission(it, round_id):
    answer = zipped(answers(it.acme.package(round_id, "3:3")))
    sent = it.acme.submit(round_id, "3:3", answer).json()
    it.service.ctx.storage.remove(storage_keys.submission(round_id, sent["id"]))
    return answer


def test_a_vendor_whose_submission_cannot_be_scored_gets_no_scorecard(
    either_service, make_programme, tmp_path
):
    it = make_programme(either_service)
    it.bolt.play(round_id := it.opened(it.acme, it.bolt))
    answer = lost_submission(it, round_id)
    it.admin.post(f"/rounds/{round_id}/close")
    job = abandon(it)
    it.admin.wait(f"/rounds/{round_id}", "closed")
    it.admin.post(f"/jobs/{job['id']}/retry", 409)
    assert it.acme.submit(round_id, "3:3", answer).json()["status"] == "failed"
    it.acme.get(it.card(round_id), 409)
    assert recomputed(it, round_id, tmp_path) == (
        1,
        ["The results of Acme were abandoned: The disk lost it."],
    )


def test_while_the_round_is_open_the_vendor_can_still_send_its_file_again(it):
    answer = lost_submission(it, round_id := it.opened())
    abandon(it)
    it.acme.submit(round_id, "3:3", answer)
    it.admin.close(round_id)
    assert it.acme.get(it.card(round_id)).json()["verdict"]["passed"]


def test_an_abandoned_benchmark_is_left_out_and_every_scorecard_says_so(it, monkeypatch, tmp_path):
    break_handler(
        monkeypatch, "rounds.preparation", "run_benchmark", lambda args: args["model"] == "mean-week"
    )
    it.acme.play(round_id := it.opened(**SLOW))
    it.admin.post(f"/rounds/{round_id}/close")
    abandon(it)
    it.admin.wait(f"/rounds/{round_id}", "closed")
    card = it.acme.get(it.card(round_id)).json()
    assert [model["name"] for model in card["scenarios"][0]["models"]] == ["Acme", "towt"]
    assert "mean-week could not be run, and was left out (The disk lost it)" in card["flags"][-1]["text"]
    assert recomputed(it, round_id, tmp_path)[0] == 1


@pytest.mark.parametrize("handler", ["run_benchmark", "run_controls"])
def test_a_job_on_which_the_verdicts_rest_ends_only_with_the_round(it, monkeypatch, handler):
    break_handler(monkeypatch, "rounds.preparation", handler, lambda args: args.get("model") != "mean-week")
    round_id = it.opened(**SLOW, criteria=[], standard="recommended")
    assert "void the round" in abandon(it, 409)["detail"]
    it.void(round_id)
    assert it.admin.get("/jobs?status=failed").json() == []


def test_a_revision_cannot_be_abandoned_but_a_summary_can(it, monkeypatch):
    break_handler(monkeypatch, "results.summaries", "summarise_round")
    it.acme.play(round_id := it.opened())
    it.admin.post(f"/rounds/{round_id}/close")
    abandon(it)
    it.admin.wait(f"/rounds/{round_id}", "closed")
    monkeypatch.setattr("app.services.results.summaries.summarise_round", lambda *_: None)
    break_handler(monkeypatch, "results.scorecards", "issue_scorecard")
    it.admin.post(
        f"/rounds/{round_id}/exclusions", json={"building": min(it.drawn(round_id)), "reason": "No."}
    )
    assert "outdated scorecard" in abandon(it, 409)["detail"]
