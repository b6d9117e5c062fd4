"""Readings from any number of files as one regular series, with repeats settled."""

from dataclasses import dataclass, field

import numpy as np

from app.core.series import DAY, HOUR, BoolArray, FloatArray, IntArray
from app.errors import Problem
from app.formats.cells.stamps import show
from app.formats.intake.clocks import in_repeated_hour
from app.formats.intake.intervals import Intervals
from app.formats.notes import Notes, choice, count, over_limit, refusal
from app.formats.options import Limits

LISTED_REPEATS = 5
MOST_CONFLICTS = 0.6
"""With more than this share of rows in conflict, the file has been misunderstood."""


@dataclass(frozen=True)
class Track:
    """One file's readings in kWh, with NaN for blank."""

    file: str
    intervals: Intervals
    values: FloatArray
    lines: FloatArray
    offsets: FloatArray | None = None
    marks_end: bool = False


@dataclass(frozen=True)
class Gridded:
    start: int
    interval: int
    values: FloatArray
    total: float
    """The sum as read. A row that merely repeats another counts once."""
    conflicts: int = 0
    repeated: int = 0


_START, _LENGTH, _VALUE, _LINE, _FILE, _OFFSET = range(6)


@dataclass
class Gridder:
    building: str
    zone: str | None
    limits: Limits
    notes: Notes
    _tracks: list[Track] = field(default_factory=list)
    _total: float = 0.0
    _conflicts: int = 0
    _repeated: int = 0

    def grid(self, tracks: list[Track]) -> Gridded | None:
        """None if every reading is blank."""
        self._tracks, self._total, self._conflicts, self._repeated = tracks, 0.0, 0, 0
        if len(tracks) == 1 and tracks[0].intervals.regular:
            return self._regular(tracks[0])
        rows = np.concatenate([_rows(track, number) for number, track in enumerate(tracks)], axis=1)
        if not rows.size:
            return None
        lengths = np.unique(rows[_LENGTH]).astype(int).tolist()
        interval = int(np.lcm.reduce(lengths))
        self._check_span(rows[_START].min(), rows[_START].max(), interval)
        parts = [self._settle(rows[:, rows[_LENGTH] == length], as_read=True) for length in lengths]
        merged = parts[0]
        if len(parts) > 1:
            message = (
                f"The interval changes ({' and '.join(map(str, lengths))} minutes), so all readings are "
                f"summed to {interval} minutes."
            )
            self.notes.warn(Problem(message, building=self.building))
            coarse = np.concatenate([_coarsen(part, interval) for part in parts], axis=1)
            complete = coarse[:, ~np.isnan(coarse[_VALUE])]
            merged = self._settle(complete if complete.size else coarse, as_read=False)
        slots = ((merged[_START] - merged[_START, 0]) // interval).astype(np.int64)
        values = np.full(slots[-1] + 1, np.nan)
        values[slots] = merged[_VALUE]
        return Gridded(int(merged[_START, 0]), interval, values, self._total, self._conflicts, self._repeated)

    def _regular(self, track: Track) -> Gridded | None:
        blank = np.isnan(track.values)
        first, end = int(blank.argmin()), len(blank) - int(blank[::-1].argmin())
        if blank[first]:
            return None
        starts, interval = track.intervals.starts, int(track.intervals.lengths)
        self._check_span(starts[first], starts[end - 1], interval)
        values = track.values[first:end]
        total = np.nansum(values) if blank.any() else values.sum()
        return Gridded(int(starts[first]), interval, values, float(total))

    def _check_span(self, first: float, last: float, interval: int) -> None:
        limits, file = self.limits, self._tracks[0].file
        what = f"The span of {self.building}, from {show(first)} to {show(last)},"
        if last - first > limits.span_years * 365.25 * DAY:
            raise over_limit(what, "span_years", limits.span_years, file)
        if (last - first) / interval >= limits.rows_per_building:
            raise over_limit(what, "rows_per_building", limits.rows_per_building, file)

    def _settle(self, rows: FloatArray, as_read: bool) -> FloatArray:
        """One row for each start, in order. A repeated clock hour is averaged, and a conflict is missing."""
        rows = rows[:, np.argsort(rows[_START], kind="stable")]
        firsts = np.flatnonzero(np.diff(rows[_START], prepend=-np.inf))
        values = rows[_VALUE]
        if len(firsts) == len(values):
            self._total += float(values.sum()) if as_read else 0.0
            return rows
        sizes = np.diff(firsts, append=len(values))
        low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        agree = np.isclose(low, high, rtol=1e-6 if as_read else 1e-3, atol=0)
        clock = self._clock_changes(rows, firsts, sizes, agree) & as_read
        extremes = (values == np.repeat(low, sizes)) | (values == np.repeat(high, sizes))
        clock &= np.logical_and.reduceat(extremes, firsts)
        conflict = ~agree & ~clock
        sums = np.add.reduceat(values, firsts)
        as_one = np.where(clock, low + high, np.where(conflict, sums, values[firsts]))
        self._total += float((as_one if as_read else as_one - sums).sum())
        self._conflicts += int(conflict.sum())
        self._repeated += int(clock.sum())
        self._report(rows, firsts, sizes, clock, conflict)
        settled = rows[:, firsts]
        settled[_VALUE] = np.where(clock, (low + high) / 2, np.where(conflict, np.nan, values[firsts]))
        return settled

    def _clock_changes(
        self, rows: FloatArray, firsts: IntArray, sizes: IntArray, agree: BoolArray
    ) -> BoolArray:
        length = int(rows[_LENGTH, 0])
        offsets = np.maximum.reduceat(rows[_OFFSET], firsts) - np.minimum.reduceat(rows[_OFFSET], firsts)
        slack = length if any(track.marks_end for track in self._tracks) else 0
        at_change = (sizes > 1) & in_repeated_hour(rows[_START, firsts], self.zone, slack)
        # Equal readings at that hour in two files, or in a file that has every row twice, are one reading.
        files = np.maximum.reduceat(rows[_FILE], firsts) - np.minimum.reduceat(rows[_FILE], firsts)
        copies = np.median(sizes) if len(sizes) > 2 * HOUR // length + 1 else 1
        at_change &= ~agree | ((sizes > files + 1) & (sizes > copies))
        return np.where(np.isnan(offsets), at_change, offsets > 0) & (length <= HOUR)

    def _report(
        self, rows: FloatArray, firsts: IntArray, sizes: IntArray, clock: BoolArray, conflict: BoolArray
    ) -> None:
        def problem(group: int, message: str, odd_one: bool = False) -> Problem:
            own = rows[:, firsts[group] : firsts[group] + sizes[group]]
            one, other = own[:, 0], own[:, np.argmax(own[_VALUE] != own[_VALUE, 0]) if odd_one else 1]
            file, other_file = (self._tracks[int(row[_FILE])].file for row in (one, other))
            where = f"on lines {one[_LINE]:.0f} and {other[_LINE]:.0f}"
            if file != other_file:
                where = f"on line {one[_LINE]:.0f} and in {other_file} line {other[_LINE]:.0f}"
            times = "twice" if sizes[group] == 2 else f"{sizes[group]} times"
            text = f"{show(one[_START])} occurs {times}, {where}{message}"
            return Problem(text, file, int(one[_LINE]), self.building)

        conflicts = np.flatnonzero(conflict)
        if sizes[conflict].sum() > max(2 * LISTED_REPEATS, MOST_CONFLICTS * sizes.sum()):
            found = problem(conflicts[0], ", with different readings, as most stamps do.", odd_one=True)
            message = (
                f"{found.message} If the rows are of several meters, name the column that tells them apart "
                "with {option}. If the time of day has a column of its own, head it time."
            )
            raise refusal(choice(message, "building_column", (), found.file, found.line, self.building))
        for group in conflicts[:LISTED_REPEATS]:
            message = (
                ", with different readings. No clock change explains the conflict, so it is left missing."
            )
            self.notes.warn(problem(group, message, odd_one=True))
        if len(conflicts) > LISTED_REPEATS:
            message = (
                f"In all, {count(len(conflicts), 'stamp')} have conflicting readings and are left missing."
            )
            self.notes.warn(Problem(message, building=self.building))
        changes = np.flatnonzero(clock)
        for group in changes[np.diff(rows[_START, firsts[changes]], prepend=-np.inf) > HOUR]:
            self.notes.warn(problem(group, ", as the clocks went back. The repeated hour is averaged."))
        copies = np.flatnonzero((sizes > 1) & ~clock & ~conflict)
        if len(copies):
            message = f", with the same reading, which counts once ({count(len(copies), 'such stamp')})."
            self.notes.warn(problem(copies[0], message))


def _rows(track: Track, number: int) -> FloatArray:
    rows = np.empty((6, len(track.values)))
    rows[_START], rows[_LENGTH] = track.intervals.starts, track.intervals.lengths
    rows[_VALUE], rows[_LINE], rows[_FILE] = track.values, track.lines, number
    rows[_OFFSET] = np.nan if track.offsets is None else track.offsets
    return rows[:, ~np.isnan(rows[_START] + rows[_VALUE])]


def _coarsen(rows: FloatArray, interval: int) -> FloatArray:
    """Sum sorted rows of one length to a longer interval, which is missing unless all its parts are there."""
    starts = rows[_START] // interval * interval
    firsts = np.flatnonzero(np.diff(starts, prepend=-np.inf))
    coarse = rows[:, firsts]
    whole = np.add.reduceat(rows[_LENGTH], firsts) == interval
    coarse[_START], coarse[_LENGTH] = starts[firsts], interval
    coarse[_VALUE] = np.where(whole, np.add.reduceat(rows[_VALUE], firsts), np.nan)
    return coarse
