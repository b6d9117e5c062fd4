"""How long each row's interval is, and where on the clock it starts."""

from dataclasses import dataclass

import numpy as np

from app.core.series import DAY, HOUR, FloatArray
from app.errors import Problem
from app.formats.cells.stamps import show
from app.formats.notes import Notes, choice, count, refusal

LENGTHS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, DAY])
JITTER = 0.1
"""A stamp this share of an interval away from its place still belongs to it."""
MOST_STRAYS = 0.05
SUSTAINED = 20
"""This many equal steps in a row are a change of interval rather than gaps."""


@dataclass(frozen=True)
class Intervals:
    starts: FloatArray
    """NaN for a row that fits no interval."""
    lengths: FloatArray | int
    regular: bool = False
    """The rows are in order, with none missing and none twice."""


def regular_step(minutes: FloatArray) -> int | None:
    if len(minutes) < 2:
        return None
    step = minutes[1] - minutes[0]
    return int(step) if step > 0 and (minutes[1:] - minutes[:-1] == step).all() else None


def usual_step(steps: FloatArray) -> int:
    """The commonest step between distinct stamps, or a common one that divides it."""
    nearest = LENGTHS[np.searchsorted((LENGTHS[1:] + LENGTHS[:-1]) / 2, steps)]
    values, counts = np.unique(
        np.where(abs(steps - nearest) <= 2 * JITTER * nearest, nearest, steps), return_counts=True
    )
    commonest = values[np.argmax(counts)]
    return int(values[(commonest % values == 0) & ((counts >= 0.1 * len(steps)) | (values == commonest))][0])


def find_intervals(
    minutes: FloatArray, lines: FloatArray, marks_end: bool, file: str, notes: Notes
) -> Intervals:
    step = regular_step(minutes)
    if step and step in LENGTHS and minutes[0] % step == 0:
        return Intervals(minutes - step if marks_end else minutes, step, regular=True)
    stamps, position = np.unique(minutes, return_inverse=True)
    lengths = _lengths(stamps, marks_end, file)[position]
    starts = np.empty(len(minutes))
    for length in np.unique(lengths).astype(int).tolist():
        rows = lengths == length
        starts[rows] = _starts(minutes[rows], length, marks_end, file, notes)
    strays = np.flatnonzero(np.isnan(starts))
    if len(strays):
        first = strays[0]
        message = (
            f"{show(minutes[first])} does not fit the {lengths[first]:.0f}-minute steps of the other stamps "
            f"({count(len(strays), 'such row')})"
        )
        if len(strays) > max(1, MOST_STRAYS * len(minutes)):
            raise refusal(
                Problem(f"{message}. Give readings at one regular interval.", file, int(lines[first]))
            )
        notes.warn(Problem(f"{message}, and is skipped.", file, int(lines[first])))
    return Intervals(starts, lengths)


def _lengths(stamps: FloatArray, marks_end: bool, file: str) -> FloatArray:
    if len(stamps) == 1:
        return np.array([HOUR if stamps[0] % DAY else DAY], dtype=np.float64)
    steps = np.diff(stamps)
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    sizes = np.diff(firsts, append=len(steps))
    runs = firsts[(sizes >= SUSTAINED) & np.isin(steps[firsts], LENGTHS)]
    if len(set(steps[runs].tolist())) > 1:
        # The stamp between two runs opens the later one, or closes the earlier one.
        run = np.searchsorted(runs + marks_end, np.arange(len(stamps)), side="right") - 1
        return steps[runs][np.maximum(run, 0)]
    step = usual_step(steps)
    if step not in LENGTHS:
        apart = f"{step / DAY:.0f} days" if step > 1.5 * DAY else f"{step} minutes"
        message = (
            f"The readings are {apart} apart. A test needs daily readings, or ones at an interval that "
            "divides a day, such as 15 or 60 minutes."
        )
        raise refusal(Problem(message, file))
    return np.full(len(stamps), float(step))


def _starts(minutes: FloatArray, length: int, marks_end: bool, file: str, notes: Notes) -> FloatArray:
    phases = np.bincount((minutes % length).astype(np.int64), minlength=length)
    phase = int(np.argmax(phases))
    # 00:59 is the last minute of the hour from 00:00, unless it is a clock's slip among stamps on the hour.
    last_minute = phase == length - 1 and length >= 5 and not phases[0]
    if not last_minute and (phase == 1 or phase == length - 1):
        phase = 0 if length >= 10 else phase
    if phase:
        relation = "follow" if marks_end and not last_minute else "fall in"
        message = (
            f"Stamps such as {show(minutes[minutes % length == phase][0])} are taken to stand for the "
            f"{length}-minute interval of the clock that they {relation}. "
            "If they mark its end, set {option}."
        )
        notes.assume(choice(message, "stamps", ["start", "end"], file))
    starts = np.rint((minutes - phase) / length) * length
    starts[np.abs(minutes - phase - starts) > JITTER * length] = np.nan
    return starts - length if marks_end and not last_minute else starts
