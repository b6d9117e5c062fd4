"""One building laid out for the ensemble: a row for each day, the training days first."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from app.core.blinding import fill_gaps
from app.core.cases import Inputs
from app.core.models.calendar import time_of_week
from app.core.models.days import by_day, daily_grid
from app.core.models.ensemble.closures import Holidays, likely_calendars
from app.core.models.slots import fill_empty_slots
from app.core.series import DAY, HOUR, BoolArray, FloatArray, IntArray, Series

_LAGS_HOURS = (8, 48, 168)
"""Furnishings follow the weather within hours, the structure within days, and the operators in a week."""
_FULL_ENOUGH = 0.75
_MOST_DAYS = 1096
"""The cost grows with the cube of the days, and years before the last three say little of the next."""
_WHOLE_YEAR_DAYS = 330
_SPIKE = 3.0
"""A reading this many times the 99th percentile is a meter catching up, not a load."""
_OUTAGE = 0.25
"""A day under this share of the 10th percentile is a power cut or a dead meter."""


@dataclass(frozen=True)
class History:
    scale: float
    """Loads here are shares of this, so that nothing depends on the secret factor."""
    load: FloatArray
    """Of the training days only, by time of day, with gaps filled."""
    days: IntArray
    """Since 1970."""
    weekdays: IntArray
    week: FloatArray
    """The mean load by weekday and time of day."""
    temperatures: FloatArray
    """In °C, by lag, day and time of day: the air's own, then its trailing means."""
    past_week: FloatArray
    """By day, the trailing mean temperature over a week, by which heating and cooling are switched on."""
    holidays: Holidays

    @classmethod
    def of(cls, inputs: Inputs, country: str) -> "History":
        training = inputs.training
        load = _believable(by_day(np.where(training.usable, training.energy, np.nan), training.grid))
        counts = np.count_nonzero(~np.isnan(load), axis=1)
        kept = counts >= _FULL_ENOUGH * np.median(counts[counts > 0])
        kept[np.flatnonzero(kept)[:-_MOST_DAYS]] = False
        scale = float(np.nanmean(np.abs(load[kept]))) or 1.0
        load = load[kept] / scale

        rows = np.append(kept, np.ones(daily_grid(inputs.prediction.grid).length, dtype=bool))
        both = (training, inputs.prediction)
        days = np.concatenate([daily_grid(part.grid).minutes // DAY for part in both])[rows]
        weekdays = np.concatenate([time_of_week(daily_grid(part.grid)) for part in both])[rows]
        past = weekdays[: len(load)]
        week = weekly_means(load, past)
        level = np.nanmean(load - week[past], axis=1)
        busy = _unit_range(week.mean(axis=1))[past] > 0.5
        lagged = np.concatenate([_temperatures(part) for part in both], axis=1)[:, rows]
        return cls(
            scale,
            np.where(np.isnan(load), week[past] + level[:, None], load),
            days,
            weekdays,
            week,
            lagged[:-1],
            lagged[-1].mean(axis=1),
            Holidays.on(days, likely_calendars(days[: len(load)][busy], level[busy], country)),
        )

    @property
    def past(self) -> slice:
        return slice(len(self.load))

    @property
    def future(self) -> slice:
        return slice(len(self.load), None)

    @property
    def whole_year(self) -> bool:
        return bool(np.ptp(self.days[self.past]) >= _WHOLE_YEAR_DAYS)

    @property
    def departures(self) -> FloatArray:
        """The training days' load less the mean week."""
        return self.load - self.usual[self.past]

    @property
    def usual(self) -> FloatArray:
        return self.week[self.weekdays]

    @property
    def busyness(self) -> FloatArray:
        """By day and time of day: 0 for the week's quietest slot, up to 1 for its busiest."""
        return _unit_range(self.week)[self.weekdays]

    @property
    def openness(self) -> FloatArray:
        """By day: 0 for the quietest weekday, up to 1 for the busiest. No weekend is assumed."""
        return _unit_range(self.week.mean(axis=1))[self.weekdays]

    @property
    def working(self) -> FloatArray:
        """By day: the openness, or 0 on a day off."""
        return self.openness * (1 - self.time_off)

    @property
    def daylight(self) -> FloatArray:
        """By day: 1 at the December solstice and -1 in June. Days of one value are equally long."""
        return np.cos(2 * np.pi * (self.days + 10) / 365.25)

    @property
    def sunshine(self) -> FloatArray:
        """By day, the °C by which the afternoon is warmer than the nights around it. Clouds lessen it."""
        air = self.temperatures[0]
        hours = np.arange(air.shape[1]) * 24 / air.shape[1]
        spans = ((hours >= 11) & (hours < 17), hours < 6, hours >= 21)
        if not spans[0].any():
            return np.zeros(len(air))
        afternoon, before, after = (air[:, span].mean(axis=1) for span in spans)
        return afternoon - (before + after) / 2

    @property
    def summer_time(self) -> BoolArray:
        """By day, for Europe and North America. A meter that ignores the change sees its schedule move."""
        dates = self.days.astype("datetime64[D]")
        january = dates.astype("datetime64[Y]").astype("datetime64[M]")

        def since(month: int, sunday: int) -> BoolArray:
            first = (january + month - 1).astype("datetime64[D]")
            return dates >= np.busday_offset(first, sunday, "forward", "Sun")

        return np.column_stack([since(4, -1) & ~since(11, -1), since(3, 1) & ~since(11, 0)])

    @property
    def until_new_year(self) -> IntArray:
        """Days to go: 8 on Christmas Eve, 0 on New Year's Day."""
        following = (self.days - 1).astype("datetime64[D]").astype("datetime64[Y]") + 1
        return following.astype("datetime64[D]").astype(np.int64) - self.days

    @property
    def festive(self) -> BoolArray:
        return self.until_new_year <= 8

    @property
    def time_off(self) -> FloatArray:
        """The probability that a day is a holiday or lies in the Christmas break."""
        return np.maximum(self.holidays.named.sum(axis=1), self.festive)


def weekly_means(values: FloatArray, weekdays: IntArray) -> FloatArray:
    """The mean of each weekday and time of day, of values by day, time of day and any further axis."""
    members = np.eye(7)[:, weekdays]
    known = ~np.isnan(values.reshape(*values.shape[:2], -1)[:, :, 0])
    counts = (members @ known).reshape(-1, 1)
    sums = (members @ np.where(np.isnan(values), 0.0, values).reshape(len(values), -1)).reshape(
        len(counts), -1
    )
    return fill_empty_slots(sums / np.maximum(counts, 1), counts[:, 0]).reshape(7, *values.shape[1:])


def _unit_range(values: FloatArray) -> FloatArray:
    # The least range keeps the rounding in a flat load from passing for a schedule.
    return (values - values.min()) / max(np.ptp(values), 1e-3)


def _believable(load: FloatArray) -> FloatArray:
    """Blank the faults that would otherwise be repeated next year, or taken for a new level."""
    size = np.abs(load)
    low, high = np.nanpercentile(size, [10, 99])
    outage = np.nan_to_num(size).max(axis=1, keepdims=True) < _OUTAGE * low
    return np.where(outage | ((size > _SPIKE * high) & (high > 0)), np.nan, load)


def _temperatures(series: Series) -> FloatArray:
    air = fill_gaps(series.temperature, series.interval)
    first_day = air[: DAY // series.interval].mean()
    lagged = [air]
    for hours in _LAGS_HOURS:
        kept = np.exp(-series.interval / HOUR / hours)
        lagged.append(lfilter([1 - kept], [1, -kept], air, zi=[kept * first_day])[0])
    return np.stack([by_day(values, series.grid) for values in lagged])
