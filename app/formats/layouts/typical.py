"""A typical year is made of months from many years, so it is not the weather that any building had."""

import re

import numpy as np

from app.core.series import DAY, FloatArray
from app.errors import Problem
from app.formats.notes import choice, refusal
from app.formats.options import TableChoice

_NAMES = re.compile(
    r"(?i)(?<![a-z])(f?tmy[x23]?|tgy|tdy|iwec2?|cwec|cswd|swera|igdg|wyec2?|rmy|try|ctz2?|typical)(?![a-z])"
)
_REFUSAL = (
    "This is a typical-year file, not the weather that the building had. Give the actual weather of the "
    "readings' dates, or fetch it with the option fetch_weather (--fetch-weather)."
)
_YEAR = 365.2425 * DAY


def refuse_by_name(source: str, file: str, options: TableChoice) -> None:
    """Some tools write an actual year into a typical year's file and keep its title, so a user can insist."""
    if (name := _NAMES.search(source)) and options.role != "weather":
        message = (
            f"{_REFUSAL} If it is an actual year although it says {name[0]}, set its role to weather with "
            "{option}."
        )
        raise refusal(choice(message, "tables", ["weather"], file))


def refuse_by_dates(minutes: FloatArray, lines: FloatArray, file: str) -> None:
    """In a typical year the calendar runs on while the year jumps, and no month comes twice."""
    steps = np.diff(minutes)
    years = np.rint(steps / _YEAR)
    jumps = np.flatnonzero((years != 0) & (np.abs(steps - years * _YEAR) < 3 * DAY))
    # One jump forward is a gap of a year.
    if len(jumps) < 2 and not (years[jumps] < 0).any():
        return
    within = np.abs(steps[years == 0]).sum()
    if 20 * DAY * len(jumps) < within < _YEAR + 3 * DAY:
        raise refusal(Problem(_REFUSAL, file, int(lines[jumps[0] + 1])))
