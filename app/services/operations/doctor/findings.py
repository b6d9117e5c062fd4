"""What the doctor says, and the parts that it examines."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from app.db.database import Database
from app.runtime.broker import Broker
from app.runtime.settings import Settings
from app.runtime.storage import Storage

State = Literal["ok", "warning", "fault", "skipped"]
Outcomes = Iterator[tuple[State, str]]
"""What a check yields. One that raises has found a fault."""


@dataclass(frozen=True)
class Finding:
    part: str
    state: State
    text: str


@dataclass
class Patient:
    """Unlike a Context it opens each part by itself, so that one wrong setting hides no other."""

    settings: Settings
    scratch: Path
    mail_to: str | None = None
    key_id: str | None = None
    """The signing key that the database names. Set once the database is known to hold an installation."""
    is_current: bool = False
    """Whether its records can be read as this release reads them."""
    working: set[str] = field(default_factory=set)
    """The parts examined so far that showed no fault."""
    clocks: dict[str, float] = field(default_factory=dict)
    """By how many seconds each other machine is ahead of this one."""

    @cached_property
    def database(self) -> Database:
        return Database(self.settings.database)

    @cached_property
    def storage(self) -> Storage:
        return Storage(self.settings.storage, self.scratch)

    @cached_property
    def broker(self) -> Broker:
        assert self.settings.broker_url is not None
        return Broker(self.settings.broker_url.get_secret_value())
