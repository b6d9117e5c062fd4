"""One meter's bills, as its files give them, laid end to end on a daily grid."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate, cycle, islice, pairwise
from statistics import median

import numpy as np

from app.core.series import DAY, FloatArray, Series
from app.errors import Problem
from app.formats.cells.stamps import moment, show
from app.formats.intake.quantities import in_kwh, readable, unit_of_energy
from app.formats.intake.readings import Energy, Facts
from app.formats.notes import Notes, choice, count, over_limit, refusal
from app.formats.options import Limits
from app.formats.spill import Columns

SHORTEST_USUAL = 20
"""Days. Periods that are usually at least this long are bills."""
SLIP = 2
"""Days. A gap or an overlap this small is a slip in a date, since the meter itself misses nothing."""
MOST_JOINED = 3
"""Estimated bills are joined with the next actual one, up to this many bills in all."""
_LISTED = 5


@dataclass(frozen=True)
class Bill:
    start: int
    end: int
    """Days since 1970. The end is the day after the last, unless `inclusive`."""
    inclusive: bool | None
    """None until the other bills have shown it."""
    kwh: float
    file: str
    line: int
    estimated: bool = False
    corrected: bool = False

    def __str__(self) -> str:
        return f"from {_day(self.start)} to {_day(self.end - 1)}"


def are_read_dates(minutes: FloatArray) -> bool:
    """Whether plain stamps lie a bill apart."""
    if len(minutes) < 2 or np.ptp(minutes) < SHORTEST_USUAL * DAY * len(minutes) / 4:
        return False
    return bool(np.median(np.diff(np.unique(minutes))) >= SHORTEST_USUAL * DAY)


@dataclass
class Account:
    """Takes a building's runs of bills one by one, and then settles them."""

    building: str
    notes: Notes
    bills: list[Bill] = field(default_factory=list)
    received: dict[tuple[int, int], float] = field(default_factory=dict)
    """The kWh sent back, by period as it is written."""
    _conflicts: int = 0

    def add(self, facts: Facts, columns: Columns) -> str:
        """Returns the unit that they were read in."""
        order = np.argsort(columns["minutes"], kind="stable")
        columns, options = {name: values[order] for name, values in columns.items()}, facts.options
        counts_up = options.readings == "cumulative" if options.readings else facts.counts_up
        stated = None if options.end_dates is None else options.end_dates == "inclusive"
        values = readable(columns, "energy", facts.file, self.notes, self.building)
        if counts_up:
            values = np.diff(values, prepend=np.nan)
            values[values < 0] = np.nan
        if "until" in columns:
            starts, ends = columns["minutes"] // DAY, columns["until"] // DAY
            if counts_up:
                values[1:][starts[1:] - ends[:-1] > SLIP] = np.nan
        else:
            starts, ends = self._between_stamps(facts, columns["minutes"] // DAY, counts_up)
            stated = False
        unit = unit_of_energy(facts, (ends - starts) * DAY, self.building, self.notes)
        kwh = in_kwh(values, unit, None, facts)
        estimated = columns.get("estimated", np.zeros(len(kwh))) == 1
        revisions = columns.get("revision", np.zeros(len(kwh)))
        sent = in_kwh(np.abs(columns.get("received", np.zeros(len(kwh)))), unit, None, facts)
        for row in np.flatnonzero(~np.isnan(starts + ends)).tolist():
            period, line = (int(starts[row]), int(ends[row])), int(columns["line"][row])
            if revisions[row] < 0:
                self._warn("A cancelled bill is left out.", facts.file, line)
                continue
            if 0 < sent[row] < math.inf and not facts.is_net:
                self.received[period] = float(sent[row])
            if "received" not in columns or not np.isnan(kwh[row]):
                marks = bool(estimated[row]) and options.estimates != "real", bool(revisions[row])
                self.bills.append(Bill(*period, stated, float(kwh[row]), facts.file, line, *marks))
        return unit

    def settle(self, zeros_are_missing: bool, limits: Limits) -> Energy:
        net = [replace(b, kwh=b.kwh - self.received.get((b.start, b.end), 0.0)) for b in self.bills]
        bills = self._in_a_row(self._one_for_each_period(list(self._with_exclusive_ends(net))))
        if all(math.isnan(bill.kwh) for bill in bills):
            raise refusal(
                Problem("None of this building's bills has a usable amount.", building=self.building)
            )
        if bills[-1].end - bills[0].start > limits.span_years * 365.25:
            what = f"The span of {self.building}, from {_day(bills[0].start)} to {_day(bills[-1].end - 1)},"
            raise over_limit(what, "span_years", limits.span_years, bills[0].file)
        bills = list(self._with_gaps(bills))
        edges = tuple(day - bills[0].start for day in (bills[0].start, *(bill.end for bill in bills)))
        amounts = np.array([bill.kwh for bill in bills])
        total, blank = float(np.nansum(amounts)), np.full(edges[-1], np.nan)
        estimated = tuple(edge for edge, bill in zip(edges[1:-1], bills, strict=False) if bill.estimated)
        series = Series(moment(bills[0].start * DAY), DAY, blank, blank, {}, edges, estimated)
        firsts = np.searchsorted(edges, series.metered.edges)
        amounts = np.add.reduceat(amounts, firsts[:-1])
        amounts[(np.diff(firsts) > MOST_JOINED) | ((amounts == 0) & zeros_are_missing)] = np.nan
        if bills[-1].estimated:
            amounts[-1] = np.nan
        if guessed := sum(bill.estimated for bill in bills):
            message = (
                f"The utility marks {count(guessed, 'bill')} as estimated. The next bill makes up for an "
                "estimate, so the two are issued and scored as one. An estimate with no actual bill among "
                "the next two is left missing. To take each as it stands, set {option} to real."
            )
            self.notes.warn(choice(message, "estimates", ["missing", "real"], building=self.building))
        energy = series.metered.with_bills(amounts).energy
        return Energy(series.with_energy(energy), total, sum(b.kwh == 0 for b in bills), self._conflicts)

    def _between_stamps(
        self, facts: Facts, days: FloatArray, counts_up: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Where a row has one date. NaN for a bill whose other date no row gives."""
        options, reads = facts.options, np.unique(days)
        usual = float(np.median(np.diff(reads)))
        if not (options.stamps or facts.marks_end or counts_up):
            message = (
                f"The readings are {usual:.0f} days apart, like bills. Give each a start date and an end "
                "date, or say with {option} which of the two these dates are."
            )
            raise refusal(choice(message, "stamps", ["start", "end"], facts.file))
        closing = counts_up or (options.stamps or "end") == "end"
        if closing and (options.end_dates == "inclusive" or _begin_months(reads + 1)):
            days, reads = days + 1, reads + 1
        if _begin_months(reads) and usual <= 31 and not counts_up:
            months = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
            others = (months + (-1 if closing else 1)).astype("datetime64[D]").astype(np.float64)
        else:
            others = np.array([np.nan, *reads, np.nan])[np.searchsorted(reads, days) + (0 if closing else 2)]
            if not counts_up:
                # A row is absent there, so the neighbour's date is not this bill's.
                others[np.abs(others - days) > 1.5 * usual] = np.nan
                left = count(int(np.isnan(others).sum()), "bill")
                side = "starts" if closing else "ends"
                self._warn(f"No row shows where a bill {side}, so it is left out ({left}).", facts.file)
        return (others, days) if closing else (days, others)

    def _with_exclusive_ends(self, bills: list[Bill]) -> Iterator[Bill]:
        """Each file is judged by its own bills, or by all of them if its own show nothing."""
        unsure = [bill for bill in bills if bill.inclusive is None]
        files: dict[str, list[Bill]] = defaultdict(list)
        for bill in unsure:
            files[bill.file].append(bill)
        inclusive = {}
        for file, own in files.items():
            lead = _inclusive_lead(own) or _inclusive_lead(unsure)
            inclusive[file] = lead > 0 if lead else _begin_months(np.array([bill.end + 1 for bill in own]))
            said = "the last day of its bill" if inclusive[file] else "the first day of the next bill"
            why = f"as bills start {'the day after' if lead > 0 else 'on the day that'} the one before ends"
            message = (
                f"An end date is taken as {said} ({'inclusive' if inclusive[file] else 'exclusive'}), "
                f"{why if lead else 'though no two bills show it'}. If not, set {{option}}."
            )
            self.notes.assume(choice(message, "end_dates", ["inclusive", "exclusive"], file))
        for bill in bills:
            end = bill.end + (inclusive[bill.file] if bill.inclusive is None else bill.inclusive)
            if end > bill.start:
                yield replace(bill, end=end, inclusive=False)
            else:
                self._warn("The bill does not end after it starts, and is left out.", bill.file, bill.line)

    def _one_for_each_period(self, bills: list[Bill]) -> list[Bill]:
        periods: dict[tuple[int, int], list[Bill]] = defaultdict(list)
        for bill in bills:
            periods[bill.start, bill.end].append(bill)
        found = []
        for _, rivals in sorted(periods.items()):
            standing = _without_reversals([bill for bill in rivals if not math.isnan(bill.kwh)] or rivals[:1])
            best = [bill for bill in standing if _rank(bill) == max(map(_rank, standing))]
            if other := next(
                (b for b in best[1:] if not math.isclose(b.kwh, best[0].kwh, rel_tol=1e-6)), None
            ):
                found.append(self._in_conflict(best[0], other, "is given twice, with different amounts"))
                continue
            if len(rivals) > 1:
                what = (
                    "once" if len(best) == len(rivals) else "as it was corrected" if best else "as reversed"
                )
                lines = " and ".join(str(bill.line) for bill in rivals[:_LISTED])
                message = f"The bill {rivals[0]} is on lines {lines}, and counts {what}."
                self._warn(message, rivals[0].file, rivals[0].line)
            found += best[:1]
        return found

    def _in_a_row(self, bills: list[Bill]) -> list[Bill]:
        """Without overlaps. A corrected or an actual bill replaces a lesser one that it overlaps."""
        row: list[Bill] = []
        slips = []
        for bill in bills:
            while row and _overlap(row[-1], bill) and _rank(bill) > _rank(row[-1]):
                self._replaced(row.pop(), bill)
            last = row[-1] if row else None
            if last and _overlap(last, bill):
                if _rank(bill) < _rank(last):
                    self._replaced(bill, last)
                else:
                    row[-1] = self._in_conflict(last, bill, "overlaps another")
                continue
            if last and 0 < abs(bill.start - last.end) <= SLIP:
                slips.append(bill)
                bill = replace(bill, start=last.end)
            row.append(bill)
        if slips:
            message = (
                "The bill starts a day or two from where the one before ends, and is taken to follow it "
                f"({count(len(slips), 'such bill')})."
            )
            self._warn(message, slips[0].file, slips[0].line)
        return row

    def _with_gaps(self, bills: list[Bill]) -> Iterator[Bill]:
        """A gap becomes blank bills with lengths like the others, so that a vendor cannot tell them apart."""
        lengths = [bill.end - bill.start for bill in bills]
        usual = median(lengths)
        ordinary = [length for length in lengths if abs(length - usual) <= usual / 4] or lengths
        # What is left of two bills that overlap would stand out by its length.
        bills = [bill for bill in bills if not math.isnan(bill.kwh) or bill.end - bill.start < 1.5 * usual]
        yield bills[0]
        for last, bill in pairwise(bills):
            if gap := bill.start - last.end:
                blank = Bill(last.end, bill.start, False, math.nan, bill.file, bill.line)
                self._warn(f"No bill covers the days {blank}.", bill.file, bill.line)
                parts = list(accumulate(islice(cycle(ordinary), max(1, round(gap / usual)))))
                reads = sorted({last.end, *(last.end + round(gap * part / parts[-1]) for part in parts)})
                yield from (replace(blank, start=start, end=end) for start, end in pairwise(reads))
            yield bill

    def _in_conflict(self, bill: Bill, other: Bill, how: str) -> Bill:
        self._conflicts += 1
        where = f"line {other.line}" if other.file == bill.file else f"{other.file} line {other.line}"
        message = (
            f"The bill {bill} {how}: see {where}. Both are left missing. Delete the wrong one, or mark the "
            "right one as corrected in a column headed status."
        )
        self._warn(message, bill.file, bill.line)
        return replace(bill, end=max(bill.end, other.end), kwh=math.nan, estimated=False, corrected=False)

    def _replaced(self, bill: Bill, by: Bill) -> None:
        kind = "corrected" if by.corrected else "actual"
        self._warn(f"The bill {bill} gives way to the {kind} one {by}.", bill.file, bill.line)

    def _warn(self, message: str, file: str, line: int | None = None) -> None:
        if len(self.notes.warnings) < 10 * _LISTED:
            self.notes.warn(Problem(message, file, line, self.building))


def _day(day: float) -> str:
    return show(day * DAY)[:10]


def _begin_months(days: FloatArray) -> bool:
    return all(moment(day * DAY).day == 1 for day in days.tolist())


def _inclusive_lead(bills: list[Bill]) -> int:
    """How many more bills start on the day after an end date than on one."""
    starts = {bill.start for bill in bills}
    return sum((bill.end + 1 in starts) - (bill.end in starts) for bill in bills)


def _rank(bill: Bill) -> tuple[bool, bool]:
    return bill.corrected, not bill.estimated


def _overlap(earlier: Bill, later: Bill) -> bool:
    return earlier.end - later.start > SLIP or later.end <= earlier.end


def _without_reversals(bills: list[Bill]) -> list[Bill]:
    """A utility cancels a bill by repeating it with the other sign."""
    standing: list[Bill] = []
    for bill in bills:
        if reversed_ := next((other for other in standing if bill.kwh and other.kwh == -bill.kwh), None):
            standing.remove(reversed_)
        else:
            standing.append(bill)
    return standing
