"""Reading a dataset: any mix of meter, weather and metadata files in, one building at a time out."""

from collections.abc import Callable, Iterator, Sequence

from app.errors import InvalidInput, Problem, TooLarge
from app.formats.files.archives import Unpacker
from app.formats.intake.assembly import Assembly, FindWeather, Meter, Unserved
from app.formats.intake.survey import Building, Survey
from app.formats.notes import MAX_LISTED, Digest, Notes, ReadReport, listing
from app.formats.options import Limits, ReadOptions, Source, is_zone
from app.formats.previews import Previews
from app.formats.spill import Spill

__all__ = ["Meter", "ReadReport", "Unserved", "read_dataset"]

ZoneOf = Callable[[dict[str, str]], str | None]
"""Gives the name of a building's time zone from its metadata."""


def read_dataset(
    sources: Sequence[Source],
    options: ReadOptions,
    limits: Limits,
    report: ReadReport,
    progress: Callable[[int, int], None] | None = None,
    find_weather: FindWeather | None = None,
    zone_of: ZoneOf | None = None,
) -> Iterator[Meter]:
    """Yield each building that can be read, and note in `report` those that cannot.

    `progress` gets the buildings done and their number. While files are first looked at, it gets 0 and
    the number of files. `find_weather` is asked for each building that lacks temperatures,
    and `zone_of` for each whose zone is not named.
    Raises InvalidInput if nothing can be read, and TooLarge past a limit.
    """
    reading = _Reading(limits, report, find_weather, zone_of)
    with Unpacker(limits, reading.rejected.add) as unpacker, Spill(limits) as spill:
        survey = Survey(options, unpacker, spill, reading.tell, Previews(report.tables))
        members = unpacker.members(sources)
        for member in members:
            try:
                survey.look_at(member, alone=len(members) == 1)
            except InvalidInput as error:
                reading.rejected.add(*error.problems)
            if progress:
                progress(0, len(members))
        survey.settle_doubts()
        buildings = survey.buildings()
        reading.weather_is_shared = not any(
            survey.stations.match(name, survey.metadata.of(name) or {}, building.folders)
            for name, building in (buildings.items() if survey.stations else ())
        )
        for done, (name, building) in enumerate(buildings.items(), start=1):
            if meter := reading.read(name, building, survey):
                yield meter
            if progress:
                progress(done, len(buildings))
    reading.finish(bool(survey.stations or survey.metadata), survey.questions)


class _Reading:
    def __init__(
        self, limits: Limits, report: ReadReport, find_weather: FindWeather | None, zone_of: ZoneOf | None
    ) -> None:
        self.limits, self.report, self.find_weather = limits, report, find_weather
        self.zone_of = zone_of
        self.rejected = Digest(report.rejected)
        self.weather_is_shared = False
        self._warnings = Digest(report.warnings, merge=True)
        self._assumptions = Digest(report.assumptions, merge=True)
        self._too_large = False
        self._twins: dict[str, str] = {}
        """Each building, and an earlier one that is the same meter, or else itself."""
        self._owners: dict[int, str] = {}

    def tell(self, notes: Notes) -> None:
        self._warnings.add(*notes.warnings)
        self._assumptions.add(*notes.assumptions)

    def read(self, name: str, building: Building, survey: Survey) -> Meter | None:
        described = survey.metadata.of(building.described_as)
        site = next((piece.facts.site for piece in building.pieces if piece.facts.site), None)
        metadata = ({"site": site} if site else {}) | (described or {})
        options, stated = building.pieces[0].facts.options, metadata.get("timezone")
        zone = options.timezone or (stated if stated and is_zone(stated) else None)
        if zone is None and self.zone_of:
            zone = self.zone_of(metadata)
        assembly = Assembly(name, metadata, zone, options, self.limits)
        try:
            for piece in building.pieces:
                assembly.add_readings(piece, piece.load())
            stations = survey.stations.match(building.described_as, metadata, building.folders)
            if self.weather_is_shared and not assembly.has_temperature:
                stations = survey.stations.sole(metadata)
            if stations and not assembly.has_temperature:
                files = listing(list(dict.fromkeys(piece.facts.file for piece in stations)))
                assembly.notes.assume(Problem(f"Its weather is taken from {files}.", building=name))
            assembly.add_weather(stations)
        except InvalidInput as error:
            self.rejected.add(*error.problems)
            return None
        try:
            meter = assembly.meter(self.find_weather)
        except (InvalidInput, TooLarge) as error:
            # One mistyped year makes a span too long, and should cost only its own building.
            self._too_large |= isinstance(error, TooLarge)
            self.rejected.add(*error.problems)
            return None
        self.tell(assembly.notes)
        if survey.metadata and described is None:
            self._warnings.add(Problem("The metadata has no row for this building.", building=name))
        self._remember(meter)
        return meter

    def finish(self, only_weather: bool, questions: list[Problem]) -> None:
        if not self._twins:
            problems = self.report.rejected or questions[:MAX_LISTED]
            detail = "No building could be read."
            if not problems:
                found = (
                    "only weather or metadata, and no column of energy" if only_weather else "no data files"
                )
                problems = [Problem(f"The upload holds {found}.")]
            raise (TooLarge if self._too_large else InvalidInput)(detail, problems)
        groups: dict[str, list[str]] = {}
        for name in self._twins:
            groups.setdefault(self._original(name), []).append(name)
        self.report.duplicates += [group for group in groups.values() if len(group) > 1]
        for group in self.report.duplicates:
            self._warnings.add(Problem(f"{listing(group)} look like the same meter."))

    def _remember(self, meter: Meter) -> None:
        self._twins[meter.name] = meter.name
        for mark in meter.marks:
            owner = self._owners.setdefault(int(mark, 16), meter.name)
            if owner != meter.name:
                self._twins[self._original(meter.name)] = self._original(owner)

    def _original(self, name: str) -> str:
        while self._twins[name] != name:
            name = self._twins[name]
        return name
