"""What can show that columns of numbers with unknown headings are buildings' energy."""

import re
from collections.abc import Iterable

import numpy as np

from app.core.series import DAY, FloatArray
from app.formats.cells.headings import vocabulary, words
from app.formats.files.tables import Table
from app.formats.intake.naming import is_weather_name, label
from app.formats.layouts.titles import title_units
from app.formats.spill import Columns

BUILDING_WORDS = vocabulary(
    "building buildings bldg bld block wing tower annex annexe hall house home residence residential "
    "apartment apartments apt dorm dormitory lodging hotel motel office offices admin administration "
    "headquarters hq school elementary college university academy campus education classroom library gym "
    "gymnasium lab labs laboratory science hospital clinic health museum gallery theatre theater auditorium "
    "arena stadium pool church chapel center centre court courthouse store shop retail mall market "
    "supermarket restaurant cafe cafeteria dining warehouse depot factory plant workshop garage parking "
    "terminal facility premises property site tenant customer meter submeter assembly public industrial "
    "plaza street st avenue ave road rd"
)
_DIRECTIONS = vocabulary("north south east west main")
_ENERGY_FILES = vocabulary(
    "meters buildings energy usage load loads consumption electricity electric elec kwh power demand gas "
    "steam chilledwater hotwater water irrigation"
)
_NOT_NAMES = vocabulary(
    "sensor var variable col column field series data point channel ch feature x t v p l u pm phase unnamed"
)
WEEKS, CERTAINTY = 6, 5.0
"""Over so many weeks, weekends must differ from weekdays by this many standard errors. Weather's never do."""


def is_named(table: Table, columns: list[int]) -> bool:
    """Whether most of these headings give a unit of energy or a kind of building, or all number one thing."""
    headings = [table.headings[index] for index in columns]
    found = [set(words(re.sub("[0-9]+", " ", heading.text))) for heading in headings]
    named = sum(
        heading.role == "energy" or bool(own & BUILDING_WORDS) or (bool(own) and own <= _DIRECTIONS)
        for heading, own in zip(headings, found, strict=True)
    )
    numbered = len(columns) > 1 and all(own == found[0] for own in found) and not found[0] & _NOT_NAMES
    return 2 * named >= len(columns) or numbered


def is_announced(table: Table, stem: str, columns: list[int]) -> bool:
    """Whether the file's name, its title rows or its cells say that it holds energy."""
    name = set(label(stem))
    if not is_weather_name(stem) and (
        name & _ENERGY_FILES or label(stem) in (("solar",), ("solar", "cleaned"))
    ):
        return True
    if len(columns) == 1 and len(table.headings) == 2 and name & BUILDING_WORDS and not is_weather_name(stem):
        return True
    cell = next(table.examples(columns[0]), "")
    return bool(title_units(table)) or bool(re.search(r"(?i)[0-9] ?([km]?wh|kw|therms?)$", cell))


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
