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

from app.core.cases import Prediction
from app.core.series import Grid
from app.errors import InvalidInput, TooLarge
from app.formats.options import MIB, Limits, Source
from app.formats.submissions import read_prediction
from app.programs.command import CannotStart, Command
from app.programs.limits import RunLimits
from app.programs.sandbox import Sandbox
from app.programs.supervision import Ending, Launch, supervise

_NEVER_STARTED = re.compile(
    rb"No module named|there is no package called|can't open file|cannot open file|"
    rb"error while loading shared libraries|Unable to access jarfile|\Abwrap: "
)
_NOT_RUNNABLE = (126, 127)
"""A shell's statuses for a program that is not executable, or not there."""


@dataclass(frozen=True)
class Task:
    alias: str
    grid: Grid
    """Of the prediction."""
    files: Callable[[], tuple[bytes, bytes]]
    """Gives the training file and the prediction file."""


@dataclass(frozen=True)
class Run:
    alias: str
    answer: Prediction | str
    """Or why there is none, in our own words: what a program prints can hold paths, secrets and readings."""
    log: bytes
    seconds: float
    unstarted: bool = False
    """It looks as if a part of the program is absent."""
    worth_retrying: bool = False

    @property
    def failure(self) -> str | None:
        return self.answer if isinstance(self.answer, str) else None

    @property
    def log_end(self) -> str:
        """Safe to print: a program's control codes do not reach the terminal."""
        lines = self.log.decode(errors="replace").strip().splitlines()[-8:]
        return "\n".join("  " + "".join(filter(str.isprintable, line))[:300] for line in lines)


@dataclass(frozen=True)
class Program:
    command: Command
    environment: Mapping[str, str] = field(repr=False)
    limits: RunLimits
    sandbox: Sandbox | None = None
    metered: bool = False
    """Whether the limits on memory and processes apply outside a sandbox too."""

    def run(self, task: Task, stop: threading.Event) -> Run:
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
            answer: Prediction | str | None = _mishap(ending)
            crashed, remark = answer is not None, answer
            if answer is None:
                answer, remark = self._read(files["output"], task.grid)
        log = ending.log + (f"\n[blindmeter] {remark}\n".encode(errors="replace") if remark else b"")
        absent = ending.status in _NOT_RUNNABLE or bool(_NEVER_STARTED.search(ending.log[-2000:]))
        unstarted = crashed and not ending.overrun and absent
        return Run(task.alias, answer, log, seconds, unstarted, crashed and not unstarted)

    def _supervise(self, files: Mapping[str, Path], stop: threading.Event) -> Ending:
        environment = {"PATH": self.command.search_path, **self.environment}
        if self.sandbox:
            return supervise(self.sandbox.launch(files, environment), files["output"], self.limits, stop)
        launch = Launch(self.command.filled(files), self.command.folder, environment, self.metered)
        try:
            return supervise(launch, files["output"], self.limits, stop)
        except OSError as error:
            if error.filename != launch.arguments[0]:
                raise
            raise CannotStart(
                f"{error.filename} cannot be run: {error.strerror}. "
                "If it is a script, check its #! line, or name its interpreter first."
            ) from None

    def _read(self, output: Path, grid: Grid) -> tuple[Prediction | str, str | None]:
        """The answer, and what to add to the log."""
        content = _plain_file(output, self.limits.output_mb * MIB)
        if not content:
            reason = "The program wrote no predictions."
            return reason, f"{reason} {{output}} must become a plain file: a link or a pipe is not read."
        if len(content) >= self.limits.output_mb * MIB:
            reason = f"The program's output reached the limit of {self.limits.output_mb} MB."
            return reason, reason
        # A copy, which whatever the program left running cannot swap for a link.
        with tempfile.TemporaryDirectory(prefix="blindmeter-") as folder:
            (copy := Path(folder, output.name)).write_bytes(content)
            try:
                limits = Limits(unpacked_bytes=self.limits.output_mb * MIB)
                return read_prediction(Source(copy, copy.name), grid, limits), None
            except (InvalidInput, TooLarge) as error:
                return "The program's predictions were not in the required form.", str(error)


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
