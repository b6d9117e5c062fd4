"""Start Celery workers and beat, and keep a worker's nodes running."""

import logging
import multiprocessing
import os
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any

from celery import signals

from app.errors import Fault, Unavailable
from app.runtime import logs
from app.runtime.broker import Node, queue_name
from app.runtime.context import Context
from app.runtime.jobs import SERVES, Lane
from app.runtime.settings import Settings
from workers import processes, tasks

log = logging.getLogger(__name__)

_DEATHS, _DEATHS_SECONDS = 3, 60
"""A node that ends this often will not get better here. The worker then exits, so that it is noticed."""


def run_workers(lanes: Sequence[Lane], concurrency: int | None) -> None:
    """One Celery node for each lane, as children of this process, which replaces any that ends."""
    settings = _migrated()
    processes.yield_as_a_session()
    concurrency = concurrency or settings.processes
    # Forked nodes share what is already imported.
    starting: Any = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    nodes = dict(zip(lanes, Node.of_a_new_worker(lanes), strict=True))
    running: dict[Lane, BaseProcess] = {}
    deaths: dict[Lane, list[float]] = defaultdict(list)

    def start(lane: Lane) -> None:
        size = concurrency if lane == lanes[0] else processes.size(lane, concurrency)
        process = starting.Process(target=_node, args=(lane, nodes[lane].name, size, os.getpid()))
        process.start()
        running[lane] = process

    _on_stopping(lambda *_: sys.exit(0))
    try:
        for lane in lanes:
            start(lane)
        while True:
            # With a time-out, since a node's own children may hold its sentinel open.
            wait([process.sentinel for process in running.values()], 1)
            for lane in [lane for lane, process in running.items() if not process.is_alive()]:
                _note_death(lane, running[lane].exitcode, deaths[lane])
                start(lane)
    finally:
        _on_stopping(signal.SIG_IGN)
        alive = multiprocessing.active_children()
        for process in alive:
            process.terminate()
        for process in alive:
            process.join()


def run_scheduler() -> None:
    """Beat keeps no state here, so a second scheduler is harmless."""
    app = tasks.build_app(_migrated())
    app.Beat(scheduler="celery.beat:Scheduler", quiet=True, redirect_stdouts=False).run()


def _on_stopping(handler: Any) -> None:
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, handler)


def _note_death(lane: Lane, status: int | None, times: list[float]) -> None:
    log.error("A lane's node has ended.", extra={"fields": {"lane": lane, "status": status}})
    times.append(time.monotonic())
    if len(times) >= _DEATHS and times[-1] - times[-_DEATHS] < _DEATHS_SECONDS:
        raise Unavailable(
            f"The process for {lane} jobs ended {_DEATHS} times within a minute, so the worker stops. "
            "Look for the cause in the log above, and check that the machine has memory to spare."
        )


def _configured() -> Settings:
    settings = Settings.load()
    logs.configure(settings.log_level)
    signals.setup_logging.connect(lambda **_: logs.configure(settings.log_level), weak=False)
    return settings


def _migrated() -> Settings:
    settings = _configured()
    tasks.build_app(settings)
    ctx = Context.start(settings)
    ctx.database.engine.dispose()
    assert ctx.broker is not None
    try:
        ctx.broker.check()
    except Fault as fault:
        if fault.lasting:  # Celery would try again for ever.
            raise
        log.warning("Waiting for the broker.", exc_info=fault)
    return settings


def _node(lane: Lane, name: str, concurrency: int, parent: int) -> None:
    _on_stopping(signal.SIG_DFL)
    processes.end_with(parent)
    # Only the processes that run jobs give way. The node must answer health checks on a busy machine.
    signals.worker_process_init.connect(lambda **_: processes.yield_to_requests(lane), weak=False)
    queues = [queue_name(served) for served in SERVES[lane]]
    worker = tasks.build_app(_configured()).Worker(
        hostname=name,
        queues=queues if lane == "long" else [tasks.SWEEP_QUEUE, *queues],
        concurrency=concurrency,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    raise SystemExit(worker.exitcode)
