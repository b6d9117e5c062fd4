"""The entries of a feed, and the links between them."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass, field, replace

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from app.errors import Problem
from app.formats.cells.headings import vocabulary
from app.formats.cells.numbers import LARGEST, UNREADABLE
from app.formats.files.archives import Member
from app.formats.notes import over_limit, refusal
from app.formats.options import MIB, Limits
from app.formats.spill import check_rows

MAX_DEPTH = 50
MAX_TAG_NAMES = 5000
START, DURATION, VALUE, LINE, ESTIMATED = range(5)
NOT_ACTUAL = vocabulary("8 9 10 12 15 estimated")
"""The qualities: estimated in either way, questionable, forecast, and adjusted for weather."""
_RESOURCES = ("ReadingType", "LocalTimeParameters", "MeterReading", "UsagePoint")
_FIELDS = vocabulary(
    "uom powerOfTenMultiplier flowDirection commodity accumulationBehaviour defaultQuality intervalLength "
    "tzOffset dstOffset dstStartRule dstEndRule"
)
_SUMMARIES = ("UsageSummary", "ElectricPowerUsageSummary")
_SUMMARY_FIELDS = {
    "billingPeriod": ("start", "duration"),
    "overallConsumptionLastPeriod": ("value", "uom", "powerOfTenMultiplier"),
    **dict.fromkeys(_SUMMARIES, ("qualityOfReading", "commodity")),
}
"""By the element that holds them."""
_BLOCK_FIELDS = vocabulary("unitOfMeasure secondsPerInterval servicePointId serviceType")
"""Duke Energy writes these into the block, and has no ReadingType."""

Fields = dict[str, str]


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: Fields = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))

    def link(self, relation: str) -> str:
        return next(iter(self.links[relation]), "")


@dataclass(frozen=True)
class Stream:
    """The readings under one MeterReading."""

    point: str
    """The identifier of its usage point."""
    kind: Fields
    """Its ReadingType, which is empty if the feed gives none."""
    clock: Fields | None
    """Its LocalTimeParameters. None if the feed has several that differ, and does not say which."""
    readings: "array[float]"
    """Start, duration, value, line, and whether it is estimated, for each."""
    summary: bool = False
    """They are the bills of its usage summaries."""


class Feed:
    """Takes the parser's events and keeps only what is needed, so that no tree is built."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.file, self.limits = file, limits
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)
        self.resources: dict[str, list[_Entry]] = defaultdict(list)
        self.blocks: dict[str, _Entry] = defaultdict(_Entry)
        """The readings under each MeterReading's address."""
        self.summaries: list[_Entry] = []
        self.events = self._kept = self._rows = 0
        self._entry, self._text = _Entry(), ""
        self._path: list[str] = []
        self._names: set[str] = set()
        self._reading: Fields = {}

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
        elif name == "IntervalReading" or name in _SUMMARIES:
            self._reading = {}

    def data(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:100]

    def end(self, _tag: str) -> None:
        name, text = self._path.pop(), self._text.strip()
        if name == "IntervalReading":
            reading = self._reading
            self._entry.readings.extend(number(reading.get(key)) for key in ("start", "duration", "value"))
            self._entry.readings.extend(
                (self.parser.parser.CurrentLineNumber, number(reading.get("estimated")))
            )
            self._rows += 1
            check_rows(self._rows, self.limits, self.file)
        elif "IntervalReading" in self._path:
            if name in ("start", "duration", "value"):
                self._reading[name] = text
            elif name in ("quality", "readingQuality") and self._reading.get("estimated") != "1":
                self._reading["estimated"] = "1" if text.lower() in NOT_ACTUAL else "0"
        elif name in _SUMMARIES:
            self._close_summary()
        elif self._path and name in _SUMMARY_FIELDS.get(self._path[-1], ()):
            self._reading[name] = text
        elif name in _BLOCK_FIELDS or (name in _FIELDS and self._path and self._path[-1] in _RESOURCES):
            self._entry.fields[name] = text
        elif name == "IntervalBlock" and "servicePointId" in self._entry.fields:
            self._close_block(self._entry.fields["servicePointId"])
        elif name == "entry" or not self._path:
            self._close_entry()

    def close(self) -> None:
        """The parser calls this at the end of the document."""

    def _close_summary(self) -> None:
        fields = self._reading
        bill = [number(fields.pop(key, None)) for key in ("start", "duration", "value")]
        # One that is blank, or that sums up a day, is no bill.
        if not math.isnan(sum(bill)) and bill[1] > 2 * 86400:
            bill += self.parser.parser.CurrentLineNumber, fields.pop("qualityOfReading", "") in NOT_ACTUAL
            self.summaries.append(_Entry("", self._entry.links, fields, array("d", bill)))
            self._rows += 1
            check_rows(self._rows, self.limits, self.file)

    def _close_block(self, address: str) -> None:
        entry = self._entry
        if entry.readings:
            self.blocks[address].readings.extend(entry.readings)
            self.blocks[address].fields |= entry.fields
            del entry.readings[:]
        if self._kept + len(self.blocks) > self.limits.buildings:
            raise over_limit("The number of meters", "buildings", self.limits.buildings, self.file)

    def _close_entry(self) -> None:
        entry = self._entry
        if entry.kind:
            self.resources[entry.kind].append(entry)
            self._kept += 1
        self._close_block(_before("/IntervalBlock", entry.link("up") or entry.link("self")))
        self._entry = _Entry()

    def streams(self) -> list[Stream]:
        meters, points = (
            self._by_links("MeterReading", "/IntervalBlock"),
            self._by_links("UsagePoint", "/MeterReading"),
        )
        kinds, clocks = (
            {entry.link("self"): entry.fields for entry in self.resources[kind]}
            for kind in ("ReadingType", "LocalTimeParameters")
        )
        sole_kind, sole_clock = self._sole("ReadingType"), self._sole("LocalTimeParameters")
        streams = []
        for address, block in self.blocks.items():
            meter = meters.get(address, _Entry())
            above = _before("/MeterReading", meter.link("up") or meter.link("self") or address)
            point = points.get(above) or points.get(_before("/MeterReading", address), _Entry())
            kind = next((kinds[link] for link in meter.links["related"] if link in kinds), sole_kind)
            clock = next((clocks[link] for link in point.links["related"] if link in clocks), sole_clock)
            own = point.link("self") or _before("/MeterReading", address)
            streams.append(Stream(own, block.fields | (kind or {}), clock, block.readings))
        streams += self._summaries({stream.point for stream in streams}, points, clocks)
        # What stands before a usage point's number, such as a subscription, differs between downloads.
        numbers = {stream.point: stream.point.rpartition("UsagePoint/")[2] for stream in streams}
        if len(set(numbers.values())) < len(numbers):
            return streams
        return [replace(stream, point=numbers[stream.point]) for stream in streams]

    def _summaries(
        self, metered: set[str], points: dict[str, _Entry], clocks: dict[str, Fields]
    ) -> list[Stream]:
        """Beside readings, one that belongs to no known usage point is left out."""
        found: dict[tuple[str, ...], Stream] = {}
        alone, sole_clock = (
            len(self.resources["UsagePoint"]) < 2 and len(metered) < 2,
            self._sole("LocalTimeParameters"),
        )
        for entry in self.summaries:
            links = [*entry.links["up"], *entry.links["self"], *entry.links["related"]]
            owners = [re.sub(r"/(ElectricPower)?UsageSummary.*", "", link) for link in links]
            point = next((points[owner] for owner in owners if owner in points), _Entry())
            own = point.link("self") or next(iter(owners), "")
            if alone and metered:
                (own,) = metered
            if point.kind or own in metered or not metered:
                clock = next((clocks[link] for link in point.links["related"] if link in clocks), sole_clock)
                stream = Stream(own, entry.fields, clock, array("d"), summary=True)
                found.setdefault((own, *entry.fields.values()), stream).readings.extend(entry.readings)
        return list(found.values())

    def _by_links(self, kind: str, child: str) -> dict[str, _Entry]:
        """Each entry under its own address, and under those at which it says that its children are."""
        entries = self.resources[kind]
        related = {_before(child, link): e for e in entries for link in e.links["related"] if child in link}
        return related | {entry.link("self"): entry for entry in entries}

    def _sole(self, kind: str) -> Fields | None:
        first, *others = [entry.fields for entry in self.resources[kind]] or [{}]
        return first if all(other == first for other in others) else None


def _before(part: str, address: str) -> str:
    return address.partition(part)[0]


def number(text: str | None) -> float:
    try:
        value = float(text) if text else math.nan
    except ValueError:
        return UNREADABLE
    return UNREADABLE if abs(value) > LARGEST else value


def parse(member: Member, limits: Limits) -> Feed:
    feed = Feed(member.name, limits)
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
    if not feed.blocks and not feed.summaries:
        raise refusal(Problem("This XML has no Green Button interval readings or bills.", member.name))
    return feed
