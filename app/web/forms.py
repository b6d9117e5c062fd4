"""What was typed into a form and what was wrong with it, so that a refused form comes back filled in."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Annotated, Any
from urllib.parse import parse_qs
from zoneinfo import ZoneInfo

from fastapi import Depends, Request
from pydantic import BaseModel

from app.core.validation import Model, parse
from app.errors import BlindmeterError, Fault, InvalidInput, Problem
from app.formats.options import is_zone

log = logging.getLogger(__name__)

GET_AND_POST = ["GET", "POST"]
_FIELD_PREFIX = re.compile(r"([a-z_][a-z0-9_.]*): ")
"""Services name the field at fault in front of their message."""


@dataclass
class Form:
    """As a context manager it takes in a service's refusal, and the route goes on to draw the page again."""

    action: str = ""
    values: dict[str, list[str]] = field(default_factory=dict)
    sent: bool = False
    blame: str | None = None
    """The field for a refusal that names none."""
    refusal: BlindmeterError | None = None
    problems: list[Problem] = field(default_factory=list)
    """The `option` of each is its field."""
    shown: bool = False

    def __enter__(self) -> None:
        return None

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        if not isinstance(error, BlindmeterError):
            return False
        if isinstance(error, Fault):
            log.error("A request could not be served.", exc_info=error)
        self.refusal = error
        self.problems = [self._placed(problem) for problem in error.problems or [Problem(error.detail)]]
        return True

    def _placed(self, problem: Problem) -> Problem:
        named = None if problem.file or problem.building else _FIELD_PREFIX.match(problem.message)
        if named:
            return replace(problem, message=problem.message[named.end() :], option=named[1])
        return replace(problem, option=problem.option or self.blame)

    def at(self, action: str, defaults: Mapping[str, Any] | None = None) -> "Form":
        """One of a page's forms: this one if it was sent there, or else a fresh one."""
        if self.sent and action == self.action:
            self.shown = True
            return self
        return Form(action, {name: as_texts(value) for name, value in (defaults or {}).items()})

    def id(self, name: str = "") -> str:
        return re.sub(r"[^A-Za-z0-9_]", "-", f"form{self.action}/{name}")

    def text(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def all(self, name: str) -> list[str]:
        return self.values.get(name, [])

    def errors(self, *names: str) -> list[str]:
        """Of these fields and their parts."""
        prefixes = tuple(f"{name}." for name in names)
        return [p.message for p in self.problems if f"{p.option}.".startswith(prefixes)]

    def departs(self, names: Sequence[str], usual: "Form | None" = None) -> bool:
        """Whether these fields or their parts hold an error or an unusual value, and must be in view."""
        usual, prefixes = usual or Form(), tuple(f"{name}." for name in names)
        fields = (name for name in {*self.values, *usual.values} if f"{name}.".startswith(prefixes))
        return bool(self.errors(*names)) or any(
            set(self.all(name)) - {""} != set(usual.all(name)) - {""} for name in fields
        )

    def take(self, model: type[Model]) -> Model:
        """The fields that belong to a model. A blank one counts as not given."""
        return parse(model, {name: self.text(name) for name in model.model_fields if self.text(name).strip()})

    def instant(self, name: str) -> datetime | None:
        """A time, read on the clock of the zone that was chosen beside it."""
        text, zone = self.text(name).strip(), self.text(f"{name}_zone") or "UTC"
        if not text:
            return None
        if not is_zone(zone):
            raise InvalidInput(f"{name}: Choose a time zone from the list.")
        try:
            local = datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone))
            moment = local.astimezone(UTC)
        except (ValueError, OverflowError):
            raise InvalidInput(f"{name}: Write a date and a time, as in 2030-03-31 17:00.") from None
        if moment.astimezone(local.tzinfo).time() != local.time():
            raise InvalidInput(f"{name}: The clocks of {zone} skip that time. Choose another.")
        return moment


def as_texts(value: Any) -> list[str]:
    """A value as a form holds it."""
    if isinstance(value, list):
        return [text for item in value for text in as_texts(item)]
    if value is None or value is False:
        return []
    if isinstance(value, datetime):
        return [f"{value.astimezone(UTC):%Y-%m-%dT%H:%M}"]
    if isinstance(value, float):
        return [str(value).removesuffix(".0")]
    return ["on" if value is True else str(value)]


def is_upload(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/")


async def form_of(request: Request) -> Form:
    """An upload's form stays empty here. Its route fills it once the sender is admitted."""
    if not hasattr(request.state, "form"):
        sent = request.method == "POST"
        body = await request.body() if sent and not is_upload(request) else b""
        values = parse_qs(body.decode(errors="replace"), keep_blank_values=True)
        request.state.form = Form(request.url.path, values, sent)
    return request.state.form


Sent = Annotated[Form, Depends(form_of)]


@dataclass(frozen=True)
class Setting:
    """A field of a model, described well enough to draw it."""

    name: str
    label: str
    hint: str
    choices: list[str]
    type: str


def settings_of(model: type[BaseModel]) -> dict[str, Setting]:
    found = {}
    for name, schema in model.model_json_schema()["properties"].items():
        given = schema.get("anyOf", [schema])[0]
        choices = given.get("enum", [given["const"]] if "const" in given else [])
        found[name] = Setting(name, schema["title"], schema.get("description", ""), choices, given["type"])
    return found
