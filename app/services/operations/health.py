"""Whether the service can do its work, and how far behind it is."""

import secrets
from collections.abc import Callable

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from pydantic import BaseModel
from sqlalchemy import func, select

from app.db.base import now
from app.db.operations import Fact, Job
from app.runtime.context import Context
from app.runtime.jobs import LANES
from app.services.operations.upkeep import LAST_SWEEP

_MISSED_SWEEPS = 6


class Readiness(BaseModel):
    ready: bool
    database: bool
    storage: bool
    workers: bool
    scheduler: bool
    """Reported, but not required: without it work still runs, and only deadlines and recovery wait."""


def readiness(ctx: Context) -> Readiness:
    sweeping = _passes(lambda: is_sweeping(ctx))

    def database() -> bool:
        with ctx.read() as db:
            return db.get(Fact, "key") is not None

    def storage() -> bool:
        key = f"probes/{secrets.token_hex(8)}"
        ctx.storage.put(key, b"probe")
        read_back = ctx.storage.get(key)
        ctx.storage.remove(key)
        return read_back == b"probe"

    needed = {
        "database": _passes(database),
        "storage": _passes(storage),
        # Embedded, the thread that sweeps is the one that feeds the pool.
        "workers": ctx.broker.has_workers() if ctx.broker else sweeping,
    }
    return Readiness(ready=all(needed.values()), scheduler=sweeping, **needed)


def is_sweeping(ctx: Context) -> bool:
    age = _sweep_age(ctx)
    return age is not None and age < _MISSED_SWEEPS * ctx.settings.sweep_seconds + 10


def metrics(ctx: Context) -> bytes:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    gauges = {
        "queued": Gauge(
            "blindmeter_queue_depth", "Jobs that wait for a worker.", ["lane"], registry=registry
        ),
        "running": Gauge("blindmeter_jobs_running", "Jobs in a worker's hands.", ["lane"], registry=registry),
        "failed": Gauge(
            "blindmeter_jobs_failed", "Failed jobs not yet retried.", ["lane"], registry=registry
        ),
    }
    oldest = Gauge(
        "blindmeter_oldest_job_seconds", "Age of the oldest waiting job.", ["lane"], registry=registry
    )
    for gauge in (*gauges.values(), oldest):
        for each in LANES:
            gauge.labels(each).set(0)
    query = select(Job.status, Job.lane, func.count(), func.min(Job.created_at)).where(Job.status.in_(gauges))
    with ctx.read() as db:
        for status, lane, count, since in db.execute(query.group_by(Job.status, Job.lane)):
            gauges[status].labels(lane).set(count)
            if status == "queued":
                oldest.labels(lane).set((now() - since).total_seconds())
    if (age := _sweep_age(ctx)) is not None:
        Gauge("blindmeter_last_sweep_seconds", "Time since the scheduled sweep ran.", registry=registry).set(
            age
        )
    return generate_latest(registry)


def _sweep_age(ctx: Context) -> float | None:
    with ctx.read() as db:
        last = db.get(Fact, LAST_SWEEP)
    return now().timestamp() - last.value["at"] if last else None


def _passes(check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception:
        return False
