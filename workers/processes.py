"""What every worker process does first."""

import os
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from app import portability
from app.runtime import logs
from app.runtime.context import Context
from app.runtime.jobs import Lane
from app.runtime.settings import Settings

_NICENESS = {"short": 8, "bulk": 13, "long": 19}
_SESSION_NICENESS = 6
"""A quarter of the server's share. With much less, a job in a transaction would hold up other writes."""


def size(lane: Lane, processes: int) -> int:
    return 1 if lane == "short" else processes


def yield_to_requests(lane: Lane) -> None:
    """On a machine that also serves, requests get the processor first, and long work gets it last."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS[lane])


def yield_as_a_session() -> None:
    """Linux shares the processor among sessions first, and only then by niceness within each.

    A session that this process did not begin, such as a terminal's, is left as it is.
    """
    if hasattr(os, "getsid") and os.getsid(0) == os.getpid():
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_SESSION_NICENESS))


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
