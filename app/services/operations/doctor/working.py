"""Checks of what does the work: the broker, each lane, the scheduler and their clocks."""

import socket
import time
from typing import Any

from sqlalchemy import func, select

from app import __version__
from app.db.base import now
from app.db.operations import AuditEvent, Fact, Job
from app.errors import BlindmeterError
from app.runtime import context
from app.runtime.context import Context
from app.runtime.jobs import Lane
from app.services.operations import health
from app.services.operations.doctor.findings import Outcomes, Patient

_LANE_SECONDS = 20


def broker(patient: Patient) -> Outcomes:
    if patient.settings.broker_url is None:
        yield "skipped", "None is set, so `blindmeter serve` runs the jobs itself."
        return
    patient.clocks["Redis"] = patient.broker.clock() - time.time()
    yield "ok", f"Redis answers, {'over' if patient.broker.uses_tls else 'without'} TLS."
    if patient.broker.uses_tls and not patient.broker.verifies:
        remedy = "Take ssl_cert_reqs and ssl_check_hostname out of BLINDMETER_BROKER_URL."
        yield "warning", f"Its certificate is not checked in full. {remedy}"


def lane(name: Lane, patient: Patient) -> Outcomes:
    if "broker" not in patient.working:
        yield "skipped", "This needs the broker."
    elif not health.lanes_of(patient.broker.nodes(lambda found: health.lanes_of(found)[name]))[name]:
        yield (
            "fault",
            f"No worker serves it, so its jobs wait. Start `blindmeter worker --lane {name}`.",
        )
    elif answer := patient.broker.try_lane(name, _LANE_SECONDS):
        yield from _judged(patient, answer)
    elif _is_busy(patient):
        yield "warning", f"A worker answers, but other jobs kept a trial waiting for {_LANE_SECONDS} seconds."
    else:
        yield "fault", "A worker answers, but did not run a trial. Read its log, and restart it."


def trial(ctx: Context) -> dict[str, Any]:
    """Run by a worker: what it finds with its own settings."""
    assert ctx.broker is not None
    found = {"host": socket.gethostname(), "version": __version__, "behind": ctx.broker.clock() - time.time()}
    try:
        with ctx.read() as db:
            key_id = db.get_one(Fact, "key").value["id"]
        context.require_key(ctx.storage, key_id)
    except BlindmeterError as error:
        return found | {"fault": str(error)}
    return found | {"key_id": key_id}


def _judged(patient: Patient, answer: dict[str, Any]) -> Outcomes:
    worker = f"worker on {answer['host']}"
    patient.clocks[f"the {worker}"] = patient.clocks["Redis"] - answer["behind"]
    if "fault" in answer:
        yield "fault", f"The {worker} cannot work. {answer['fault']}"
    elif patient.key_id not in (None, answer["key_id"]):
        yield "fault", f"The {worker} belongs to another installation. Give each a Redis database of its own."
    elif answer["version"] != __version__:
        yield "fault", f"The {worker} runs version {answer['version']}. Install {__version__} everywhere."
    else:
        yield "ok", f"The {worker} ran a trial, and reached the database and the storage."


def _is_busy(patient: Patient) -> bool:
    """In any lane, since long jobs also give way to the others on a shared processor."""
    if not patient.is_current:
        return False
    running = select(Job.id).where(Job.status == "running", Job.lease_until > now())
    with patient.database.session(write=False) as db:
        return db.scalar(running.limit(1)) is not None


def scheduler(patient: Patient) -> Outcomes:
    if not patient.is_current:
        yield "skipped", "This needs an installation whose database works."
        return
    with patient.database.session(write=False) as db:
        sweeping = health.has_swept_lately(db, patient.settings)
        failed = db.scalar(select(func.count()).where(Job.status == "failed"))
    if sweeping:
        yield "ok", "Deadlines and dropped jobs were checked a moment ago."
    elif patient.settings.broker_url:
        yield (
            "fault",
            "Nothing keeps deadlines or recovers dropped jobs. Start `blindmeter scheduler` and a worker.",
        )
    else:
        yield "warning", "`blindmeter serve` is not running, so no job runs and no deadline is kept."
    if failed:
        yield "warning", f"Jobs have failed ({failed:,}). The Jobs page gives each one's cause."


def clock(patient: Patient) -> Outcomes:
    # A lease is renewed when a quarter of it has passed, so this much leaves it time to spare.
    allowed = patient.settings.lease_seconds / 4
    remedy = "Keep every machine's clock right with NTP, because leases and deadlines rest on them."
    wrong = [
        f"The clock of {name} is {abs(ahead):,.0f} seconds {'ahead of' if ahead > 0 else 'behind'} this one."
        for name, ahead in patient.clocks.items()
        if abs(ahead) > allowed
    ]
    if patient.is_current:
        with patient.database.session(write=False) as db:
            newest = db.scalar(select(AuditEvent.at).order_by(AuditEvent.number.desc()).limit(1))
        if newest and (newest - now()).total_seconds() > allowed:
            wrong.append(f"The audit log's newest event, of {newest:%Y-%m-%d %H:%M} UTC, is in the future.")
    if wrong:
        yield "fault", " ".join([*wrong, remedy])
    elif patient.clocks:
        yield "ok", f"It is within {allowed:g} seconds of {', '.join(patient.clocks)}."
    else:
        yield "skipped", f"No other machine was asked. This one says {now():%Y-%m-%d %H:%M:%S} UTC."
