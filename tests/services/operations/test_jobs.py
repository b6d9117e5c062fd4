import time

from app.db.base import now
from app.runtime import jobs, storage_keys
from app.services.operations import runner, upkeep
from app.services.submissions import scoring


def abandon(service, job_id):
    """A worker takes the job and is never heard of again."""
    claim = jobs.claim(service.ctx, job_id)
    with service.ctx.write() as db:
        jobs.held(db, claim).lease_until = now()
    upkeep.sweep(service.ctx)
    return claim


def test_three_lost_attempts_fail_visibly_and_a_retry_finishes_the_round(either_service, start):
    it = start(either_service, scenarios=["12:12"])
    sent = it.vendor.submit(it.id, "12:12", it.answer).json()
    (job,) = either_service.queued()
    for _ in range(3):
        abandon(either_service, job.id)
    assert it.vendor.get(f"/submissions/{sent['id']}").json()["status"] == "failed"
    assert 'blindmeter_jobs_failed{lane="short"} 1.0' in it.admin.get("/metrics").text

    failed = it.admin.post(f"{it.path}/close").json()
    assert failed["status"] == "failed" and "each of 3 attempts" in failed["failed_jobs"][0]["error"]
    it.admin.post(f"/jobs/{job.id}/retry", 202)
    it.admin.wait(it.path, "closed")
    it.admin.post(f"/jobs/{job.id}/retry", 409)


def test_a_worker_that_lost_its_lease_writes_nothing(either_service, start, monkeypatch):
    it = start(either_service, scenarios=["12:12"])
    it.vendor.submit(it.id, "12:12", it.answer)
    (job,) = either_service.queued()
    real = scoring.score_submission

    def overtaken(ctx, claim):
        commit = real(ctx, claim)
        with ctx.write() as db:
            jobs.requeue(db, jobs.held(db, claim))
        return commit

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "score_submission", overtaken)
        runner.run_job(either_service.ctx, job.id)
    assert "Vendor" not in {row[2] for row in it.admin.scores(it.id)}
    either_service.work()
    assert sum(row[2:] == ("Vendor", "apbe") for row in it.admin.scores(it.id)) == 12


def test_a_long_job_keeps_its_lease(make_service, monkeypatch):
    service = make_service(lease_seconds=1.5)

    def slow(ctx, _claim):
        for _ in range(10):
            time.sleep(0.25)
            upkeep.sweep(ctx)

    monkeypatch.setattr(jobs, "remove_files", slow)
    with service.ctx.write() as db:
        jobs.remove_later(db, "nothing")
    service.work()
    assert [(job["status"], job["attempts"]) for job in service.admin.get("/jobs").json()] == [("done", 1)]


def test_an_error_shows_its_cause_to_the_administrator_alone(service, start):
    it = start(service, scenarios=["12:12"])
    sent = it.vendor.submit(it.id, "12:12", it.answer).json()
    service.ctx.storage.remove(storage_keys.submission(it.id, sent["id"]))
    seen = it.vendor.wait(f"/submissions/{sent['id']}", "failed")
    assert it.admin.get(it.path).json()["failed_jobs"][0]["error"]
    assert seen == sent | {"status": "failed"}


def test_metrics_show_the_queue_and_need_a_token(make_service, start):
    service = make_service(metrics_token="m" * 16)
    it = start(service)
    it.vendor.submit(it.id, "3:12", it.answer)
    text = service.nobody.get("/metrics", headers={"Authorization": f"Bearer {'m' * 16}"}).text
    values = dict(line.split() for line in text.splitlines() if not line.startswith("#"))
    assert values['blindmeter_queue_depth{lane="short"}'] == "1.0"
    assert float(values['blindmeter_oldest_job_seconds{lane="short"}']) > 0


def test_readiness_names_what_is_down(service):
    assert service.nobody.get("/ready", 503).json()["workers"] is False
    upkeep.sweep(service.ctx)
    service.nobody.get("/ready", 200)
    probes = service.ctx.settings.home / "storage/probes"
    probes.rmdir()
    probes.write_text("in the way")
    assert service.nobody.get("/ready", 503).json()["storage"] is False


def test_a_lost_file_holds_back_no_other_scorecard_and_sending_it_again_mends_it(service, start):
    it = start(service, scenarios=["12:12"])
    other = it.admin.vendor("Other")
    it.admin.request("PUT", f"{it.path}/vendors/{other.id}")
    other.play(it.id)
    sent = it.vendor.submit(it.id, "12:12", it.answer).json()
    service.ctx.storage.remove(storage_keys.submission(it.id, sent["id"]))
    it.admin.post(f"{it.path}/close")
    it.admin.wait(it.path, "failed")
    other.get(f"{it.path}/scorecards/{other.id}", 200)
    assert "held up" in it.vendor.get(it.path).json()["next_step"]

    assert it.vendor.submit(it.id, "12:12", it.answer).json()["id"] == sent["id"]
    it.admin.wait(it.path, "closed")
