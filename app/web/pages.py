"""Drawing a page, moving on to another, and asking before an act."""

import re
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal
from zoneinfo import available_timezones

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app import __version__
from app.core.models.controls import controls_for, reference_for
from app.core.quality import FLAGS, MOST_EPISODES
from app.core.rules.criteria import ratio_metrics
from app.core.scoring.scores import METRICS
from app.core.series import BILLS
from app.formats.options import CommonOptions
from app.scorecards import words
from app.services.accounts import sessions
from app.services.accounts.passwords import MIN_LENGTH
from app.transport.envelope import context_of
from app.weather.options import WeatherOptions
from app.web import cookies, manual
from app.web.forms import Form, settings_of

_READ_OPTIONS = settings_of(CommonOptions)
_LABELS = {name: setting.label for name, setting in (_READ_OPTIONS | settings_of(WeatherOptions)).items()}
_LABELS["tables"] = "This file is"
_NOTICE_LENGTH = 250
"""Fits a cookie even when every character takes twelve bytes."""


def page(request: Request, template: str, **values: Any) -> Response:
    """A page whose form was refused carries the refusal's status."""
    actor = getattr(request.state, "actor", None)
    form: Form = getattr(request.state, "form", None) or Form()
    visitor = cookies.read(request, "visitor") or secrets.token_urlsafe(32)
    # A notice waits for the page that a person opens.
    notice = "" if "x-background" in request.headers else cookies.read(request, "notice")
    common = {
        "actor": actor,
        "form": form,
        "csrf": sessions.csrf_token(cookies.read(request, "session")) if actor else "",
        "visitor_csrf": sessions.csrf_token(visitor),
        "notice": notice,
        "help": manual.help_for(template, bool(actor and actor.role == "vendor")),
        "path": request.url.path,
        "issuer": context_of(request).settings.issuer,
        "site": address(request),
        "now": datetime.now(UTC),
    }
    html = _templates().get_template(template).render(common | values)
    response = HTMLResponse(html.encode(errors="replace"), form.refusal.status if form.refusal else 200)
    if not cookies.read(request, "visitor"):
        cookies.write(request, response, "visitor", visitor)
    if notice:
        cookies.write(request, response, "notice", "")
    return response


def go(request: Request, path: str, notice: str = "") -> Response:
    response = RedirectResponse(path, 303)
    if notice:
        cookies.write(request, response, "notice", words.shortened(notice, _NOTICE_LENGTH))
    return response


def address(request: Request) -> str:
    """For links and commands that are copied elsewhere."""
    return context_of(request).settings.public_url or str(request.base_url).rstrip("/")


@dataclass(frozen=True)
class Question:
    """A page that says what an act will do, and has one button that does it."""

    title: str
    consequences: Sequence[str]
    button: str
    back: str
    done: str
    onward: str | None = None
    """Where to go afterwards, if not back."""
    destructive: bool = False
    asks_for: Literal["reason", "deadline"] | None = None


def ask(request: Request, form: Form, question: Question, act: Callable[[], object]) -> Response:
    if form.sent:
        with form:
            act()
            return go(request, question.onward or question.back, question.done)
    return page(request, "question.html", question=question)


def time_left(deadline: datetime) -> str:
    minutes = int((deadline - datetime.now(UTC)).total_seconds() // 60)
    if minutes < 0:
        return "passed"
    size, unit = next(
        (s, u) for s, u in ((1440, "day"), (60, "hour"), (1, "minute")) if s == 1 or minutes >= 2 * s
    )
    return f"{words.counted(minutes // size, unit)} left"


def interval_name(minutes: int) -> str:
    return {60: "Hourly", 1440: "Daily", BILLS: "Bills"}.get(minutes, f"{minutes} minutes")


def with_labels(message: object) -> str:
    """The readers name an option as the API and the command line do. On a page it has a label."""

    def label(found: re.Match[str]) -> str:
        return f"“{_LABELS[found[1]]}”" if found[1] in _LABELS else found[0]

    return re.sub(r"(\w+) \(--[a-z-]+\)", label, str(message))


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        moment=words.moment,
        number=words.number,
        counted=words.counted,
        time_left=time_left,
        interval_name=interval_name,
        with_labels=with_labels,
        zip=zip,
        slug=lambda scenario: scenario.replace(":", "-"),
        thousands="{:,.0f}".format,
    )
    environment.globals.update(
        words=words,
        controls_for=controls_for,
        ratio_metrics=ratio_metrics,
        reference_for=reference_for,
        BILLS=BILLS,
        VERSION=__version__,
        FLAGS=FLAGS,
        METRICS=METRICS,
        MOST_EPISODES=MOST_EPISODES,
        MIN_PASSWORD=MIN_LENGTH,
        READ_OPTIONS=_READ_OPTIONS,
        ZONES=["UTC", *sorted(z for z in available_timezones() if "/" in z and not z.startswith("Etc/"))],
    )
    return environment
