"""A feed can give the same use again: by the day or the bill, as a register or demand, or net of export."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.series import BILLS, DAY, HOUR, BoolArray, FloatArray
from app.formats.layouts.utilities.greenbutton.feed import DURATION, START, Stream

WORTH_COARSENING = 0.25
"""Daily readings make a whole series daily, so they are used only if they lengthen it by this share."""


@dataclass(frozen=True)
class Run:
    """A stream's readings of one length."""

    stream: Stream
    rows: FloatArray
    length: float
    """In minutes."""
    unit: str | None
    is_register: bool

    @property
    def is_received(self) -> bool:
        return self.stream.kind.get("flowDirection") == "19"

    @property
    def is_net(self) -> bool:
        return self.stream.kind.get("flowDirection") == "4"

    @property
    def is_bills(self) -> bool:
        return self.length == BILLS

    @property
    def rank(self) -> tuple[bool, ...]:
        return self.stream.summary, self.is_register, self.unit == "W", self.is_net


def of_one_kind(runs: list[Run], bills: bool) -> list[Run]:
    """Usage summaries serve a usage point that has no finer readings, or whose `bills` are asked for."""
    billed = [run for run in runs if run.is_bills]
    if billed and (bills or len(billed) == len(runs)):
        return billed
    return [run for run in runs if not run.stream.summary]


def without_overlaps(runs: list[Run]) -> list[Run]:
    """The readings of one usage point that count each moment once, at the finest interval that has most."""
    used = [run for run in runs if not run.is_received]
    seen: list[Run] = []
    interval = minutes = 0.0
    for run in sorted(used, key=lambda run: (run.length, run.rank)):
        added = float(np.count_nonzero(~_overlapping(run, seen))) * run.length
        if not seen or (
            run.length <= DAY and added > (0 if run.length <= HOUR else WORTH_COARSENING * minutes)
        ):
            interval, minutes = run.length, minutes + added
            seen.append(run)
    kept = _each_moment_once(used, interval, [])
    received = [run for run in runs if run.is_received]
    return kept + _each_moment_once(received, interval, [run for run in kept if run.is_net])


def _each_moment_once(runs: list[Run], interval: float, taken: list[Run]) -> list[Run]:
    kept: list[Run] = []
    fine = [run for run in runs if run.length <= interval] or runs
    for run in sorted(fine, key=lambda run: (run.rank, -run.length)):
        # Two streams of one kind that disagree are a conflict, which the grid reports.
        others = [other for other in kept if (other.rank, other.length) != (run.rank, run.length)]
        if (free := ~_overlapping(run, [*taken, *others])).any():
            kept.append(replace(run, rows=run.rows[:, free]))
    return kept


def _overlapping(run: Run, others: list[Run]) -> BoolArray:
    starts, ends = run.rows[START], run.rows[START] + run.rows[DURATION]
    if not others:
        return np.zeros(len(starts), dtype=bool)
    rows = np.concatenate([other.rows for other in others], axis=1)
    rows = rows[:, np.argsort(rows[START])]
    reach = np.maximum.accumulate(rows[START] + rows[DURATION])
    before = np.searchsorted(rows[START], ends)
    return (before > 0) & (reach[before - 1] > starts)
