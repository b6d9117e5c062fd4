"""One program, ready to run, and what comes of running it on one building."""

import os
import re
import signal
import stat
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

from app import portability
from app.errors import InvalidInput, TooLarge
from app.programs.command import Command
from app.programs.limits import MIB, RunLimits
from app.programs.sandbox import Sandbox
from app.programs.supervision import Ending, Launch, supervise

Answer = TypeVar("Answer")

NOT_IN_FORM = "The program's predictions were not in the required form."
_NEVER_STARTED = re.compile(
    rb"No module named|there is no package called|can't open file|cannot open file|"
    rb"error while loading shared libraries|Unable to access jarfile|\Abwrap: "
)
_NOT_RUNNABLE = (126, 127, 9009)
"""The statuses of sh and of cmd for a program that is not executable, or not there."""
_PARTICULARS = re.compile(r"blindmeter-\w+|B-\w+|[0-9]+")


@dataclass(frozen=True)
class Task(Generic[Answer]):
    alias: str
    files: Callable[[], tuple[bytes, bytes]]
    """Gives the training file and the prediction file."""
    read: Callable[[bytes, int], Answer]
    """Takes the program's output and the most bytes that it may unpack to. It may refuse them."""


@dataclass(frozen=True)
class Run(Generic[Answer]):
    alias: str
    answer: Answer | str
    """Or why there is none, in our own words: what a program prints can hold paths, secrets and readings."""
    log: bytes
    seconds: float
    unstarted: bool = False
    """It looks as if a part of the program is absent."""
    worth_retrying: bool = False
    symptom: str = ""
    """The end of the last try's log, without what differs from one building to the next."""

    @property
    def failure(self) -> str | None:
        return self.answer if isinstance(self.answer, str) else None

    @property
    def log_end(self) -> str:
        return end_of_log(self.log)


def end_of_log(log: bytes) -> str:
    """Safe to print: a program's control codes do not reach the terminal."""
    lines = log.decode(errors="replace").strip().splitlines()[-8:]
    return "\n".join("  " + "".join(filter(str.isprintable, line))[:300] for line in lines)


@dataclass(frozen=True)
class Program:
    command: Command
    environment: Mapping[str, str] = field(repr=False)
    limits: RunLimits
    sandbox: Sandbox | None = None
    metered: bool = False
    """Whether the limits on memory and processes apply outside a sandbox too."""

    def run(self, task: Task[Answer], stop: threading.Event) -> Run[Answer]:
        """In a new folder, so that nothing is left over from another building."""
        with tempfile.TemporaryDirectory(prefix="blindmeter-", ignore_cleanup_errors=True) as folder:
            roles = ("training", "prediction", "output")
            files = {role: Path(folder, role, f"{task.alias}.csv") for role in roles}
            for path in files.values():
                path.parent.mkdir()
            for role, content in zip(roles, task.files(), strict=False):
                files[role].write_bytes(content)
            began = time.monotonic()
            ending = self._supervise(files, stop)
            seconds = time.monotonic() - began
            answer: Answer | str | None = _mishap(ending)
            crashed, remark = answer is not None, answer
            if answer is None:
                answer, remark = self._read(files["output"], task)
        log = ending.log + (f"\n[blindmeter] {remark}\n".encode(errors="replace") if remark else b"")
        absent = ending.status in _NOT_RUNNABLE or bool(_NEVER_STARTED.search(ending.log[-2000:]))
        unstarted = crashed and not ending.overrun and absent
        symptom = _PARTICULARS.sub("", end_of_log(log))
        return Run(task.alias, answer, log, seconds, unstarted, crashed and not unstarted, symptom)

    def _supervise(self, files: Mapping[str, Path], stop: threading.Event) -> Ending:
        environment = {"PATH": self.command.search_path, **self.environment}
        if self.sandbox:
            return supervise(self.sandbox.launch(files, environment), files["output"], self.limits, stop)
        name, *arguments = self.command.filled(files)
        # Given a bare name, Windows ignores the PATH that comes with it, and leaves a virtual environment.
        found = portability.find_program(name, self.command.folder, environment["PATH"])
        executable = str(found or self.command.which(name) or name)
        launch = Launch([executable, *arguments], self.command.folder, environment, self.metered)
        return supervise(launch, files["output"], self.limits, stop)

    def _read(self, output: Path, task: Task[Answer]) -> tuple[Answer | str, str | None]:
        """The answer, and what to add to the log."""
        content = _plain_file(output, self.limits.output_mb * MIB)
        if not content:
            reason = "The program wrote no predictions."
            return reason, f"{reason} {{output}} must become a plain file: a link or a pipe is not read."
        if len(content) >= self.limits.output_mb * MIB:
            reason = f"The program's output reached the limit of {self.limits.output_mb} MB."
            return reason, reason
        try:
            return task.read(content, self.limits.output_mb * MIB), None
        except (InvalidInput, TooLarge) as error:
            return NOT_IN_FORM, str(error)


def _mishap(ending: Ending) -> str | None:
    if ending.overrun:
        return f"The program was stopped at its limit of {ending.overrun}."
    if ending.status < 0:
        return f"The program crashed: {signal.strsignal(-ending.status)}."
    return f"The program ended with status {ending.status}." if ending.status else None


def _plain_file(path: Path, most: int) -> bytes:
    """Empty for anything else. The flags and the second look cover a swap after the first."""
    flags = sum(getattr(os, name, 0) for name in ("O_RDONLY", "O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
    try:
        if path.parent.is_symlink() or not stat.S_ISREG(path.lstat().st_mode):
            return b""
        with os.fdopen(os.open(path, flags), "rb") as file:
            found = os.fstat(file.fileno())
            return file.read(min(most, found.st_size)) if stat.S_ISREG(found.st_mode) else b""
    except OSError:
        return b""
