"""The pool inside `serve` when there is no broker. It reads the job rows, so it needs no messages."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from app.errors import BlindmeterError
from app.runtime import jobs
from app.runtime.context import Context
from app.runtime.jobs import LANES, SERVES, Lane
from app.services.operations import runner, upkeep
from workers import processes

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
"""Commands on the host make jobs too, and cannot wake this process."""


class _Slot:
    """One process, started when it is first needed and again if it dies."""

    def __init__(self, lane: Lane, address: str) -> None:
        self.lane, self.address = lane, address
        self.job_id: str | None = None
        self.process: BaseProcess | None = None
        self.pipe: Connection | None = None

    def start(self) -> Connection:
        if self.pipe is None or self.process is None or not self.process.is_alive():
            spawn = multiprocessing.get_context("spawn")
            self.pipe, theirs = spawn.Pipe()
            arguments = (self.lane, theirs, os.getpid(), self.address)
            self.process = spawn.Process(target=_work, args=arguments, daemon=True)
            self.process.start()
            theirs.close()
        return self.pipe

    def stop(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
        self.process = self.pipe = None


@contextmanager
def pool(ctx: Context) -> Iterator[None]:
    """Run jobs and the sweep until the block ends."""
    sizes = {lane: processes.size(lane, ctx.settings.processes) for lane in LANES}
    slots = [_Slot(lane, ctx.settings.address) for lane, size in sizes.items() for _ in range(size)]
    bell, ringer = multiprocessing.Pipe(duplex=False)
    stopping, ringing = threading.Event(), threading.Lock()

    def ring(_jobs: object = None) -> None:
        with ringing:
            if not bell.poll():
                ringer.send_bytes(b"")

    ctx.announce = ring
    jobs.take_over(ctx)
    for slot in slots:
        if slot.lane != "long":
            slot.start()
    thread = threading.Thread(target=_dispatch, args=(ctx, slots, bell, stopping), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        ring()
        thread.join()
        for slot in slots:
            slot.stop()
        jobs.hand_back(ctx, [slot.job_id for slot in slots if slot.job_id])


def _dispatch(ctx: Context, slots: list[_Slot], bell: Connection, stopping: threading.Event) -> None:
    next_sweep = 0.0
    while not stopping.is_set():
        try:
            if time.monotonic() >= next_sweep:
                next_sweep = time.monotonic() + ctx.settings.sweep_seconds
                upkeep.sweep(ctx)
            _hand_out(ctx, slots)
        except Exception as error:
            log.warning("Jobs could not be handed out.", exc_info=error)
        busy = {slot.pipe: slot for slot in slots if slot.job_id and slot.pipe}
        ready = wait([bell, *busy], _POLL_SECONDS)
        if bell in ready:
            bell.recv_bytes()
        for pipe, slot in busy.items():
            if pipe in ready:
                _collect(slot, pipe)


def _collect(slot: _Slot, pipe: Connection) -> None:
    try:
        pipe.recv_bytes()
    except (EOFError, OSError):
        slot.stop()  # It died. Its job's lease runs out, and the sweep queues the job again.
    slot.job_id = None


def _hand_out(ctx: Context, slots: list[_Slot]) -> None:
    taken = {slot.job_id for slot in slots}
    with ctx.read() as db:
        waiting = {lane: [job.id for job in jobs.waiting(db, lane, 2 * len(slots))] for lane in LANES}
    for slot in (slot for slot in slots if not slot.job_id):
        offered = (job_id for lane in SERVES[slot.lane] for job_id in waiting[lane])
        if job_id := next((job_id for job_id in offered if job_id not in taken), None):
            slot.start().send_bytes(job_id.encode())
            slot.job_id = job_id
            taken.add(job_id)


def _work(lane: Lane, pipe: Connection, parent: int, address: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then stops the pool.
    processes.end_with(parent)
    processes.yield_to_requests(lane)
    ctx = processes.context()
    ctx.settings.public_url = address
    while True:
        try:
            runner.run_job(ctx, pipe.recv_bytes().decode())
        except BlindmeterError as error:
            log.warning("The database refused a job's bookkeeping.", exc_info=error)
            time.sleep(1)
        except EOFError:
            return
        pipe.send_bytes(b"")
