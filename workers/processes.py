"""What every worker process does first."""

import os
import threading
from functools import cache

from app import portability
from app.runtime import logs
from app.runtime.context import Context
from app.runtime.jobs import Lane
from app.runtime.settings import Settings

_NICENESS = {"short": 3, "bulk": 8, "long": 16}


def size(lane: Lane, processes: int) -> int:
    return 1 if lane == "short" else processes


def yield_to_requests(lane: Lane) -> None:
    """On a machine that also serves, requests get the processor first, and long work gets it last."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS[lane])


def end_with(parent: int) -> None:
    """Stop as soon as the parent is gone, even if it was killed."""

    def watch() -> None:
        portability.outlive(parent)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def context() -> Context:
    return _context_of(os.getpid())


@cache
def _context_of(_pid: int) -> Context:
    """By process id, because a forked process must not share its parent's connections."""
    settings = Settings.load()
    logs.configure(settings.log_level)
    return Context(settings)
