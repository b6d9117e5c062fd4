"""The options of a run. The zipapp and `blindmeter vendor run` both make their flags from this table."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PROGRAM_RETRIES, NETWORK_RETRIES = 2, 6
"""Six tries over a minute outlast a restart of the service."""
SUMMARY = "For each scenario: download, run, check, submit and lock. The token comes from BLINDMETER_TOKEN."


@dataclass(frozen=True)
class Flag:
    name: str
    kind: type
    help: str
    metavar: str | None = None
    required: bool = False
    default: Any = None
    repeatable: bool = False
    least: int | None = None
    variable: str | None = None
    """In the environment, where it stands in for the flag."""


def _switch(name: str, help_: str) -> Flag:
    return Flag(name, bool, help_, default=False)


FLAGS = {
    "server": Flag("--server", str, "The service.", "URL", required=True, variable="BLINDMETER_SERVER"),
    "round_id": Flag("--round", str, "The round's id.", "ID", required=True),
    "command": Flag(
        "--command",
        str,
        "Run for each building, with {training}, {prediction} and {output} replaced by CSV paths.",
        "CMD",
        required=True,
    ),
    "software": Flag("--software", str, "The name on the scorecard.", "NAME", required=True),
    "version": Flag("--version", str, "The software's version.", "V", required=True),
    "pretrained_on": Flag(
        "--pretrained-on", str, "The data that its model learnt from before the test, if any.", "TEXT"
    ),
    "yes": _switch("--yes", "Lock without asking, even if buildings failed or there are warnings."),
    "stop_on_warnings": _switch("--stop-on-warnings", "Never lock a submission that has a warning."),
    "keep_going": _switch("--keep-going", "Go on and submit even if every building fails."),
    "jobs": Flag("--jobs", int, "Buildings at once. By default one a core, up to 8.", "N", least=1),
    "timeout": Flag("--timeout", float, "Seconds for one building.", "SECONDS", default=3600),
    "retries": Flag(
        "--retries",
        int,
        f"By default {PROGRAM_RETRIES} for a building and {NETWORK_RETRIES} for a request.",
        "N",
        least=0,
    ),
    "work": Flag(
        "--work",
        Path,
        "The folder for packages, predictions, logs and receipts.",
        "DIR",
        default=Path("blindmeter-work"),
    ),
    "program_folders": Flag(
        "--program-folder",
        Path,
        "A further folder whose changes mean a new run. Repeatable.",
        "PATH",
        repeatable=True,
    ),
    "fresh": _switch("--fresh", "Run finished buildings again."),
}


class BadOption(ValueError):
    def __init__(self, option: str, advice: str) -> None:
        super().__init__(advice)
        self.flag = FLAGS[option].name


@dataclass(frozen=True)
class Options:
    server: str
    round_id: str
    command: str
    software: str
    version: str
    pretrained_on: str | None
    yes: bool
    stop_on_warnings: bool
    keep_going: bool
    jobs: int | None
    timeout: float
    retries: int | None
    work: Path
    program_folders: list[Path] | None
    fresh: bool

    def __post_init__(self) -> None:
        """Refuse now what the service would refuse after hours of work."""
        for option, text in self.declared.items():
            most = 1000 if option == "pretrained_on" else 200
            if not (text.strip() and len(text) <= most and text.isprintable()):
                raise BadOption(option, f"Give up to {most:,} characters, on one line.")
        for option, flag in FLAGS.items():
            value = getattr(self, option)
            if flag.least is not None and value is not None and value < flag.least:
                raise BadOption(option, f"Give {flag.least} or more.")
        if not 0 < self.timeout < math.inf:
            raise BadOption("timeout", "Give a positive number of seconds.")
        if self.work.is_file():
            raise BadOption("work", f"{self.work} is a file. Name a folder.")
        for folder in self.program_folders or []:
            if not folder.exists():
                raise BadOption("program_folders", f"There is no {folder}.")

    @property
    def declared(self) -> dict[str, str]:
        """What a submission says of the software."""
        named = {"software": self.software, "version": self.version}
        return named | ({"pretrained_on": self.pretrained_on} if self.pretrained_on else {})
