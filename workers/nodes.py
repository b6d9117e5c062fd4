"""Start Celery workers and beat."""

import multiprocessing
import os
import secrets
import socket
from collections.abc import Sequence

from celery import signals

from app.runtime import logs
from app.runtime.broker import queue_name
from app.runtime.context import Context
from app.runtime.jobs import Lane
from app.runtime.settings import Settings
from workers import processes, tasks


def run_workers(lanes: Sequence[Lane], concurrency: int | None) -> None:
    """One Celery node for each lane: the first in this process, and the others as its children."""
    settings = _migrated()
    concurrency = concurrency or settings.processes
    spawn = multiprocessing.get_context("spawn")
    others = [
        spawn.Process(target=_child, args=(lane, processes.size(lane, concurrency), os.getpid()))
        for lane in lanes[1:]
    ]
    for other in others:
        other.start()
    try:
        _node(settings, lanes[0], concurrency)
    finally:
        for other in others:
            other.terminate()
        for other in others:
            other.join()


def run_scheduler() -> None:
    """Beat keeps no state here, so a second scheduler is harmless."""
    app = tasks.build_app(_migrated())
    app.Beat(scheduler="celery.beat:Scheduler", quiet=True, redirect_stdouts=False).run()


def _configured() -> Settings:
    settings = Settings.load()
    signals.setup_logging.connect(lambda **_: logs.configure(settings.log_level), weak=False)
    return settings


def _migrated() -> Settings:
    settings = _configured()
    tasks.build_app(settings)
    Context.start(settings).database.engine.dispose()
    return settings


def _child(lane: Lane, concurrency: int, parent: int) -> None:
    processes.end_with(parent)
    _node(_configured(), lane, concurrency)


def _node(settings: Settings, lane: Lane, concurrency: int) -> None:
    processes.yield_to_requests(lane)
    queues = [queue_name(served) for served in processes.SERVES[lane]]
    worker = tasks.build_app(settings).Worker(
        hostname=f"{lane}-{secrets.token_hex(3)}@{socket.gethostname()}",
        queues=queues if lane == "long" else [tasks.SWEEP_QUEUE, *queues],
        concurrency=concurrency,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)
