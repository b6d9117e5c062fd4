"""A round as its vendor sees it, and the vendor's routes through it."""

import time
from pathlib import Path
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

from pydantic import BaseModel, Field, ValidationError

from app.client.connection import Connection, Refused
from app.client.fetching import Progress, download
from app.programs.digest import file_hash

SAFE_NAME = r"^[A-Za-z0-9][A-Za-z0-9_-]*$"
Id = Annotated[str, Field(pattern=SAFE_NAME)]
"""It becomes part of a file's name."""
Model = TypeVar("Model", bound=BaseModel)


class Feedback(BaseModel):
    building: str
    scores: dict[str, float]
    failure: str | None


class Submission(BaseModel):
    id: Id
    status: str
    digest: str
    locked: bool
    receipt: dict[str, Any]
    feedback: list[Feedback] | None = None


class Stage(BaseModel):
    scenario: str = Field(pattern=r"^[0-9]+:[0-9]+$")
    locked: bool
    submission: Submission | None


class Round(BaseModel):
    id: Id
    name: str
    kind: str
    status: str
    path: str
    stages: list[Stage]
    next_step: str

    @property
    def practice(self) -> bool:
        return self.kind == "practice"


class RoundApi:
    def __init__(self, connection: Connection, round_id: str) -> None:
        self._connection, self._path = connection, f"/rounds/{quote(round_id, safe='')}"

    def state(self) -> Round:
        return self._ask(Round, "GET", self._path)

    def download(self, scenario: str, target: Path, progress: Progress) -> None:
        download(self._connection, self._route(scenario, "package"), target, progress)

    def check(self, scenario: str, file: Path) -> None:
        with file.open("rb") as opened:
            self._connection.json("POST", self._route(scenario, "check"), files={"file": (file.name, opened)})

    def submit(self, scenario: str, file: Path, software: str, version: str) -> Submission:
        with file.open("rb") as opened:
            form = {
                "files": {"file": (file.name, opened)},
                "data": {"software": software, "version": version},
            }
            sent = self._ask(Submission, "POST", self._route(scenario, "submissions"), **form)
        if sent.digest != file_hash(file):
            raise Refused("The service received other bytes than were sent. Run the same command again.")
        return sent

    def lock(self, scenario: str, sent: Submission) -> None:
        """The route locks whatever is latest, and a colleague may have sent something since."""
        latest = next(stage.submission for stage in self.state().stages if stage.scenario == scenario)
        if latest is None or latest.id != sent.id:
            raise Refused(f"Another submission has replaced this one in {scenario}, so nothing was locked.")
        self._ask(Submission, "POST", self._route(scenario, "lock"))

    def scored(self, sent: Submission, patience: float) -> Submission:
        """As it stands once it is scored or has failed, or after `patience` seconds."""
        give_up, pause = time.monotonic() + patience, 0.1
        while True:
            sent = self._ask(Submission, "GET", f"/submissions/{sent.id}")
            if sent.status in ("scored", "failed") or time.monotonic() > give_up:
                return sent
            time.sleep(pause := min(pause * 1.5, 5))

    def _route(self, scenario: str, action: str) -> str:
        return f"{self._path}/scenarios/{scenario.replace(':', '-')}/{action}"

    def _ask(self, model: type[Model], method: str, path: str, **options: Any) -> Model:
        try:
            return model.model_validate(self._connection.json(method, path, **options))
        except ValidationError:
            raise self._connection.stranger() from None
