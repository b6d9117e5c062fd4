"""Start a process, hold it to its limits, keep its log, and leave nothing of it running."""

import os
import subprocess
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from app import portability
from app.programs.command import CannotStart
from app.programs.limits import MIB, RunLimits

HELPERS = 3
"""The sandbox's own processes, which do not count against the program."""
_LOOK_SECONDS = 0.1


class Interrupted(Exception):
    """The whole job is being given up."""


@dataclass(frozen=True)
class Launch:
    arguments: Sequence[str]
    folder: Path
    environment: Mapping[str, str]
    metered: bool
    """Whether the limits on memory and processes apply."""
    answers_on_stdout: bool = False


@dataclass(frozen=True)
class Ending:
    status: int
    log: bytes
    overrun: str | None
    """The limit for which it was stopped."""


def supervise(launch: Launch, output: Path, limits: RunLimits, stop: threading.Event) -> Ending:
    log = _Log(limits.log_kb * 1024)
    with log.inlet() as inlet, output.open("wb") if launch.answers_on_stdout else inlet as stdout:
        try:
            process = subprocess.Popen(
                launch.arguments,
                cwd=launch.folder,
                env=launch.environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=inlet,
                **portability.own_process_group(),
            )
        except OSError as error:
            if error.filename not in (launch.arguments[0], None):  # Windows names no file.
                raise
            raise CannotStart(
                f"{launch.arguments[0]} cannot be run: {error.strerror}. "
                "If it is a script, check its #! line, or name its interpreter first."
            ) from None
    try:
        overrun = _watch(process, launch.metered, limits, stop)
    finally:
        portability.end_process_tree(process)
    return Ending(process.returncode, log.text(), overrun)


def _watch(
    process: subprocess.Popen[bytes], metered: bool, limits: RunLimits, stop: threading.Event
) -> str | None:
    deadline = time.monotonic() + limits.timeout
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LOOK_SECONDS)
            return None
        if stop.is_set():
            raise Interrupted
        if time.monotonic() > deadline:
            return f"{limits.timeout:g} s"
        # The kernel's own limits count each process's memory apart, and let root start any number.
        family = _family(process.pid) if metered else []
        if sum(member.threads for member in family) > limits.max_processes + HELPERS:
            return f"{limits.max_processes} processes and threads"
        allowed = limits.memory_mb * MIB
        if sum(member.resident for member in family) > allowed and sum(map(_share, family)) > allowed:
            return f"{limits.memory_mb} MB of memory"


@dataclass(frozen=True)
class _Member:
    pid: int
    threads: int
    resident: int


def _family(root: int) -> list[_Member]:
    """A process's descendants and itself. Empty where there is no /proc."""
    children: dict[int, list[_Member]] = defaultdict(list)
    family: list[_Member] = []
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            fields = (entry / "stat").read_bytes().rpartition(b")")[2].split()
            member = _Member(int(entry.name), int(fields[17]), int(fields[21]) * os.sysconf("SC_PAGE_SIZE"))
            (family if member.pid == root else children[int(fields[1])]).append(member)
    for member in family:
        family.extend(children.pop(member.pid, []))
    return family


def _share(member: _Member) -> int:
    """Its memory, counting what it shares with others only in part. This is slower to find."""
    try:
        summary = Path(f"/proc/{member.pid}/smaps_rollup").read_text()
        return int(summary.partition("Pss:")[2].split()[0]) * 1024
    except (OSError, IndexError):
        return member.resident


class _Log:
    """The first and the last of what comes down a pipe."""

    def __init__(self, size: int) -> None:
        self._half, self._total = size // 2, 0
        self._head, self._tail = bytearray(), bytearray()
        self._outlet, self._inlet = os.pipe()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def inlet(self) -> IO[bytes]:
        return os.fdopen(self._inlet, "wb")

    def text(self) -> bytes:
        # Outside the sandbox, a process that left its group can hold the pipe open for ever.
        self._reader.join(5)
        dropped = self._total - len(self._head) - len(self._tail)
        gap = f"\n[{dropped:,} bytes left out]\n".encode() if dropped else b""
        return bytes(self._head + gap + self._tail)

    def _read(self) -> None:
        with os.fdopen(self._outlet, "rb", buffering=0) as outlet:
            while chunk := outlet.read(1 << 16):
                room = self._half - len(self._head)
                self._total += len(chunk)
                self._head += chunk[:room]
                self._tail = (self._tail + chunk[room:])[-self._half :]
