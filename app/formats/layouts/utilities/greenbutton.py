"""Green Button downloads: the NAESB ESPI Atom feed."""

import calendar
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from app.core.series import DAY, FloatArray
from app.errors import Problem
from app.formats.cells.dates import EARLIEST, LATEST
from app.formats.cells.headings import vocabulary
from app.formats.cells.numbers import LARGEST, UNREADABLE
from app.formats.cells.stamps import moment
from app.formats.files.archives import Member
from app.formats.intake.clocks import stepping
from app.formats.intake.readings import Facts
from app.formats.layouts.layout import FeedRecogniser
from app.formats.notes import over_limit, refusal
from app.formats.options import MIB, Limits, TableChoice
from app.formats.spill import Columns, check_rows

MAX_DEPTH = 50
MAX_TAG_NAMES = 5000
_UNITS = {
    "72": ("Wh", 1.0),
    "38": ("W", 1.0),
    "169": ("therms", 1.0),
    "132": ("kBtu", 1e-3),
    "31": ("MJ", 1e-6),
}
_UNITS |= {"119": ("ft3", 1.0), "42": ("m3", 1.0)}
_REVERSE, _NET = "19", "4"
_RESOURCES = ("ReadingType", "LocalTimeParameters", "MeterReading")
_FIELDS = vocabulary(
    "uom powerOfTenMultiplier flowDirection commodity tzOffset dstOffset dstStartRule dstEndRule "
    "start duration value"
)


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """Start, duration, value and line of each."""

    def link(self, relation: str) -> str:
        return next(iter(self.links[relation]), "")


class _Feed:
    """Takes the parser's events and keeps only what is needed, so that no tree is built."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.file, self.limits = file, limits
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)
        self.resources: dict[str, list[_Entry]] = defaultdict(list)
        self.blocks: dict[str, array[float]] = defaultdict(lambda: array("d"))
        """The readings under each MeterReading's address."""
        self.events = self._kept = self._rows = 0
        self._entry, self._text = _Entry(), ""
        self._path: list[str] = []
        self._names: set[str] = set()
        self._reading: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self._path.append(name)
        self._names.update(attributes, [tag])
        self._text, self.events = "", self.events + 1
        if len(self._path) > MAX_DEPTH or len(self._names) > MAX_TAG_NAMES or len(tag) > 1000:
            raise refusal(Problem("This XML is not a Green Button download.", self.file))
        if name == "entry":
            self._close_entry()
        elif name == "link" and (relation := attributes.get("rel", "")) in ("self", "up", "related"):
            if len(self._entry.links[relation]) < 20:
                self._entry.links[relation].append(attributes.get("href", "")[-300:].rstrip("/"))
        elif name in _RESOURCES:
            self._entry.kind = name
        elif name == "IntervalReading":
            self._reading = {}

    def data(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:100]

    def end(self, _tag: str) -> None:
        name = self._path.pop()
        if name == "IntervalReading":
            self._entry.readings.extend(
                _number(self._reading.get(key)) for key in ("start", "duration", "value")
            )
            self._entry.readings.append(self.parser.parser.CurrentLineNumber)
            self._rows += 1
            check_rows(self._rows, self.limits, self.file)
        elif name in _FIELDS and "IntervalReading" in self._path:
            self._reading[name] = self._text.strip()
        elif name in _FIELDS and self._path and self._path[-1] in _RESOURCES:
            self._entry.fields[name] = self._text.strip()
        elif name == "entry" or not self._path:
            self._close_entry()

    def close(self) -> None:
        """The parser calls this at the end of the document."""

    def _close_entry(self) -> None:
        entry, self._entry = self._entry, _Entry()
        if entry.readings:
            address = entry.link("up") or entry.link("self")
            self.blocks[address.partition("/IntervalBlock")[0]].extend(entry.readings)
        if entry.kind:
            self.resources[entry.kind].append(entry)
            self._kept += 1
        if self._kept + len(self.blocks) > self.limits.buildings:
            raise over_limit("The number of meters", "buildings", self.limits.buildings, self.file)

    def reading_type(self, address: str) -> dict[str, str]:
        types = self.resources["ReadingType"]
        for meter in self.resources["MeterReading"]:
            if address in (
                meter.link("self"),
                *(r.partition("/IntervalBlock")[0] for r in meter.links["related"]),
            ):
                for kind in types:
                    if kind.link("self") in meter.links["related"]:
                        return kind.fields
        if len(types) != 1:
            message = "No ReadingType gives the unit of these readings. Download the whole feed again."
            raise refusal(Problem(message, self.file))
        return types[0].fields


def _number(text: str | None) -> float:
    try:
        number = float(text) if text else math.nan
    except ValueError:
        return UNREADABLE
    return UNREADABLE if abs(number) > LARGEST else number


def _parse(member: Member, limits: Limits) -> _Feed:
    feed = _Feed(member.name, limits)
    try:
        with member.open() as stream:
            chunk = stream.read(MIB).lstrip(b" \t\r\n")
            while chunk:
                before = feed.events
                feed.parser.feed(chunk)
                if len(chunk) == MIB and feed.events == before:
                    raise refusal(Problem("One XML element is over 1 MiB long.", member.name))
                chunk = stream.read(MIB)
            feed.parser.close()
    except DefusedXmlException:
        message = "XML with a DOCTYPE or entities is not read. A Green Button download has neither."
        raise refusal(Problem(message, member.name)) from None
    except (ParseError, ValueError, LookupError) as error:
        line = getattr(error, "position", [None])[0]
        raise refusal(
            Problem("The XML is damaged or cut short. Download it again.", member.name, line)
        ) from None
    if not feed.blocks:
        raise refusal(Problem("This XML has no Green Button interval readings.", member.name))
    return feed


def _read(member: Member, options: TableChoice, limits: Limits) -> Iterator[tuple[Facts, Columns]]:
    """Each run of readings, with the number of its usage point."""
    feed = _parse(member, limits)
    clock = next((entry.fields for entry in feed.resources["LocalTimeParameters"]), {})
    points: dict[str, list[tuple[dict[str, str], FloatArray]]] = defaultdict(list)
    for address, flat in feed.blocks.items():
        rows = np.array(flat).reshape(-1, 4).T
        misdated = ~((rows[0] >= EARLIEST) & (rows[0] < LATEST))
        if misdated.any():
            raise refusal(
                Problem("A reading has no valid start.", member.name, int(rows[3, misdated.argmax()]))
            )
        kind = feed.reading_type(address)
        if kind.get("uom") in _UNITS:
            points[address.partition("/MeterReading")[0]].append((kind, rows))
    if not points:
        raise refusal(Problem("None of the readings is in a unit of energy or power.", member.name))
    for address, streams in points.items():
        for kind, rows in _finest(streams):
            unit, factor = _UNITS[kind["uom"]]
            power = _number(kind.get("powerOfTenMultiplier") or "0")
            if not abs(power) <= 12:
                raise refusal(Problem("The powerOfTenMultiplier is not a small whole number.", member.name))
            fuel = "gas" if kind.get("commodity") == "7" or unit == "therms" else None
            facts = Facts(member.name, options, units={"energy": unit}, fuel=fuel, point=address)
            utc, values = np.rint(rows[0] / 60), rows[2] * (10.0**power * factor)
            offsets = _offsets(utc, clock, member.name)
            columns = {"minutes": utc + offsets, "offset": offsets, "line": rows[3], "energy": values}
            if kind.get("flowDirection") == _REVERSE:
                columns |= {"energy": np.full(len(utc), np.nan), "received": np.abs(values)}
            yield facts, columns


def _finest(streams: list[tuple[dict[str, str], FloatArray]]) -> list[tuple[dict[str, str], FloatArray]]:
    """A feed can give the same use again as demand, by the day or bill, or net of what was received."""

    def rank(kind: dict[str, str], rows: FloatArray) -> tuple[bool, float, bool]:
        return (
            kind["uom"] == "38",
            float(np.nan_to_num(np.median(rows[1]))),
            kind.get("flowDirection") == _NET,
        )

    ranked = [(rank(kind, rows), rows[0].min(), rows[0].max()) for kind, rows in streams]
    return [
        stream
        for stream, (own, first, last) in zip(streams, ranked, strict=True)
        if not any(other < own and start <= last and first <= end for other, start, end in ranked[:100])
    ]


def _offsets(utc: FloatArray, clock: dict[str, str], file: str) -> FloatArray:
    try:
        standard, saving = (int(clock.get(key) or 0) // 60 for key in ("tzOffset", "dstOffset"))
        start, end = (int(clock.get(key) or "FFFFFFFF", 16) for key in ("dstStartRule", "dstEndRule"))
        if abs(standard) + abs(saving) > DAY:
            raise ValueError
        if not saving or {start, end} & {0, 0xFFFFFFFF}:
            return np.full(len(utc), float(standard))
        changes = sorted(
            (_rule_minute(rule, year) - standard - before, standard + saving - before)
            for year in range(moment(utc.min()).year - 1, moment(utc.max()).year + 1)
            for rule, before in ((start, 0), (end, saving))
        )
    except ValueError:
        raise refusal(Problem("The LocalTimeParameters cannot be read. Download it again.", file)) from None
    return stepping(*np.array(changes, dtype=np.float64).T)(utc)


def _rule_minute(rule: int, year: int) -> int:
    """When a daylight-saving rule falls, on the clock that holds until then.

    From the top, its bits are: month (4), operator (3), day (5), weekday (3), hour (5) and seconds (12).
    The operator is 0 for that day, 1 for the weekday on or after it, 2 to 6 for the first to fifth such
    weekday of the month, and 7 for the last.
    """
    month, operator, day, weekday = rule >> 28 & 15, rule >> 25 & 7, rule >> 20 & 31, rule >> 17 & 7
    if operator == 7:
        day = calendar.monthrange(year, month)[1] - 6
    elif operator > 1:
        day = 1 + 7 * (operator - 2)
    when = date(year, month, day)
    if operator:
        when += timedelta(days=(weekday - when.isoweekday()) % 7)
    return (when - date(1970, 1, 1)).days * DAY + (rule >> 12 & 31) * 60 + (rule & 4095) // 60


RECOGNISER = FeedRecogniser("Green Button", lambda start: start.startswith("<"), _read)
