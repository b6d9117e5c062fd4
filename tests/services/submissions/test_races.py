"""Each race has one right outcome, on both databases."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

from app.db.base import now
from app.db.rounds import Round
from app.services.operations import runner, upkeep


def together(*acts):
    gate = threading.Barrier(len(acts))

    def run(act):
        gate.wait()
        return act()

    with ThreadPoolExecutor(len(acts)) as pool:
        return list(pool.map(run, acts))


def after(seconds, act):
    return lambda: time.sleep(seconds) or act()


def count(admin, action):
    return sum(event["action"] == action for event in admin.get("/audit?limit=1000").json())


def test_submit_against_lock(either_service, start):
    it = start(either_service, scenarios=["12:12"])
    for number, delay in enumerate((0, 0.005, 0.02, 0.05, 0.2)):
        vendor = it.admin.vendor(f"Vendor {number}")
        it.admin.request("PUT", f"{it.path}/vendors/{vendor.id}")
        first = vendor.submit(it.id, "12:12", it.answer).json()["id"]
        sent, locked = together(
            lambda v=vendor: v.submit(it.id, "12:12", it.answer, None, version="2"),
            after(delay, lambda v=vendor: v.lock(it.id, "12:12")),
        )
        counts = vendor.get(it.path).json()["stages"][0]["submission"]
        assert sent.status_code in (202, 409)
        assert counts["locked"] and counts["id"] == locked.json()["id"] == sent.json().get("id", first)


def test_a_lock_that_lands_while_the_file_is_being_checked_wins(either_service, start, monkeypatch):
    it = start(either_service, scenarios=["12:12"])
    it.vendor.submit(it.id, "12:12", it.answer)
    storage, stored = either_service.ctx.storage, either_service.ctx.storage.listing()
    put_file = storage.put_file
    monkeypatch.setattr(storage, "put_file", lambda *file: (put_file(*file), it.vendor.lock(it.id, "12:12")))
    it.vendor.submit(it.id, "12:12", it.answer, 409, version="2")
    assert storage.listing() == stored


def test_submit_against_the_deadline_and_two_schedulers(either_service, start):
    it = start(either_service, scenarios=["12:12"], deadline=(now() + timedelta(hours=1)).isoformat())
    with either_service.ctx.write() as db:
        deadline = db.get(Round, it.id).deadline = now() + timedelta(seconds=1.5)

    def keep_sending():
        accepted = []
        while (
            sent := it.vendor.submit(it.id, "12:12", it.answer, None, str(len(accepted)))
        ).status_code == 202:
            accepted.append(sent.json())
        assert sent.status_code == 409
        return accepted

    def keep_sweeping():
        while it.admin.get(it.path).json()["status"] == "open":
            upkeep.sweep(either_service.ctx)

    accepted, *_ = together(keep_sending, keep_sweeping, keep_sweeping)
    counts = it.admin.wait(it.path, "closed")["vendors"][0]["stages"][0]["submission"]
    assert (counts["id"], counts["locked"], counts["status"]) == (accepted[-1]["id"], True, "scored")
    assert datetime.fromisoformat(counts["created_at"]) < deadline
    assert count(it.admin, "round.closed") == count(it.admin, "scorecard.issued") == 1


def test_two_opens_and_two_workers_prepare_a_round_once(either_service, daily_meters):
    admin = either_service.admin
    round_id = admin.draft(admin.upload(daily_meters), benchmarks=["towt"])
    together(*[lambda: admin.post(f"/rounds/{round_id}/open", 202)] * 3)
    while queued := either_service.queued():
        together(*[lambda: runner.run_job(either_service.ctx, queued[0].id)] * 3)
    assert count(admin, "round.opening") == count(admin, "round.opened") == 1
    assert {job["attempts"] for job in admin.get("/jobs").json()} == {1}
    assert sum(row[3] == "apbe" for row in admin.scores(round_id)) == 36
    assert admin.get("/audit/check").json()["intact"]


def test_the_same_file_sent_twice_at_once_is_one_submission(either_service, start):
    it = start(either_service)
    sent = together(*[lambda: it.vendor.submit(it.id, "3:12", it.answer).json()["id"]] * 4)
    assert len(set(sent)) == 1 == sum("/submissions/" in key for key in either_service.ctx.storage.listing())


def test_a_file_that_arrived_in_time_counts_however_long_its_check_takes(either_service, start, monkeypatch):
    it = start(either_service, scenarios=["12:12"], deadline=(now() + timedelta(minutes=5)).isoformat())
    ctx, put_file = either_service.ctx, either_service.ctx.storage.put_file

    def outlast_the_deadline(*file):
        with ctx.write() as db:
            db.get(Round, it.id).deadline = now()
        upkeep.sweep(ctx)
        put_file(*file)

    monkeypatch.setattr(ctx.storage, "put_file", outlast_the_deadline)
    it.vendor.submit(it.id, "12:12", it.answer, 202)
    upkeep.sweep(ctx)
    assert it.admin.wait(it.path, "closed")["vendors"][0]["stages"][0]["locked"]
