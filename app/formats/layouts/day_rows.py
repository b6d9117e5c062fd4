"""Tables with a row for each day, and tables that number the intervals of each day."""

import re
from collections import defaultdict
from collections.abc import Iterator

from app.core.series import DAY
from app.formats.cells.dates import read_time
from app.formats.cells.headings import BUILDING_WORDS, understand, vocabulary
from app.formats.cells.numbers import BLANKS, is_number
from app.formats.cells.units import KW_PER
from app.formats.columns import StampColumns, has_times
from app.formats.files.tables import Table
from app.formats.intake.readings import PER_DAY, Numbering
from app.formats.layouts.layout import Layout
from app.formats.notes import choice
from app.formats.options import TableChoice

_CLOCK = r"(?:[0-9]{1,2}(?:[:h._][0-9]{2})(?::[0-9]{2})?(?: ?[ap]\.?m?\b\.?)?|[0-9]{1,2} ?[ap]\.?m\b\.?)"
_TIMES = re.compile(rf"(?<![0-9])({_CLOCK})(?![0-9])(?: ?(?:-|–|to|/) ?({_CLOCK}))?")
_NUMBERS = re.compile(r"(?<![0-9])([0-9]{1,4})(?![0-9])(?: ?(?:-|–|to) ?([0-9]{1,4}))?(?!.*[0-9])")
_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-01)[ t]?")
"""A spreadsheet gives a bare time the date of its own day zero."""
_AGAIN = re.compile(r"(?<=#)(?: ?(?:[*abx]|dst|\(dst\)|\(2\)|bis))$")
_HOURS = vocabulary("h he hr hour hours ending hora heure ora stunde")
_NUMBER_WORDS = vocabulary("period interval intervals slot hh sp")
_NUMBER_FILLER = vocabulary("settlement trading number no nr num id index of day half hour time")


def find_day_rows(table: Table, layout: Layout, free: list[int], options: TableChoice) -> None:
    """Sets `times` if headings of one pattern, such as `kWh 00:30` or `P7`, run through a whole day."""
    if len(free) < 24 or layout.stamps.time or has_times(table, layout.stamps.date[0]):
        return
    patterns: dict[str, dict[int, tuple[float, bool]]] = defaultdict(dict)
    for index in free:
        if found := _moment(table.headings[index].text):
            patterns[found[0]][index] = found[1:]
    days = [day for pattern, own in patterns.items() if (day := _whole_day(table, pattern, own, options))]
    if days:
        _, unit, layout.times, layout.numbering = min(days, key=lambda day: day[0])
        layout.units["energy"] = unit
        if not layout.numbering.is_time:
            message = (
                "The numbered columns are taken as the intervals of a day. If each is a building, set "
                "{option} to wide."
            )
            table.notes.assume(choice(message, "layout", ["wide"], table.file))


def _moment(heading: str) -> tuple[str, float, bool] | None:
    """A heading's pattern, its minute of the day or its number, and whether that is a minute."""
    text = _DAY_ZERO.sub("", heading[:60].lower()) or "24:00"
    if not heading:
        return None
    if match := _TIMES.search(text):
        start, end = (re.sub(r"([ap])\.?$", r"\1m", part or "").replace("_", ":") for part in match.groups())
        value, timed = read_time(start)[0] / 60, True
        if end[-1:] in ("m", ".") and start[-1].isdigit():
            # In 1:00-1:15 PM, the half of the day stands once.
            value %= DAY / 2
            value += DAY / 2 * ((read_time(end)[0] / 60 - 1) % DAY >= DAY / 2)
    elif match := _NUMBERS.search(text):
        value, timed = int(match[1]), False
    else:
        return None
    return _AGAIN.sub("", f"{text[: match.start()]}#{text[match.end() :]}"), value, timed


def _whole_day(
    table: Table, pattern: str, columns: dict[int, tuple[float, bool]], options: TableChoice
) -> tuple[tuple[bool, ...], str | None, dict[int, float], Numbering] | None:
    """A rank, the unit, and the number of each column. An hour that stands twice is numbered past the day."""
    heading, values = understand(pattern.replace("#", " ")), [value for value, _ in columns.values()]
    timed = all(timed for _, timed in columns.values())
    if (
        len(values) < 24
        or not _hold_numbers(table, list(columns))
        or heading.role in ("temperature", "extra")
    ):
        return None
    if not timed and len(set(values)) in PER_DAY and 2300 <= max(values) <= 2400:
        values, timed = [value // 100 * 60 + value % 100 for value in values], True
    hours = bool(heading.words & _HOURS)
    named = heading.words & (BUILDING_WORDS | {"b", "m", "mt", "meter"}) and not hours
    if not timed and (named or (options.layout == "wide" and not hours)):
        return None
    if timed and values[0] > 0 and values[-1] == 0:
        values[-1] = DAY
    distinct = sorted(set(values))
    per_day = next((size for size in PER_DAY if len(distinct) in (size, size + size // 24)), None)
    if per_day is None:
        return None
    unit = DAY / per_day if timed else 1
    first = distinct[0] / unit
    if first not in (0, 1) or distinct != [(first + place) * unit for place in range(len(distinct))]:
        return None
    numbers = list(_repeats_last([value / unit for value in values], first + per_day))
    extra = [index for index, number in zip(columns, numbers, strict=True) if number >= first + per_day]
    if len(extra) > per_day // 24 or (extra and _is_used_daily(table, extra[-1])):
        return None
    run_on = not timed and len(distinct) == len(values)
    numbering = Numbering(
        per_day, is_time=timed or hours or (per_day == 24 and pattern == "#"), may_run_on=run_on
    )
    rank = (
        heading.role == "other" and bool(heading.words),
        heading.flow == "received",
        heading.unit in KW_PER,
        not heading.unit,
    )
    return rank, heading.unit, dict(zip(columns, numbers, strict=True)), numbering


def _repeats_last(numbers: list[float], beyond: float) -> Iterator[float]:
    seen: set[float] = set()
    for number in numbers:
        yield beyond if number in seen else number
        beyond += number in seen
        seen.add(number)


def _is_used_daily(table: Table, column: int) -> bool:
    """The columns past a day's end are filled once a year, which 50 numbered buildings are not."""
    filled = [row for row in table.sample() if is_number(row[column]) and row[column].strip("0.,")]
    return len(filled) > 1 and 2 * len(filled) > len(list(table.sample()))


def _hold_numbers(table: Table, columns: list[int]) -> bool:
    cells = [
        row[index] for row in table.sample() for index in columns[:30] if row[index].lower() not in BLANKS
    ]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def find_numbers(table: Table, layout: Layout, free: list[int]) -> None:
    """Sets `number` if a column such as `Period` counts the intervals of each date."""
    if layout.stamps.time or (len(layout.stamps.date) == 1 and has_times(table, layout.stamps.date[0])):
        return
    for index in free:
        found = table.headings[index].words
        if (
            found & _NUMBER_WORDS
            and found <= _NUMBER_WORDS | _NUMBER_FILLER
            and len(set(_counts(table, index))) > 1
        ):
            layout.number, layout.numbering = index, Numbering(None, is_time=False, may_run_on=True)
            return


def number_the_hours(table: Table, layout: Layout) -> None:
    """Hours from 1 to 24 are numbers too, since one day has a 25th."""
    if (
        len(layout.stamps.time) == 1
        and 0 < min(counts := _counts(table, layout.stamps.time[0]) or [0]) <= max(counts) <= 25
    ):
        layout.number, layout.numbering = layout.stamps.time[0], Numbering(24, is_time=True, may_run_on=True)
        layout.stamps = StampColumns(layout.stamps.date)


def _counts(table: Table, column: int) -> list[int]:
    cells = [cell.removesuffix(".0") for cell in table.examples(column)]
    whole = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 5]
    return whole if len(whole) >= 0.9 * len(cells) else []
