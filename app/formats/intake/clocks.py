"""Moving stamps to a building's wall clock, and knowing when that clock repeats an hour."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.core.series import DAY, HOUR, BoolArray, FloatArray
from app.formats.cells.zones import changes, offsets_at

_USUAL_ZONES = (
    "America/New_York",
    "America/Mexico_City",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)
"""Between them, the clock changes of most meters whose zone is not given."""

Zone = Callable[[FloatArray], FloatArray]
"""Gives the minutes that a clock is ahead of UTC, at moments in UTC."""


@dataclass(frozen=True)
class Clocked:
    minutes: FloatArray
    offsets: FloatArray | None

    def zone(self) -> Zone | None:
        """The zone that the stamps' own offsets trace out."""
        if self.offsets is None or not (known := ~np.isnan(self.offsets)).any():
            return None
        moments, first = np.unique((self.minutes - self.offsets)[known], return_index=True)
        return stepping(moments, self.offsets[known][first])

    @property
    def in_utc(self) -> bool:
        return (
            self.offsets is not None
            and bool((self.offsets == 0).any())
            and not np.nan_to_num(self.offsets).any()
        )


def stepping(moments: FloatArray, offsets: FloatArray) -> Zone:
    """A zone whose offset changes at each of the sorted moments."""
    return lambda utc: offsets[np.maximum(np.searchsorted(moments, utc, side="right") - 1, 0)]


def named_zone(name: str) -> Zone:
    return partial(offsets_at, name)


def fixed_zone(offset: float) -> Zone:
    return lambda utc: np.full(len(utc), offset)


def standard_offset(zone: Zone, minutes: FloatArray) -> float:
    """Daylight time is ahead of standard time, and holds in one of January and July at most."""
    return float(zone(minutes[0] + np.arange(-4, 5) * 45 * DAY).min())


def to_local(stamps: Clocked, written_in: str | None, zone: Zone | None) -> Clocked:
    """Stamps with no offset are taken as written, unless `written_in` names their zone."""
    minutes, offsets = stamps.minutes, stamps.offsets
    if written_in:
        source = named_zone(written_in)
        implied = source(minutes - source(minutes))
        offsets = implied if offsets is None else np.where(np.isnan(offsets), implied, offsets)
    if offsets is None or zone is None:
        return Clocked(minutes, offsets)
    plain = np.isnan(offsets)
    utc = minutes - np.where(plain, 0, offsets)
    local = zone(utc)
    return Clocked(np.where(plain, minutes, utc + local), np.where(plain, np.nan, local))


def on_opening_clock(ends: Clocked) -> Clocked:
    """End stamps on the clock that held when their interval began, which differs where the clocks change."""
    if ends.offsets is None or np.isnan(ends.offsets).any():
        return ends
    utc = ends.minutes - ends.offsets
    order = np.argsort(utc, kind="stable")
    offsets = ends.offsets.copy()
    follows = np.diff(utc[order]) <= HOUR
    offsets[order[1:][follows]] = ends.offsets[order[:-1][follows]]
    return Clocked(utc + offsets, offsets)


def in_repeated_hour(minutes: FloatArray, zone: str | None, slack: int = 0) -> BoolArray:
    """Which wall-clock stamps fall in the hour that repeats when the clocks go back."""
    inside = np.zeros(len(minutes), dtype=bool)
    for name in (zone,) if zone else _USUAL_ZONES:
        moments, offsets = changes(name, minutes)
        for index in np.flatnonzero(np.diff(offsets) < 0) + 1:
            wall = minutes - moments[index]
            inside |= (wall >= offsets[index] - slack) & (wall < offsets[index - 1])
    return inside


def clock_changes(days: FloatArray, zone: str | None) -> dict[float, tuple[int, bool]]:
    """Each of these days on which the clocks change: the minute at which the hour that is skipped or
    repeated begins, and whether they go back."""
    found: dict[float, tuple[int, bool]] = {}
    for name in (zone,) if zone else _USUAL_ZONES:
        moments, offsets = changes(name, days)
        for index in np.flatnonzero(np.abs(np.diff(offsets)) == HOUR) + 1:
            day, minute = divmod(moments[index] + offsets[index - 1 : index + 1].min(), DAY)
            if day * DAY in days:
                found.setdefault(day * DAY, (int(minute), bool(offsets[index] < offsets[index - 1])))
    return found
