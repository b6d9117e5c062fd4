"""What can show that columns of numbers with unknown headings are buildings' energy."""

import re
from collections.abc import Iterable

import numpy as np

from app.core.series import DAY, FloatArray
from app.formats.cells.headings import BUILDING_WORDS, DIRECTIONS, Heading, vocabulary, words
from app.formats.cells.units import CONVERTED
from app.formats.files.tables import Table
from app.formats.intake.naming import is_weather_name, label
from app.formats.layouts.titles import title_units
from app.formats.spill import Columns

_ENERGY_FILES = vocabulary(
    "meters buildings energy usage load loads consumption electricity electric elec kwh power demand gas "
    "steam chilledwater hotwater water irrigation"
)
_NOT_NAMES = vocabulary(
    "sensor var variable col column field series data point channel ch feature x t v p l u pm phase unnamed"
)
_ENERGY_NAME = re.compile(
    r"(?i)energ|elec|elek|consum|usage|verbrauch|strom|(?<![a-z])(power|load|demand|gas|use)(?![a-z])"
)
_WEATHER_NAME = re.compile(r"(?i)solar|sun|wind|radia")
_SOLE_NAMES = vocabulary("total steam heat heating cooling chilled hot water chw fuel")
"""Several of these are the parts of one building."""
WEEKS, CERTAINTY = 6, 5.0
"""Over so many weeks, weekends must differ from weekdays by this many standard errors. Weather's never do."""


def is_named(table: Table, columns: list[int], beside_weather: bool = False) -> bool:
    """Whether most of these headings name energy or a kind of building, or all number one thing."""
    headings = [table.headings[index] for index in columns]
    found = [set(words(re.sub("[0-9]+( ?met(er|re)s?)?", " ", heading.text))) for heading in headings]
    named = sum(
        _speaks_of_energy(heading) or bool(own & BUILDING_WORDS) or (bool(own) and own <= DIRECTIONS)
        for heading, own in zip(headings, found, strict=True)
    )
    numbered = len(columns) > 1 and all(own == found[0] for own in found) and not found[0] & _NOT_NAMES
    numbered &= not beside_weather or found[0] <= {"b", "m", "mt"}
    sole = len(columns) == 1 and bool(found[0]) and found[0] <= _SOLE_NAMES
    return 2 * named >= len(columns) or numbered or sole


def _speaks_of_energy(heading: Heading) -> bool:
    return heading.role == "energy" or bool(
        _ENERGY_NAME.search(heading.text) and not _WEATHER_NAME.search(heading.text)
    )


def is_announced(table: Table, stem: str, columns: list[int], beside_weather: bool = False) -> bool:
    """Whether the file's name, its title rows or its cells say that it holds energy."""
    if beside_weather and len(columns) > 1:
        return False
    name = set(label(stem))
    if not is_weather_name(stem) and (
        name & _ENERGY_FILES or label(stem) in (("solar",), ("solar", "cleaned"))
    ):
        return True
    if len(columns) == 1 and len(table.headings) == 2 and name & BUILDING_WORDS and not is_weather_name(stem):
        return True
    cell = next(table.examples(columns[0]), "")
    return not title_units(table).isdisjoint(CONVERTED) or bool(
        re.search(r"(?i)[0-9] ?([km]?wh|kw|therms?)$", cell)
    )


def keeps_a_working_week(parts: Iterable[tuple[str | None, Columns]]) -> bool:
    """Whether a third of the series are lower or higher at weekends, week after week."""
    sums: dict[str | None, dict[float, FloatArray]] = {}
    minutes = np.empty(0)
    for name, columns in parts:
        minutes = columns.get("minutes", minutes)
        if "energy" in columns and (name in sums or len(sums) < 30):
            known = np.isfinite(columns["energy"])
            # 1970 began on a Thursday.
            weeks, weekday = np.divmod(minutes[known] // DAY + 3, 7)
            halves, position = np.unique(weeks + 0.5 * (weekday > 4), return_inverse=True)
            totals = np.stack(
                [np.bincount(position, columns["energy"][known]), np.bincount(position)], axis=1
            )
            own = sums.setdefault(name, {})
            for half, total in zip(halves.tolist(), totals, strict=True):
                own[half] = own.get(half, 0) + total
    return bool(sums) and 3 * sum(map(_differs_at_weekends, sums.values())) >= len(sums)


def _differs_at_weekends(halves: dict[float, FloatArray]) -> bool:
    means = {half: total / size for half, (total, size) in halves.items()}
    gaps = np.array(
        [mean - means[week + 0.5] for week, mean in means.items() if week % 1 == 0 and week + 0.5 in means]
    )
    return len(gaps) >= WEEKS and abs(gaps.mean()) > CERTAINTY * gaps.std(ddof=1) / np.sqrt(len(gaps))
