"""Weather for a building that has none: from the nearest station that covers its readings."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from app.core.quality import TOLERATED_SHARE
from app.core.series import DAY, Grid
from app.errors import InvalidInput, Problem, TooLarge
from app.formats.cells.stamps import minute_of, moment
from app.formats.intake.clocks import Zone, named_zone
from app.formats.meters import Meter, ReadReport, Unserved, read_dataset
from app.formats.notes import choice
from app.formats.observations import Observations, read_ghcnh
from app.formats.options import Limits, ReadOptions, Source
from app.formats.spill import Columns
from app.weather.downloads import Copy, Downloads, Unreachable, WeatherSettings
from app.weather.options import WeatherOptions
from app.weather.places import Place, place_of
from app.weather.stations import MOST_KM, Station, StationList, StationUse

FAR_KM = 50
_LAG = timedelta(days=10)
"""How long NOAA may take to publish an hour."""
_LIST_LIFE = timedelta(days=180)
_WORTH_THE_WAY = 0.02
"""A farther station must cover this much more of the span."""
_YEARS_HELD = 64
"""Stations' years in memory, each under a megabyte."""


class Fetcher:
    """For one reading of a dataset. It sends nothing unless the options ask for weather."""

    def __init__(
        self, options: WeatherOptions, settings: WeatherSettings, kept: dict[str, Copy] | None = None
    ) -> None:
        self.downloads = Downloads(settings, kept)
        self.stations: dict[str, StationUse] = {}
        """By building."""
        self._options = options
        self._year = lru_cache(_YEARS_HELD)(self._load_year)
        self._lacking: dict[tuple[str, int], str | None] = {}
        """The years that could not be had, each with its cause unless NOAA has no such file."""

    def read(
        self,
        sources: Sequence[Source],
        options: ReadOptions,
        limits: Limits,
        report: ReadReport,
        progress: Callable[[int, int], None] | None = None,
    ) -> Iterator[Meter]:
        """As `read_dataset` does, with weather for the buildings that lack it."""
        if not self._options.fetch_weather:
            return read_dataset(sources, options, limits, report, progress)
        return read_dataset(sources, options, limits, report, progress, self._find, self._zone_of)

    def _zone_of(self, metadata: Mapping[str, str]) -> str | None:
        try:
            place = place_of(metadata) or self._options.place
        except ValueError:
            return None
        return place.zone if place else None

    def _find(self, building: Unserved) -> Columns:
        try:
            place = place_of(building.metadata) or self._options.place
        except ValueError as error:
            return _give_up(building, str(error))
        if place is None:
            message = (
                "No weather was fetched, because its place is not known. Give {option}, or the columns "
                "latitude and longitude, or postal_code, in the metadata."
            )
            building.notes.warn(choice(message, "postal_code", building=building.name))
            return {}
        if isinstance(self._list, str):
            return _give_up(building, f"NOAA's list of stations could not be downloaded: {self._list}.")
        return self._from_nearest(building, place, self._list.near(place))

    def _from_nearest(self, building: Unserved, place: Place, stations: list[Station]) -> Columns:
        grid, zone = building.grid, building.zone or named_zone(place.zone)
        # No station has the last few days, so they are held against none.
        published = max(grid.index(datetime.now(UTC).replace(tzinfo=None) - _LAG), grid.length // 2, 1)
        years = _years(grid, zone)
        best: tuple[Station, Columns] | None = None
        covered, failure = building.coverage, None
        for station in stations:
            columns = self._on_grid(station, years, covered, grid, zone)
            if causes := [cause for year in years if (cause := self._lacking.get((station.id, year)))]:
                failure = failure or f"NOAA did not send the station {station.name}: {causes[0]}."
            share = float(np.isfinite(columns["temperature"][:published]).mean()) if columns else 0.0
            if share > covered + _WORTH_THE_WAY:
                best, covered = (station, columns), share
            if covered >= 1 - TOLERATED_SHARE:
                break
        if best is None:
            if failure:
                return _give_up(building, f"{failure} Try again later.")
            reason = f"No NOAA station within {MOST_KM} km covers these dates{' better' if covered else ''}."
            return _give_up(building, f"{reason} Check the place, or add a weather file.")
        coverage = round(100 * float(np.isfinite(best[1]["temperature"]).mean()), 1)
        use = self.stations[building.name] = StationUse(**asdict(best[0]), coverage=coverage)
        _explain(building, use, place, failure)
        return best[1]

    def _on_grid(
        self, station: Station, years: dict[int, float], to_beat: float, grid: Grid, zone: Zone
    ) -> Columns:
        """Nothing as soon as the station is seen to lack too many years."""
        found, possible = [], 1.0
        for year, share in years.items():
            if observations := self._year(station.id, year):
                found.append(observations)
            elif (possible := possible - share) <= to_beat + _WORTH_THE_WAY:
                return {}
        return _joined(found).on(grid, zone) if found else {}

    @cached_property
    def _list(self) -> StationList | str:
        """Or the reason that there is none."""
        try:
            found = self.downloads.get(
                "doc/ghcnh-station-list.csv", StationList, datetime.now(UTC) - _LIST_LIFE
            )
        except Unreachable as error:
            return str(error)
        return found or "it is not at the address in BLINDMETER_WEATHER_URL"

    def _load_year(self, station: str, year: int) -> Observations | None:
        if (station, year) in self._lacking:
            return None
        path, found, cause = f"access/by-year/{year}/psv/GHCNh_{station}_{year}.psv", None, None
        try:
            found = self.downloads.get(path, _read_year, datetime(year + 1, 1, 1, tzinfo=UTC) + _LAG)
        except Unreachable as error:
            cause = str(error)
        if found is None or not len(found.minutes):
            self._lacking[station, year] = cause
            return None
        return found


def _years(grid: Grid, zone: Zone) -> dict[int, float]:
    """The years in UTC that a grid touches, each with its share of the grid's days."""
    first, last = minute_of(grid.start), minute_of(grid.end) - 1
    local = np.append(np.arange(first, last, DAY), last).astype(np.float64)
    years = [moment(minute).year for minute in local - zone(local)]
    return {year: years.count(year) / len(years) for year in sorted(set(years))}


def _read_year(data: bytes) -> Observations:
    header, _, rows = data.strip().partition(b"\n")
    if b"temperature" not in header.lower():
        raise ValueError("it is not a table of weather")
    if not rows:
        return Observations(np.empty(0), {})
    if rows.rpartition(b"\n")[2].count(b"|") < header.count(b"|"):
        raise ValueError("it is cut off")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "year.psv").write_bytes(data)
        try:
            return read_ghcnh([Source(path, path.name)], Limits())
        except (InvalidInput, TooLarge) as error:
            raise ValueError(error.detail) from None


def _joined(years: list[Observations]) -> Observations:
    names = {name for year in years for name in year.values}
    values = {
        name: np.concatenate([year.values.get(name, np.full(len(year.minutes), np.nan)) for year in years])
        for name in names
    }
    return Observations(np.concatenate([year.minutes for year in years]), values)


def _give_up(building: Unserved, reason: str) -> Columns:
    building.notes.warn(
        Problem(f"No weather was fetched. {reason}", building=building.name, option="fetch_weather")
    )
    return {}


def _explain(building: Unserved, use: StationUse, place: Place, failure: str | None) -> None:
    name, notes = building.name, building.notes
    instead = " It replaces the uploaded weather, which covers less." if building.coverage else ""
    source = f"the NOAA station {use.name} ({use.id}), {use.km:.0f} km away"
    notes.assume(
        Problem(f"Its weather is from {source}, and covers {use.coverage:g}%.{instead}", building=name)
    )
    clock, start = building.timezone or place.zone, building.grid.start
    message = f"The weather is put on the clock of {clock}. If the meter keeps another, set {{option}}."
    notes.assume(choice(message, "timezone", building=name))
    own, local = (start.replace(tzinfo=ZoneInfo(zone)) for zone in (clock, place.zone))
    if abs(own - local) > timedelta(hours=2):
        message = (
            f"Its place is in {place.zone}, far from its time zone. Check it, and that west is negative."
        )
        notes.warn(Problem(message, building=name))
    if use.km > FAR_KM:
        message = f"Its weather station is {use.km:.0f} km away, and may have another climate."
        notes.warn(Problem(message, building=name))
    if failure:
        message = f"{failure} Fetching again later may give nearer or fuller weather."
        notes.warn(Problem(message, building=name, option="fetch_weather"))
