"""Green Button downloads: the NAESB ESPI Atom feed, and Duke Energy's kin of it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from app.core.series import BILLS, DAY, HOUR
from app.errors import Problem
from app.formats.cells.dates import EARLIEST, LATEST
from app.formats.cells.headings import unit_named
from app.formats.cells.units import CONVERTED, UNKNOWN_UNIT
from app.formats.files.archives import Member
from app.formats.intake.readings import Facts
from app.formats.layouts.layout import FeedRecogniser
from app.formats.layouts.utilities.greenbutton.feed import (
    DURATION,
    ESTIMATED,
    LINE,
    NOT_ACTUAL,
    START,
    VALUE,
    Stream,
    number,
    parse,
)
from app.formats.layouts.utilities.greenbutton.local_time import offsets
from app.formats.layouts.utilities.greenbutton.overlaps import Run, of_one_kind, without_overlaps
from app.formats.notes import Notes, choice, count, refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Columns

MAX_RUNS = 100
_UNITS = {"72": "Wh", "38": "W", "169": "therms", "132": "Btu", "31": "J", "73": "VARh", "71": "VAh"} | {
    code: unit
    for unit, codes in {"m3": "42 167 168", "ft3": "119 120 121", "gal": "128"}.items()
    for code in codes.split()
}
_REGISTERS = ("1", "2", "3", "9")
"""The values of accumulationBehaviour that count up: bulk quantity, both cumulatives, and summation."""
_AUTUMN = 8
"""Up to this many bills in a row can rise with the season alone."""
_GAS = ("7", "8")


def _read(member: Member, options: TableChoice, limits: Limits) -> Iterator[tuple[Facts, Columns]]:
    points: dict[str, list[Run]] = defaultdict(list)
    for stream in parse(member, limits).streams():
        points[stream.point] += _runs(stream, member.name)
        if len(points[stream.point]) > MAX_RUNS:
            raise refusal(Problem(f"A usage point has over {MAX_RUNS} kinds of reading.", member.name))
    points = {point: of_one_kind(runs, options.readings == "bills") for point, runs in points.items()}
    known = {point: [run for run in runs if run.unit in CONVERTED] for point, runs in points.items()}
    # Where some meters lack a unit of energy, the option is meant for those alone.
    stated = options if all(known.values()) else options.model_copy(update={"energy_unit": None})
    for point, runs in points.items():
        notes, kept = Notes(), without_overlaps(known[point] or runs)
        if left := sum(run.rows.shape[1] for run in runs) - sum(run.rows.shape[1] for run in kept):
            message = (
                "Readings that give the same use again, at a coarser or finer interval or as a register, "
                "demand "
                f"or another quantity, are left out ({count(left, 'reading')})."
            )
            notes.assume(Problem(message, member.name))
        for run in kept:
            facts = Facts(
                member.name, stated if known[point] else options, notes, {"energy": run.unit}, point=point
            )
            yield facts, _columns(run, facts)


def _runs(stream: Stream, file: str) -> Iterator[Run]:
    rows, kind = np.array(stream.readings).reshape(-1, 5).T, stream.kind
    misdated = ~((rows[START] >= EARLIEST) & (rows[START] < LATEST))
    if misdated.any():
        raise refusal(Problem("A reading has no valid start.", file, int(rows[LINE, misdated.argmax()])))
    power = number(kind.get("powerOfTenMultiplier") or "0")
    if not abs(power) <= 12:
        raise refusal(Problem("The powerOfTenMultiplier is not a small whole number.", file))
    rows[VALUE] *= 10.0**power
    rows[ESTIMATED, np.isnan(rows[ESTIMATED])] = kind.get("defaultQuality") in NOT_ACTUAL
    steps = np.diff(np.unique(rows[START]))
    given = np.isfinite(rows[DURATION]) & (rows[DURATION] > 0)
    rows[DURATION, ~given] = np.median(steps) if len(steps) else 3600
    lengths = np.rint(rows[DURATION] / 60)
    # A day has 23 to 25 hours, and bills are of any length.
    lengths[lengths > DAY + HOUR] = BILLS
    lengths[np.abs(lengths - DAY) <= HOUR] = DAY
    unit = _UNITS.get(kind.get("uom", "")) or unit_named(kind.get("unitOfMeasure", "")) or UNKNOWN_UNIT
    for length in np.unique(lengths)[: MAX_RUNS + 1].tolist():
        own = rows[:, lengths == length]
        # Utilities also mark plain interval readings so. A register seldom falls.
        rises = np.diff(own[VALUE, np.argsort(own[START])]) >= 0
        is_register = (
            kind.get("accumulationBehaviour") in _REGISTERS
            and len(rises) > (_AUTUMN if length == BILLS else 0)
            and rises.mean() > 0.9
        )
        yield Run(stream, own, length, unit, bool(is_register))


def _columns(run: Run, facts: Facts) -> Columns:
    kind, rows, clock = run.stream.kind, run.rows, run.stream.clock
    if kind.get("commodity") in _GAS or kind.get("serviceType", "").lower() == "gas" or run.unit == "therms":
        facts.fuel = "gas"
    facts.counts_up = run.is_register
    utc = np.rint(rows[START] / 60)
    ahead = None if clock is None else offsets(utc, clock)
    if run.is_bills:
        if (endless := rows[START] + rows[DURATION] >= LATEST).any():
            raise refusal(
                Problem("A bill has no valid duration.", facts.file, int(rows[LINE, endless.argmax()]))
            )
        # The nearest midnight is the same on any clock but the furthest from UTC.
        first, end = (
            np.rint((utc + (0 if ahead is None else ahead) + seconds / 60) / DAY) * DAY
            for seconds in (0, rows[DURATION])
        )
        facts.options = facts.options.model_copy(update={"end_dates": "exclusive"})
        times = {"minutes": first, "until": end}
    elif ahead is None:
        message = (
            "The feed's LocalTimeParameters do not give this meter's local time. Give its zone with {option}."
        )
        facts.needs_zone = choice(message, "timezone", file=facts.file)
        times = {"minutes": utc, "offset": np.zeros(len(utc))}
    else:
        times = {"minutes": utc + ahead, "offset": ahead}
    columns = times | {"line": rows[LINE], "estimated": rows[ESTIMATED]}
    if run.is_received:
        return columns | {"energy": np.full(len(utc), np.nan), "received": np.abs(rows[VALUE])}
    return columns | {"energy": rows[VALUE]}


RECOGNISER = FeedRecogniser("Green Button", lambda start: start.startswith("<"), _read)
