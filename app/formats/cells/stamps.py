"""A column of stamps, in any spelling, as minutes since 1970 on the clock that they are written in."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.series import DAY, BoolArray, FloatArray, IntArray
from app.errors import Problem
from app.formats.cells import zones
from app.formats.cells.arrays import distinct
from app.formats.cells.dates import (
    DAY_SECONDS,
    ORDERS,
    STAMP_PARTS,
    is_epoch,
    read_date,
    read_time,
)
from app.formats.notes import Notes, choice, refusal

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Stamps:
    minutes: FloatArray
    """Whole minutes; NaN where a stamp cannot be read."""
    offsets: FloatArray | None = None
    """Minutes ahead of UTC, with NaN where a stamp does not say. None if no stamp does."""


def show(minutes: float) -> str:
    return f"{moment(minutes):%Y-%m-%d %H:%M}"


def moment(minutes: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(minutes=int(minutes))


def minute_of(when: datetime) -> int:
    return (when - datetime(1970, 1, 1)) // timedelta(minutes=1)


class StampReader:
    """Reads one table's stamps, block by block, in the one order of day and month that fits them all."""

    def __init__(
        self,
        file: str,
        notes: Notes,
        all_dates: Callable[[], Iterable[pa.Array]],
        order: str | None = None,
        expected: tuple[int, int] | None = None,
    ) -> None:
        """`all_dates` gives the whole date column again. `expected` is the span the stamps should fill."""
        self.file, self.notes, self.all_dates = file, notes, all_dates
        self.asked, self.expected = order, expected
        self.order: int | None = None
        self.marks_end = False
        """Whether the heading says that stamps mark the end of their interval."""
        self.has_2400 = False
        """Whether a day ends at 24:00, as it does where stamps mark the end of their interval."""
        self.has_0000 = False
        self._closes_days = False
        self._latest = np.full(2, np.nan)

    def read(self, columns: Sequence[pa.Array], lines: IntArray) -> Stamps:
        """`columns` is the date column, and the time column if there is one."""
        stamps = _typed(columns[0]) if pa.types.is_timestamp(columns[0].type) else None
        if stamps is None:
            stamps = self._spelled(columns[0], lines, timed=len(columns) == 1)
        if len(columns) == 1:
            return stamps
        seconds, offsets = self._times(columns[1], blank=np.nan)
        minutes = stamps.minutes // DAY * DAY + _whole_minutes(seconds)
        closing = self._closing(minutes) & (seconds == 0)
        self.has_2400 |= bool(closing.any())
        self.has_0000 |= bool(((seconds == 0) & ~closing).any())
        return Stamps(minutes + closing * DAY, stamps.offsets if offsets is None else offsets)

    def _closing(self, minutes: FloatArray) -> BoolArray:
        """Some files end a day with 00:00 under that day's own date, and go on with the next date."""
        run = np.concatenate([self._latest, minutes, [np.nan]])
        self._latest = run[-3:-1]
        step = run[1:-2] - run[:-3]
        closing = (step > 0) & (run[1:-2] + step == minutes + DAY)
        self._closes_days |= bool((closing & (run[3:] == minutes + DAY + step)).any())
        return closing & (self._closes_days or self.marks_end)

    def _spelled(self, column: pa.Array, lines: IntArray, timed: bool) -> Stamps:
        days, times = _split(column)
        names, codes = distinct(days)
        readings = np.array([read_date(name) for name in names]).reshape(-1, 3)
        seconds, offsets = self._times(times, blank=0.0)
        self.has_0000 |= timed and bool((seconds == 0).any())
        if self.order is None and _order_matters(readings):
            self.order = self._settle(names, readings, lambda name: int(lines[np.argmax(codes == name)]))
        dates = readings[:, self.order or 0]
        strays = np.flatnonzero(np.isnan(dates) & ~np.isnan(readings[:, :2]).all(axis=1))
        if len(strays):
            message = (
                f"The date {names[strays[0]]} cannot be {_ORDER_NAMES[ORDERS[self.order or 0]]}, as other "
                "dates here are. Write them all in one way, best as YYYY-MM-DD."
            )
            raise refusal(Problem(message, self.file, int(lines[np.argmax(codes == strays[0])])))
        epochs = np.array([is_epoch(name) for name in names], dtype=bool)
        if epochs.any():
            offsets = np.where(epochs[codes], 0.0, np.nan if offsets is None else offsets)
        return Stamps(_whole_minutes(dates[codes] + seconds), offsets)

    def _times(self, column: pa.Array, blank: float) -> tuple[FloatArray, FloatArray | None]:
        names, codes = distinct(column)
        # A spreadsheet gives a bare time the date of its own day zero.
        read = [read_time(name.removeprefix("1899-12-30 ").removesuffix(".0")) for name in names]
        seconds, offsets = np.array(read).reshape(-1, 2).T
        seconds[np.array([not name for name in names], dtype=bool)] = blank
        self.has_2400 |= bool((seconds == DAY_SECONDS).any())
        return seconds[codes], None if np.isnan(offsets).all() else offsets[codes] / 60

    def _settle(self, names: list[str], readings: FloatArray, line_of: Callable[[int], int]) -> int:
        possible = _possible(readings)
        whole = readings
        if len(possible) > 1:
            for column in self.all_dates():
                more = np.array([read_date(name) for name in distinct(_split(column)[0])[0]]).reshape(-1, 3)
                whole = np.unique(np.nan_to_num(np.vstack([whole, more]), nan=np.inf), axis=0)
                whole[np.isinf(whole)] = np.nan
                if len(possible := _possible(whole)) == 1:
                    break
        if self.asked and not np.isnan(_dated(whole)[:, ORDERS.index(self.asked)]).any():
            return ORDERS.index(self.asked)
        if len(possible) == 1 or not _order_matters(whole[:, possible]):
            if self.asked:
                found = _ORDER_NAMES[ORDERS[possible[0]]]
                message = f"The dates can only be {found}, so {{option}} is not followed here."
                self.notes.warn(choice(message, "date_order", ORDERS, self.file))
            return possible[0]
        if self.expected:
            first, end = self.expected
            inside = (whole >= first * 60) & (whole < end * 60)
            return max(possible, key=lambda order: (inside[:, order].sum(), _span(whole[:, order])))
        example = int(np.argmax(np.nan_to_num(np.ptp(readings[:, possible], axis=1))))
        ways = [
            f"{ORDERS[order]} for {moment(readings[example, order] / 60):%d %B %Y}".replace("for 0", "for ")
            for order in possible
            if not np.isnan(readings[example, order])
        ]
        message = (
            f"The order of day and month in {names[example]} is ambiguous, and no other date settles it. "
            f"Set {{option}} to {' or '.join(ways)}."
        )
        choices = [ORDERS[order] for order in possible]
        raise refusal(choice(message, "date_order", choices, self.file, line_of(example)))


def _whole_minutes(seconds: FloatArray) -> FloatArray:
    """The nearest minute, except that stamps all like 00:59:59 stay within the interval that they close."""
    if len(seconds) and not seconds[0] % 60 < 59 and not (seconds % 60 < 59).any():
        return seconds // 60
    return np.rint(seconds / 60)


def _typed(column: pa.Array) -> Stamps:
    seconds = zones.seconds_of(column)
    minutes = _whole_minutes(seconds)
    if column.type.tz is None:
        return Stamps(minutes)
    offsets = zones.offsets_at(column.type.tz, seconds / 60)
    return Stamps(minutes + offsets, offsets)


def _split(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    text = pc.utf8_slice_codeunits(column.cast(pa.string()).fill_null(""), 0, 120)
    if not pc.all(pc.ascii_is_printable(text)).as_py():
        text = pc.replace_substring_regex(pc.utf8_normalize(text, "NFKC"), r"\s", " ")
    parts = pc.extract_regex(pc.utf8_trim(text, " \"'="), STAMP_PARTS)
    times = (parts.field(name) for name in ("time", "compact", "dotted"))
    return parts.field("date"), pc.binary_join_element_wise(*times, "")


def _dated(readings: FloatArray) -> FloatArray:
    return readings[~np.isnan(readings).all(axis=1)]


def _order_matters(readings: FloatArray) -> bool:
    dated = _dated(readings)
    return bool((dated != dated[:, :1]).any())


def _span(dates: FloatArray) -> float:
    return float(np.ptp(dates[~np.isnan(dates)]))


def _possible(readings: FloatArray) -> list[int]:
    """The orders that fit the most dates. A two-digit year rarely leads: only if that draws them closer."""
    misfits = np.isnan(_dated(readings)).sum(axis=0)
    orders = [order for order in range(3) if misfits[order] == misfits.min()]
    usual = [order for order in orders if ORDERS[order] != "ymd"]
    if usual and usual != orders and _span(readings[:, 2]) >= min(_span(readings[:, o]) for o in usual):
        return usual
    return orders
