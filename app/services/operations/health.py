"""Whether the service can do its work, and how far behind it is."""

import logging
import secrets
import socket
from collections.abc import Callable
from typing import Literal

from prometheus_client import CollectorRegistry, Gauge, generate_latest
from pydantic import BaseModel, Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.operations import Fact, Job
from app.errors import Fault, Unavailable
from app.runtime.broker import Node
from app.runtime.context import Context
from app.runtime.jobs import LANES, POSTPONED, SERVES
from app.runtime.settings import Settings
from app.services.operations.upkeep import LAST_SWEEP

log = logging.getLogger(__name__)

_MISSED_SWEEPS = 6


class Readiness(BaseModel):
    ready: bool
    database: bool
    storage: bool
    workers: bool
    """Whether every lane is served."""
    lanes: dict[str, bool] = Field(description="For each lane of jobs, whether a worker serves it.")
    scheduler: bool
    """Reported, but not required: without it work still runs, and only deadlines and recovery wait."""


def readiness(ctx: Context) -> Readiness:
    def database() -> bool:
        with ctx.read() as db:
            return db.get(Fact, "key") is not None

    def storage() -> bool:
        ctx.storage.try_out(f"probes/{secrets.token_hex(8)}")
        return True

    lanes = served_lanes(ctx)
    needed = {"database": _passes(database), "storage": _passes(storage), "workers": all(lanes.values())}
    sweeping = _passes(lambda: is_sweeping(ctx))
    return Readiness(ready=all(needed.values()), lanes=lanes, scheduler=sweeping, **needed)


def served_lanes(ctx: Context) -> dict[str, bool]:
    if ctx.broker is None:
        # The thread that sweeps is the one that feeds the pool, and that replaces a process that has died.
        return dict.fromkeys(LANES, _passes(lambda: is_sweeping(ctx)))
    try:
        return lanes_of(ctx.broker.nodes(lambda found: all(lanes_of(found).values())))
    except Fault as error:
        log.warning("A health check failed.", exc_info=error)
        return lanes_of([])


def lanes_of(nodes: list[Node]) -> dict[str, bool]:
    return {lane: any(lane in SERVES.get(node.lane, ()) for node in nodes) for lane in LANES}


def unserved_lanes(ctx: Context) -> list[str]:
    """For the dashboard. The process that serves it has the embedded pool, which needs no watching."""
    return [lane for lane, served in served_lanes(ctx).items() if not served] if ctx.broker else []


def probe(ctx: Context, part: Literal["worker", "scheduler"]) -> None:
    """Raises Unavailable unless the sweep has run lately, or each worker on this host has all its lanes."""
    if ctx.broker is None or part == "scheduler":
        if not is_sweeping(ctx):
            raise Unavailable(f"The {part} does not answer.")
        return
    here = [node for node in ctx.broker.nodes() if node.host == socket.gethostname()]
    if not here:
        raise Unavailable("The worker does not answer.")
    expected = {(node.worker, lane) for node in here for lane in node.lanes}
    if silent := sorted({lane for _, lane in expected - {(node.worker, node.lane) for node in here}}):
        raise Unavailable(f"The worker does not answer for its {' and '.join(silent)} jobs. Restart it.")


def is_sweeping(ctx: Context) -> bool:
    with ctx.read() as db:
        return has_swept_lately(db, ctx.settings)


def has_swept_lately(db: Session, settings: Settings) -> bool:
    age = _sweep_age(db)
    return age is not None and age < _MISSED_SWEEPS * settings.sweep_seconds + 10


def metrics(ctx: Context) -> bytes:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    gauges = {
        "queued": Gauge(
            "blindmeter_queue_depth", "Jobs that wait for a worker.", ["lane"], registry=registry
        ),
        "running": Gauge("blindmeter_jobs_running", "Jobs in a worker's hands.", ["lane"], registry=registry),
        POSTPONED: Gauge(
            "blindmeter_jobs_postponed", "Jobs that wait to be tried again.", ["lane"], registry=registry
        ),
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
        age = _sweep_age(db)
        for status, lane, count, since in db.execute(query.group_by(Job.status, Job.lane)):
            gauges[status].labels(lane).set(count)
            if status == "queued":
                oldest.labels(lane).set((now() - since).total_seconds())
    served = Gauge("blindmeter_lane_served", "1 if a worker serves the lane.", ["lane"], registry=registry)
    for lane, is_served in served_lanes(ctx).items():
        served.labels(lane).set(is_served)
    if age is not None:
        Gauge("blindmeter_last_sweep_seconds", "Time since the scheduled sweep ran.", registry=registry).set(
            age
        )
    return generate_latest(registry)


def _sweep_age(db: Session) -> float | None:
    last = db.get(Fact, LAST_SWEEP)
    return now().timestamp() - last.value["at"] if last else None


def _passes(check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception as error:
        log.warning("A health check failed.", exc_info=error)
        return False
