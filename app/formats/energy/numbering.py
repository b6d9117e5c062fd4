"""Intervals that are numbered within their day, placed on the clock. A day can have 23, 24 or 25 hours."""

from dataclasses import replace

import numpy as np

from app.core.series import DAY, HOUR, FloatArray
from app.errors import Problem
from app.formats.intake.clocks import clock_changes
from app.formats.intake.readings import PER_DAY, Facts, Numbering
from app.formats.notes import Notes, choice, count, refusal
from app.formats.spill import Columns


def place_numbers(facts: Facts, columns: Columns, zone: str | None, notes: Notes) -> tuple[Facts, Columns]:
    """Stamps in place of days and numbers."""
    if facts.numbering is None:
        return facts, columns
    numbering, days, energy = facts.numbering, columns["minutes"] // DAY * DAY, columns["energy"]
    per_day = numbering.per_day or _per_day(days, columns["number"], facts.file)
    from_one = columns["number"].min() >= 1
    if per_day == 24 and numbering.is_time and not facts.marks_end:
        from_one &= columns["number"].max() >= 24
    step, places = DAY // per_day, columns["number"] - from_one
    if "offset" not in columns:
        for day, (minute, back) in clock_changes(days, facts.options.meter_timezone or zone).items():
            rows, hour = np.flatnonzero(days == day), np.arange(minute // step, (minute + HOUR) // step)
            if back:
                usual = np.abs(days - day) <= 7 * DAY
                usual &= (days != day) & (places < per_day) & np.isfinite(energy)
                profile = _means(places[usual], energy[usual], per_day)
                places[rows] = _on_long_day(places[rows], energy[rows], hour, profile, numbering)
            elif numbering.may_run_on:
                places[rows] = _on_short_day(places[rows], energy[rows], hour, per_day)
    kept = places < per_day
    if len(lost := np.flatnonzero(~kept & (np.nan_to_num(energy) != 0))):
        message = (
            f"The day has more than {per_day} intervals, and no clock change explains it. The rest are "
            f"skipped ({count(len(lost), 'reading')}). If the clocks went back, give the zone with "
            "{option}."
        )
        notes.warn(choice(message, "timezone", file=facts.file, line=int(columns["line"][lost[0]])))
    marks_end = bool(numbering.is_time and from_one)
    if not numbering.is_time:
        facts = replace(facts, options=facts.options.model_copy(update={"stamps": None}))
    elif marks_end and not facts.marks_end and not facts.options.stamps:
        message = (
            "Stamps are taken to mark the end of each interval, as days close at 24:00. If not, set {option}."
        )
        notes.assume(choice(message, "stamps", ["start", "end"], facts.file))
    placed = columns | {"minutes": days + (places + marks_end) * step}
    return replace(facts, marks_end=marks_end or facts.marks_end), {n: v[kept] for n, v in placed.items()}


def _per_day(days: FloatArray, numbers: FloatArray, file: str) -> int:
    position = np.unique(days, return_inverse=True)[1]
    highest = np.zeros(position.max() + 1)
    np.maximum.at(highest, position, numbers + (numbers.min() == 0))
    fitting = [size for size in PER_DAY if (np.abs(highest - size) <= size / 24).mean() > 0.2]
    if len(fitting) != 1:
        message = (
            "The numbers of the intervals do not show how long one is: each day should have the same number, "
            "such as 24, 48 or 96. Give times of day instead."
        )
        raise refusal(Problem(message, file))
    return fitting[0]


def _means(places: FloatArray, values: FloatArray, size: int) -> FloatArray:
    slots = places.astype(np.int64)
    counts = np.bincount(slots, minlength=size)
    return np.bincount(slots, values, size) / np.where(counts, counts, np.nan)


def _on_long_day(
    places: FloatArray, values: FloatArray, hour: np.ndarray, profile: FloatArray, numbering: Numbering
) -> FloatArray:
    """Some files count straight through the day, and others add the repeated hour at its end.

    The days around it show which, by when the load rises and falls.
    """
    per_day = len(profile)
    extra = (places >= per_day) & (places < per_day + len(hour))
    if not np.nan_to_num(values[extra]).any():
        return places
    appended = np.where(extra, places - per_day + hour[0], places)
    run_on = np.where((places > hour[-1]) & (places < per_day + len(hour)), places - len(hour), places)

    def misfit(way: FloatArray) -> float:
        errors = np.abs(values - profile[np.minimum(way, per_day - 1).astype(np.int64)])
        return float(errors[np.isfinite(errors)].sum())

    usual, other = (appended, run_on) if numbering.is_time else (run_on, appended)
    return other if numbering.may_run_on and misfit(other) < 0.8 * misfit(usual) else usual


def _on_short_day(places: FloatArray, values: FloatArray, hour: np.ndarray, per_day: int) -> FloatArray:
    """A day that is counted straight through has readings in the hour that was skipped, and ends early."""
    used = places[np.nan_to_num(values) != 0]
    if not np.isin(used, hour).any() or used.max() != per_day - len(hour) - 1:
        return places
    return np.where(places >= hour[0], places + len(hour), places)
