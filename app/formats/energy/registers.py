"""From a register that counts up to the use in each interval."""

import numpy as np

from app.core.series import BoolArray, FloatArray
from app.errors import Problem
from app.formats.intake.intervals import Intervals
from app.formats.notes import Notes, count

LONGEST_FAULT = 1000
"""How many readings a register may stay wrong for, and still be seen to recover."""
MOST_FALLS = 10_000
LEAP = 100
"""A step this many times a large one is another register's count, and not use."""


def differences(
    register: FloatArray, intervals: Intervals, marks_end: bool, lines: FloatArray, file: str, notes: Notes
) -> FloatArray:
    """It is missing across a gap, where the register was reset, and around readings that cannot be right."""
    order = np.argsort(intervals.starts, kind="stable")
    starts, counts = intervals.starts[order], register[order]
    adjacent = np.diff(starts) == np.broadcast_to(intervals.lengths, len(order))[order[:-1]]
    # The two passes of a repeated hour lie among each other here, which would look like falls.
    twice = np.diff(starts) == 0
    known = np.flatnonzero(~np.isnan(counts) & ~np.append(twice, False) & ~np.append(False, twice))
    wrong = known[_misread(counts[known])]
    counts[wrong] = np.nan
    steps = np.diff(counts)
    steps[~adjacent | (steps < 0)] = np.nan
    leaps = _leaps(steps)
    for leap in leaps.tolist():
        # A register that reads 0 until its first real count was not counting.
        steps[0 if not np.nan_to_num(counts[: leap + 1]).any() else leap : leap + 1] = np.nan
    if len(faults := np.union1d(wrong, leaps)):
        message = (
            "The register falls and recovers, or leaps, so the use around this reading is left missing "
            f"({count(len(faults), 'such reading')})."
        )
        notes.warn(Problem(message, file, int(lines[order[faults[0]]])))
    use = np.full(len(register), np.nan)
    use[order[1:] if marks_end else order[:-1]] = steps
    return use


def _misread(counts: FloatArray) -> BoolArray:
    """At each fall, the readings after it are too low, or those before it too high, or it is a reset.

    A wrong run is entered and left by steps of about the same size. Of two such runs, the shorter is wrong.
    """
    wrong = np.zeros(len(counts), dtype=bool)
    for fall in np.flatnonzero(np.diff(counts) < 0)[:MOST_FALLS].tolist():
        high, low = counts[fall], counts[fall + 1]
        after = counts[fall + 1 : fall + 1 + LONGEST_FAULT]
        before = counts[max(0, fall - LONGEST_FAULT) : fall + 1][::-1]
        runs = []
        if (size := int(np.argmax(after >= high))) and after[size] - after[size - 1] > (high - low) / 2:
            runs.append(range(fall + 1, fall + 1 + size))
        if (size := int(np.argmax(before <= low))) and before[size - 1] - before[size] > (high - low) / 2:
            runs.append(range(fall + 1 - size, fall + 1))
        for run in runs:
            if len(run) == min(map(len, runs)) and not wrong[fall]:
                wrong[run.start : run.stop] = True
    return wrong


def _leaps(steps: FloatArray) -> np.ndarray:
    rising = steps[steps > 0]
    large = np.quantile(rising, 0.9, method="lower") if len(rising) > 2 else np.inf
    return np.flatnonzero(steps > LEAP * large)
