"""The processes in which `serve` has submissions checked, so that its own interpreter stays free.

They are no workers: a check belongs to a request, which waits for its answer, and it leaves no job behind.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

from app.errors import BlindmeterError, Unavailable
from app.runtime import logs
from app.runtime.context import Context
from app.runtime.settings import Settings
from workers import processes

log = logging.getLogger(__name__)

Check = Callable[[Context], Any]

_CUT_SHORT = (
    "The process that was checking your file stopped before it had finished, so nothing was stored. "
    "Send the file again. If this happens again, tell the operator: the server may be short of memory."
)


@contextmanager
def pool(ctx: Context) -> Iterator[None]:
    """Until the block ends, `ctx.run_check` uses other processes."""
    checkers, before = _Pool(ctx.settings), ctx.run_check
    ctx.run_check = checkers.run
    try:
        yield
    finally:
        checkers.close()
        ctx.run_check = before


class _Checker:
    def __init__(self, settings: Settings) -> None:
        # Never forked: the server has threads, and would hand on its sockets and connections.
        spawn = multiprocessing.get_context("spawn")
        self.pipe, theirs = spawn.Pipe()
        self.process = spawn.Process(target=_serve, args=(settings, theirs, os.getpid()), daemon=True)
        with theirs:
            self.process.start()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class _Pool:
    """A process starts only when all that there are are busy. Checks beyond the limit wait in turn.

    In concurrent.futures' pool, one process that dies fails every check that is running or waiting.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._turns, self._lock = threading.Semaphore(settings.processes), threading.Lock()
        self._every: set[_Checker] = set()
        self._idle: list[_Checker] = []
        self._closed = False

    def run(self, check: Check) -> Any:
        with self._turns:
            checker = self._take()
            try:
                checker.pipe.send(check)
                answer, error = checker.pipe.recv()
            except (EOFError, OSError):
                with self._lock:
                    self._drop(checker)
                raise Unavailable(_CUT_SHORT) from None
            with self._lock:
                self._idle.append(checker)
        if error:
            raise error
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for checker in self._every:
                checker.stop()

    def _take(self) -> _Checker:
        with self._lock:
            if self._closed:
                raise Unavailable("The server is stopping, so nothing was stored. Send the file again.")
            while self._idle:
                if (checker := self._idle.pop()).process.is_alive():
                    return checker
                self._drop(checker)
            self._every.add(checker := _Checker(self._settings))
            return checker

    def _drop(self, checker: _Checker) -> None:
        checker.stop()
        checker.pipe.close()
        self._every.remove(checker)
        log.warning("A checking process stopped.", extra={"fields": {"exit_code": checker.process.exitcode}})


def _serve(settings: Settings, pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which lets its checks finish.
    processes.end_with(parent)
    processes.yield_to_requests("short")
    logs.configure(settings.log_level)
    ctx = Context(settings)
    while True:
        try:
            pipe.send(_outcome(ctx, pipe.recv()))
        except (EOFError, OSError):
            return


def _outcome(ctx: Context, check: Check) -> tuple[Any, Exception | None]:
    try:
        return check(ctx), None
    except BlindmeterError as error:
        return None, error
    except Exception as error:
        # Its traceback would not survive the way back, and the error itself might not either.
        log.error("A check raised an error.", exc_info=error)
        return None, RuntimeError(type(error).__name__)
