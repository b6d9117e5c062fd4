"""A round as its vendor sees it, and the vendor's routes through it."""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from app.client.connection import Connection, Refused
from app.client.fetching import download
from app.client.wire import Form
from app.programs.console import Progress
from app.programs.digest import file_hash

SAFE_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]*"
"""For ids and aliases, which become parts of files' names."""
Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class Submission:
    id: str
    status: str
    digest: str
    locked: bool
    receipt: dict[str, Any]
    warnings: list[str]
    feedback: dict[str, dict[str, float]] | None
    """Scores by building."""

    @classmethod
    def of(cls, found: Any) -> "Submission":
        rows = found.get("feedback")
        return cls(
            _matching(SAFE_NAME, found["id"]),
            found["status"],
            found["digest"],
            found["locked"],
            found["receipt"],
            [warning["message"] for warning in found.get("warnings", [])],
            None if rows is None else {row["building"]: row["scores"] for row in rows},
        )


@dataclass(frozen=True)
class Stage:
    scenario: str
    locked: bool
    submission: Submission | None

    @classmethod
    def of(cls, found: Any) -> "Stage":
        sent = found["submission"] and Submission.of(found["submission"])
        return cls(_matching(r"[0-9]+:[0-9]+", found["scenario"]), found["locked"], sent)


@dataclass(frozen=True)
class Round:
    id: str
    practice: bool
    status: str
    path: str
    stages: list[Stage]
    next_step: str

    @classmethod
    def of(cls, found: Any) -> "Round":
        return cls(
            _matching(SAFE_NAME, found["id"]),
            found["kind"] == "practice",
            found["status"],
            found["path"],
            list(map(Stage.of, found["stages"])),
            found["next_step"],
        )


class RoundApi:
    def __init__(self, connection: Connection, round_id: str) -> None:
        self._connection, self._path = connection, f"/rounds/{quote(round_id, safe='')}"

    def state(self) -> Round:
        return self._ask(Round.of, "GET", self._path)

    def download(self, scenario: str, target: Path, progress: Progress) -> None:
        download(self._connection, self._route(scenario, "package"), target, progress)

    def refusals(self, scenario: str, file: Path) -> dict[str, list[str]]:
        """The buildings whose predictions the service refuses, with its reasons. It may not name them all."""
        found: dict[str, list[str]] = {}
        try:
            self._connection.json("POST", self._route(scenario, "check"), Form(file, {}))
        except Refused as refusal:
            for problem in refusal.problems:
                for alias in filter(None, (problem.building, *problem.other_buildings)):
                    found.setdefault(alias, []).append(str(problem))
            if not found:
                raise
        return found

    def submit(self, scenario: str, file: Path, declared: Mapping[str, str]) -> Submission:
        sent = self._ask(Submission.of, "POST", self._route(scenario, "submissions"), Form(file, declared))
        if sent.digest != file_hash(file):
            raise Refused("The service received other bytes than were sent. Run the same command again.")
        return sent

    def lock(self, scenario: str, sent: Submission) -> None:
        """The route locks whatever is latest, and a colleague may have sent something since."""
        latest = next(stage.submission for stage in self.state().stages if stage.scenario == scenario)
        if latest is None or latest.id != sent.id:
            raise Refused(f"Another submission has replaced this one in {scenario}, so nothing was locked.")
        self._ask(Submission.of, "POST", self._route(scenario, "lock"))

    def scored(self, sent: Submission, patience: float) -> Submission:
        """As it stands once it is scored or has failed, or after `patience` seconds."""
        give_up, pause = time.monotonic() + patience, 0.1
        while True:
            sent = self._ask(Submission.of, "GET", f"/submissions/{sent.id}")
            if sent.status in ("scored", "failed") or time.monotonic() > give_up:
                return sent
            time.sleep(pause := min(pause * 1.5, 5))

    def _route(self, scenario: str, action: str) -> str:
        return f"{self._path}/scenarios/{scenario.replace(':', '-')}/{action}"

    def _ask(
        self, parse: Callable[[Any], Parsed], method: str, path: str, form: Form | None = None
    ) -> Parsed:
        found = self._connection.json(method, path, form)
        try:
            return parse(found)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise self._connection.stranger() from None


def _matching(pattern: str, text: str) -> str:
    if not re.fullmatch(pattern, text):
        raise ValueError(text)
    return text
