"""The Celery app: two tasks and one schedule."""

from typing import Any

from app.errors import InvalidInput
from app.runtime.broker import RUN_JOB, celery_app, queue_name
from app.runtime.settings import Settings
from app.services.operations import runner, upkeep
from workers import processes

SWEEP = "blindmeter.sweep"
SWEEP_QUEUE = queue_name("sweep")


def run_job(job_id: str) -> None:
    runner.run_job(processes.context(), job_id)


def sweep() -> None:
    upkeep.sweep(processes.context())


def build_app(settings: Settings) -> Any:
    if settings.broker_url is None:
        raise InvalidInput(
            "Set BLINDMETER_BROKER_URL, such as redis://localhost:6379/0. "
            "Without a broker, `blindmeter serve` runs the jobs and the schedule itself."
        )
    app = celery_app(settings.broker_url.get_secret_value())
    app.task(name=RUN_JOB)(run_job)
    app.task(name=SWEEP)(sweep)
    # A sweep that could not run in time is dropped: the next one does the same.
    options = {"queue": SWEEP_QUEUE, "expires": 4 * settings.sweep_seconds}
    app.conf.beat_schedule = {
        "sweep": {"task": SWEEP, "schedule": settings.sweep_seconds, "options": options}
    }
    return app
