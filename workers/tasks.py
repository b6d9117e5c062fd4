"""The Celery app: three tasks and one schedule."""

from typing import Any

from app.errors import InvalidInput
from app.runtime.broker import RUN_JOB, TRY_LANE, celery_app, queue_name
from app.runtime.settings import Settings
from app.services.operations import runner, upkeep
from app.services.operations.doctor import working
from workers import processes

SWEEP = "blindmeter.sweep"
SWEEP_QUEUE = queue_name("sweep")


def run_job(job_id: str) -> None:
    runner.run_job(processes.context(), job_id)


def sweep() -> None:
    upkeep.sweep(processes.context())


def try_lane(answer_key: str) -> None:
    ctx = processes.context()
    assert ctx.broker is not None
    ctx.broker.answer(answer_key, working.trial(ctx))


def build_app(settings: Settings) -> Any:
    if settings.broker_url is None:
        raise InvalidInput(
            "Set BLINDMETER_BROKER_URL, such as redis://localhost:6379/0. "
            "Without a broker, `blindmeter serve` runs the jobs and the schedule itself."
        )
    app = celery_app(settings.broker_url.get_secret_value())
    app.task(name=RUN_JOB)(run_job)
    app.task(name=SWEEP)(sweep)
    app.task(name=TRY_LANE)(try_lane)
    # A sweep that could not run in time is dropped: the next one does the same.
    options = {"queue": SWEEP_QUEUE, "expires": 4 * settings.sweep_seconds}
    app.conf.beat_schedule = {
        "sweep": {"task": SWEEP, "schedule": settings.sweep_seconds, "options": options}
    }
    return app
