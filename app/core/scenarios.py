"""Scenarios T:P: which days train, which are hidden, and in what order they can be released."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import combinations, pairwise
from typing import Literal

import numpy as np

from app.core.series import Series, add_months, whole_days

Anchor = Literal["end", "start"]

MIN_COVERAGE = 0.9
MAX_MONTHS = 120


@dataclass(frozen=True)
class Periods:
    """Training runs from `start` up to `split`, and prediction from `split` up to `end`."""

    start: date
    split: date
    end: date

    def on(self, read_dates: Sequence[date]) -> "Periods":
        """Each day moved to the nearest read date, if there are any, so that no bill lies in two periods.

        Days keep their order, so periods that were nested or apart stay so.
        """

        def nearest(day: date) -> date:
            return min(read_dates, key=lambda read: abs(read - day), default=day)

        return Periods(nearest(self.start), nearest(self.split), nearest(self.end))


@dataclass(frozen=True, order=True)
class Scenario:
    training: int
    prediction: int

    @classmethod
    def parse(cls, text: str) -> "Scenario":
        """Read `12:12`, or `12-12` as it is written in a path."""
        match = re.fullmatch(r"([0-9]{1,3})[:-]([0-9]{1,3})", text.strip())
        if not match or not all(1 <= int(months) <= MAX_MONTHS for months in match.groups()):
            raise ValueError(
                f"{text!r} is not a scenario. Write training and prediction months, "
                f"each from 1 to {MAX_MONTHS}, as in 12:12."
            )
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.training}:{self.prediction}"

    @property
    def slug(self) -> str:
        return f"{self.training}-{self.prediction}"

    def offsets(self, anchor: Anchor) -> tuple[int, int, int]:
        """The start, the split and the end, in months from the anchor."""
        total = self.training + self.prediction
        return (0, self.training, total) if anchor == "start" else (-total, -self.prediction, 0)

    def periods(self, start: datetime, end: datetime, anchor: Anchor = "end") -> Periods:
        """The periods of a building whose readings run from `start` to `end`."""
        return self.around(own_origin(start, end, anchor), anchor)

    def around(self, origin: date, anchor: Anchor) -> Periods:
        return Periods(*(add_months(origin, months) for months in self.offsets(anchor)))


def own_origin(start: datetime, end: datetime, anchor: Anchor) -> date:
    """The day from which periods count: the first whole day of the readings, or the day after the last."""
    first, last = whole_days(start, end)
    return first if anchor == "start" else last


def release_order(scenarios: Iterable[Scenario], anchor: Anchor, staged: bool = True) -> list[Scenario]:
    """Shortest training first. Raises ValueError for a set that cannot be kept blind.

    A vendor remembers every earlier package, so each training period must contain all those before it.
    """
    ordered = sorted(set(scenarios))
    for earlier, later in pairwise(ordered):
        (start, split, _), (next_start, next_split, _) = earlier.offsets(anchor), later.offsets(anchor)
        if start < next_start or split > next_split:
            raise ValueError(
                f"No order keeps {earlier} and {later} blind: each package holds readings that the other "
                "withholds. Give them the same prediction length, or test them on different buildings."
            )
    for earlier, later in combinations(ordered, 2):
        if not staged and later.offsets(anchor)[1] > earlier.offsets(anchor)[1]:
            raise ValueError(
                f"The {later} package holds hidden readings of {earlier}, so they cannot be released "
                "at once. Use staged release."
            )
    return ordered


def why_ineligible(series: Series, periods: Periods) -> str | None:
    """The reason that a building cannot enter a scenario, or None if it can."""
    periods = periods.on(series.grid.read_dates)
    for name, first, end in (
        ("training", periods.start, periods.split),
        ("prediction", periods.split, periods.end),
    ):
        if first == end:
            return f"Too few readings: no bill falls in the {name} period."
        part = series.window(first, end)
        usable = part.usable
        if usable.mean() < MIN_COVERAGE:
            share = np.floor(usable.mean() * 1000) / 10
            return (
                f"Too few readings: {share:g}% of the {name} period has energy and temperature, "
                f"and {MIN_COVERAGE:.0%} is needed."
            )
        energy = part.energy[usable]
        # A net load that cancels out leaves rounding dust of either sign.
        if energy.sum() <= 1e-9 * np.abs(energy).sum():
            return f"No net consumption: the total of the {name} period is not positive."
    return None
