"""Nothing accepted is lost, stuck or scored twice, whatever dies."""

import os
import random
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from sqlalchemy import select

from app.db.database import Database
from app.db.operations import Job
from app.db.rounds import Score
from tests.harness.client import answers, benchmark, zipped
from tests.harness.servers import until

WORKER = ("worker", "--lane", "bulk")


def start(installation, meters, workers=1):
    """An open round whose controls have run, so that the only jobs to come are the test's own."""
    if installation.redis:
        for _ in range(workers):
            installation.spawn(*WORKER)
        installation.spawn("scheduler")
    installation.serve()
    admin = installation.admin
    vendor = admin.vendor("Vendor")
    round_id = admin.open(admin.draft(admin.upload(meters), vendor, scenarios=["12:12"], benchmarks=["towt"]))
    until(lambda: all(job["status"] == "done" for job in admin.get("/jobs").json()), "the controls")
    return vendor, round_id


def running(installation, command):
    return [process for process in installation.processes if process.args[1] == command]


def restart(installation, process):
    installation.kill(process)
    installation.serve() if process.args[1] == "serve" else installation.spawn(*process.args[1:])


def assert_scored_once_like_towt(installation, round_id):
    scores = installation.admin.scores(round_id)
    theirs = {row: value for row, value in scores.items() if row[2] == "Vendor"}
    # The vendor sends no fitted values.
    assert len(theirs) * 2 == sum(not metric.startswith("fit_") for *_, metric in scores)
    assert theirs == pytest.approx({(b, s, m, name): scores[b, s, "towt", name] for b, s, m, name in theirs})


def test_a_worker_killed_in_mid_job(hasty, hourly_meters):
    vendor, round_id = start(hasty, hourly_meters)
    # A pipe in place of the hidden readings holds the job in mid-air.
    (hidden,) = hasty.folder.glob("home/storage/rounds/*/*/hidden/*/*.parquet")
    readings = hidden.read_bytes()
    hidden.unlink()
    os.mkfifo(hidden)
    sent = vendor.submit(round_id, "12:12", zipped(answers(vendor.package(round_id, "12:12")))).json()
    vendor.wait(f"/submissions/{sent['id']}", "scoring")
    (victim,) = running(hasty, "worker" if hasty.redis else "serve")
    hasty.kill(victim)
    hidden.unlink()
    hidden.write_bytes(readings)

    hasty.spawn(*WORKER) if hasty.redis else hasty.serve()
    vendor.wait(f"/submissions/{sent['id']}", "scored")

    (job,) = [job for job in hasty.admin.get("/jobs").json() if job["kind"] == "score_submission"]
    assert job["attempts"] == (2 if hasty.redis else 1)
    assert_scored_once_like_towt(hasty, round_id)


@pytest.mark.parametrize("hasty", ["deployed"], indirect=True)
def test_a_submission_made_while_redis_is_down(hasty, hourly_meters):
    vendor, round_id = start(hasty, hourly_meters)
    file = zipped(answers(vendor.package(round_id, "12:12")))
    hasty.redis.stop()
    sent = vendor.submit(round_id, "12:12", file).json()
    assert vendor.get(f"/submissions/{sent['id']}").json()["status"] == "queued"
    assert vendor.get("/ready", 503).json()["lanes"]["bulk"] is False
    hasty.redis.start()
    vendor.wait(f"/submissions/{sent['id']}", "scored")
    assert_scored_once_like_towt(hasty, round_id)


@pytest.mark.exhaustive
def test_two_hundred_submissions_through_kills_flushes_and_restarts(hasty, daily_meters):
    vendor, round_id = start(hasty, daily_meters, workers=2)
    package, rng = vendor.package(round_id, "12:12"), random.Random(7)
    files = [zipped(answers(package, benchmark("mean-week", 1 + number / 1000))) for number in range(200)]
    database = Database(
        hasty.env.get("BLINDMETER_DATABASE_URL", f"sqlite:///{hasty.folder}/home/blindmeter.sqlite")
    )
    allowed = threading.Semaphore(0)

    def send(file):
        allowed.acquire(timeout=300)
        while True:
            try:
                return vendor.submit(round_id, "12:12", file).json()["id"]
            except httpx.TransportError:
                time.sleep(0.1)

    def jobs_with(*statuses):
        with database.session(write=False) as db:
            return db.scalars(select(Job).where(Job.status.in_(statuses))).all()

    def await_a_first_attempt():
        """So that a fault is likely to land inside a job, but not in a third attempt, which is the last."""
        until(lambda: all(job.attempts < 2 for job in jobs_with("queued", "running")), "the second attempts")
        give_up = time.monotonic() + 1
        while not any(job.attempts == 1 for job in jobs_with("running")) and time.monotonic() < give_up:
            time.sleep(0.002)

    def kill(command):
        return lambda: restart(hasty, rng.choice(running(hasty, command)))

    faults = [kill("serve")] * 4
    if hasty.redis:
        faults = [*[kill("worker")] * 4, *[kill("serve")] * 2, hasty.redis.flush]
        faults.append(lambda: (hasty.redis.stop(), time.sleep(1), hasty.redis.start()))
    rng.shuffle(faults)
    with ThreadPoolExecutor(4) as pool:
        sending, share = [pool.submit(send, file) for file in files], len(files) // len(faults)
        for number, fault in enumerate(faults):
            allowed.release(share)
            sending[number * share + rng.randrange(share // 2)].result()
            await_a_first_attempt()
            fault()
        acknowledged = [future.result() for future in sending]
    until(lambda: not jobs_with("queued", "running"), "the queue to empty", 300)
    quiet = [vendor.submit(round_id, "12:12", file, version="quiet").json()["id"] for file in files]
    until(lambda: not jobs_with("queued", "running"), "the quiet run", 300)

    scores = defaultdict(list)
    with database.session(write=False) as db:
        for score in db.scalars(select(Score).order_by(Score.alias)):
            scores[score.source].append((score.alias, score.metrics))
    assert jobs_with("failed") == []
    assert len(set(acknowledged)) == 200 == len({str(scores[sent]) for sent in acknowledged})
    assert {len(scores[sent]) for sent in acknowledged} == {12}
    assert [scores[sent] for sent in acknowledged] == [scores[sent] for sent in quiet]
    assert hasty.admin.get("/audit/check").json()["intact"]
    database.engine.dispose()
