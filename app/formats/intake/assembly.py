"""One building's files as a series with its quality report."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from app.core.quality import TOLERATED_SHARE, USUAL_PEAK, Quality, assess, fingerprints
from app.core.series import DAY, HOUR, FloatArray, Grid, Series
from app.errors import Problem
from app.formats.bills.marks import bill_marks
from app.formats.bills.periods import Account, are_read_dates
from app.formats.cells.stamps import moment
from app.formats.cells.units import AMOUNTS
from app.formats.energy.channels import split_channels
from app.formats.energy.numbering import place_numbers
from app.formats.energy.registers import differences
from app.formats.energy.sums import added, less
from app.formats.intake import weather
from app.formats.intake.clocks import (
    Clocked,
    Zone,
    fixed_zone,
    named_zone,
    on_opening_clock,
    standard_offset,
    to_local,
)
from app.formats.intake.gridding import Gridded, Gridder, Track
from app.formats.intake.intervals import Intervals, find_intervals
from app.formats.intake.naming import label
from app.formats.intake.quantities import in_kwh, readable, unit_of_energy
from app.formats.intake.readings import Clock, Energy, Facts, Piece
from app.formats.notes import Notes, choice, count, listing, refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Columns


@dataclass(frozen=True)
class Meter:
    name: str
    series: Series
    """In kWh and °C, from the first reading to the last."""
    metadata: dict[str, str]
    total_kwh: float
    """The sum of the readings as read, which matches the utility's statement."""
    notes: list[Problem]
    quality: Quality
    marks: list[str]
    """Shared with any other upload of the same meter."""
    timezone: str | None = None
    """The name of its zone, if an option or the metadata gives one."""


@dataclass(frozen=True)
class Unserved:
    """A building for which the upload holds no temperatures, or too few."""

    name: str
    metadata: dict[str, str]
    grid: Grid
    timezone: str | None
    zone: Zone | None
    """The clock of its grid: the named zone, or else the offsets that its stamps were written with."""
    notes: Notes
    coverage: float
    """The share of its grid that has a temperature."""


FindWeather = Callable[[Unserved], Columns]
"""Gives nothing, or `temperature` and further variables on the building's grid, to replace the upload's."""


class Assembly:
    """Takes a building's pieces one by one, and then gives its Meter."""

    def __init__(
        self, name: str, metadata: dict[str, str], zone: str | None, options: TableChoice, limits: Limits
    ) -> None:
        self.name, self.metadata, self.options, self.limits = name, metadata, options, limits
        self.notes = Notes()
        self._zone_name = zone
        self._zone = named_zone(self._zone_name) if self._zone_name else None
        self._clock: Clocked | None = None
        self._delivered: dict[str | None, list[Track]] = defaultdict(list)
        self._received: dict[str | None, list[Track]] = defaultdict(list)
        self._account = Account(name, Notes())
        self._estimated: list[FloatArray] = []
        self._files: dict[str, None] = {}
        self._exports = False
        self._fuel: str | None = None
        self._samples: dict[str, list[tuple[FloatArray, FloatArray]]] = defaultdict(list)

    def add_readings(self, piece: Piece, columns: Columns) -> None:
        self.notes.take(piece.facts.notes)
        if piece.facts.needs_zone and self._zone is None:
            raise refusal(piece.facts.needs_zone)
        if len(columns["line"]):
            self._files[piece.facts.file] = None
            if "until" in columns:
                self._note_fuel(piece.facts, self._account.add(piece.facts, columns))
                return
            facts, columns = place_numbers(piece.facts, columns, self._zone_name, self.notes)
            for run in split_channels(facts, columns, self.name, self.notes) if len(columns["line"]) else []:
                self._add_run(*run)

    def _add_run(self, facts: Facts, columns: Columns) -> None:
        if are_read_dates(columns["minutes"]):
            self._note_fuel(facts, self._account.add(facts, columns))
            return
        options, lines = facts.options, columns["line"]
        marks_end = options.stamps == "end" if options.stamps else facts.marks_end
        written = Clocked(columns["minutes"], columns.get("offset"))
        stamps = self._local(written, options.meter_timezone, self._zone, facts.file)
        stamps = on_opening_clock(stamps) if marks_end else stamps
        self._clock = self._clock or (stamps if stamps.offsets is not None else None)
        intervals = find_intervals(stamps.minutes, lines, marks_end, facts.file, self.notes)
        self._doubt_starts(intervals, facts)
        unit = unit_of_energy(facts, intervals.lengths, self.name, self.notes)
        self._note_fuel(facts, unit)
        for channel, tracks in (("energy", self._delivered), ("received", self._received)):
            if channel in columns:
                values = readable(columns, channel, facts.file, self.notes, self.name)
                if options.readings == "cumulative" if options.readings else facts.counts_up:
                    values = differences(values, intervals, marks_end, lines, facts.file, self.notes)
                if channel == "received":
                    values = np.abs(values)
                    self._exports |= bool((values > 0).any())
                    if facts.is_net:
                        continue
                kwh = in_kwh(values, unit, intervals.lengths, facts)
                tracks[facts.register].append(
                    Track(facts.file, intervals, kwh, lines, stamps.offsets, marks_end)
                )
        starts = intervals.starts
        if "estimated" in columns and options.estimates != "real":
            self._estimated.append(starts[(columns["estimated"] == 1) & ~np.isnan(starts)])
        if options.weather_timezone and not options.meter_timezone and written.offsets is None:
            moved = self._local(written, options.weather_timezone, self._zone, facts.file)
            starts = starts + moved.minutes - written.minutes if np.any(intervals.lengths != DAY) else starts
        self._add_samples(starts, columns, facts)

    def _note_fuel(self, facts: Facts, unit: str) -> None:
        kind = AMOUNTS[unit][0] if unit in AMOUNTS else None
        self._fuel = (
            self._fuel or facts.fuel or ("gas" if unit == "therms" or kind == "gas" else kind and "other")
        )

    @property
    def has_temperature(self) -> bool:
        return "temperature" in self._samples

    def add_weather(self, pieces: list[Piece]) -> None:
        """A variable in the building's own files comes before a station's."""
        own = set(self._samples)
        for piece in pieces:
            columns = piece.load()
            if len(columns["line"]):
                minutes = self._weather_minutes(
                    Clocked(columns["minutes"], columns.get("offset")), piece.facts
                )
                self._add_samples(minutes, {n: v for n, v in columns.items() if n not in own}, piece.facts)

    def meter(self, find_weather: FindWeather | None = None) -> Meter:
        billed = self._account.bills and (self.options.readings == "bills" or not self._delivered)
        if self._account.bills and not billed:
            message = (
                "It has finer readings, so its bills are left out. To read those, set {option} to bills."
            )
            self.notes.assume(choice(message, "readings", ["interval", "bills"], building=self.name))
        energy = self._from_bills() if billed else self._from_intervals()
        series = self._with_weather(energy.series, find_weather)
        quality = assess(series, energy.zeros, energy.conflicts, energy.repeated, self._exports)
        self._explain(quality)
        notes = [*self.notes.warnings, *self.notes.assumptions]
        marks = bill_marks(series) if billed else fingerprints(series)
        return Meter(self.name, series, self.metadata, energy.total, notes, quality, marks, self._zone_name)

    def _from_bills(self) -> Energy:
        self._exports = bool(self._account.received)
        zeros = any(bill.kwh == 0 for bill in self._account.bills)
        energy = self._account.settle(zeros and self._zeros_are_missing(), self.limits)
        self.notes.take(self._account.notes)
        return energy

    def _from_intervals(self) -> Energy:
        gridder = Gridder(self.name, self._zone_name, self.limits, self.notes)
        gridded = _summed(gridder, self._delivered)
        if gridded is None:
            raise refusal(Problem("There are no readings for this building.", building=self.name))
        if self._exports and (received := _summed(replace(gridder, notes=Notes()), self._received)):
            message = (
                f"The readings are {gridded.total:,.2f} kWh delivered less {received.total:,.2f} kWh "
                "received."
            )
            self.notes.assume(Problem(message, building=self.name))
            gridded = less(gridded, received)
        energy = self._without_estimates(gridded)
        zeros = int(np.count_nonzero(energy == 0))
        if zeros and self._zeros_are_missing():
            energy = np.where(energy == 0, np.nan, energy)
        series = Series(moment(gridded.start), gridded.interval, energy, np.full(len(energy), np.nan))
        return Energy(series, gridded.total, zeros, gridded.conflicts, gridded.repeated)

    def _with_weather(self, series: Series, find_weather: FindWeather | None) -> Series:
        grid = series.grid
        extras = {name: self._on_grid(name, grid) for name in self._samples}
        coverage = float(np.isfinite(extras.get("temperature", np.nan)).mean()) if find_weather else 1.0
        if find_weather and coverage < 1 - TOLERATED_SHARE:
            zone = self._zone or (self._clock.zone() if self._clock else None)
            extras |= find_weather(
                Unserved(self.name, self.metadata, grid, self._zone_name, zone, self.notes, coverage)
            )
        temperature = extras.pop("temperature", series.temperature)
        extras = {name: values for name, values in extras.items() if not np.isnan(values).all()}
        return replace(series, temperature=temperature, extras=extras)

    def _weather_minutes(self, stamps: Clocked, facts: Facts) -> FloatArray:
        clock, written_in = facts.clock, facts.options.weather_timezone
        if stamps.offsets is None and not written_in:
            if clock != Clock() and len(stamps.minutes) > 1 and not (stamps.minutes % DAY).any():
                # A day's weather belongs to that date on any clock.
                return stamps.minutes
            offset = clock.offset
            if clock.standard and (own := self._zone or self._meter_zone(stamps)):
                offset = standard_offset(own, stamps.minutes)
            if offset is not None:
                stamps = Clocked(stamps.minutes, np.full(len(stamps.minutes), float(offset)))
        zone = self._zone or self._meter_zone(stamps)
        if zone is None and self._clock is None:
            if clock.local is not None:
                zone = named_zone(clock.local) if isinstance(clock.local, str) else fixed_zone(clock.local)
            if not written_in and (clock.standard or isinstance(clock.local, float)):
                message = (
                    "The weather is in standard time all year. If the building's clock changes in summer, "
                    "give its zone with {option}."
                )
                self.notes.assume(choice(message, "timezone", file=facts.file))
        return self._local(stamps, written_in, zone, facts.file).minutes - clock.closes

    def _local(self, stamps: Clocked, written_in: str | None, zone: Zone | None, file: str) -> Clocked:
        if written_in and zone is None:
            message = (
                f"To move stamps from {written_in} to local time, give the buildings' zone with {{option}}."
            )
            raise refusal(choice(message, "timezone", file=file))
        if zone is None and stamps.in_utc:
            message = (
                "The stamps are in UTC, and are kept so because the local zone is not known. "
                "Give it with {option}, or in a timezone column of the metadata."
            )
            self.notes.warn(choice(message, "timezone", file=file))
        return to_local(stamps, written_in, zone)

    def _meter_zone(self, stamps: Clocked) -> Zone | None:
        """The meter's own offsets, for weather that is not already written with them."""
        if self._clock is None or self._clock.offsets is None:
            return None
        if stamps.offsets is not None and set(np.unique(stamps.offsets)) == set(
            np.unique(self._clock.offsets)
        ):
            return None
        return self._clock.zone()

    def _doubt_starts(self, intervals: Intervals, facts: Facts) -> None:
        if facts.options.stamps or facts.marks_end or len(intervals.starts) < 24:
            return
        length = np.max(intervals.lengths)
        first, last = sorted(intervals.starts[[0, -1]])
        if length < DAY and first % DAY == length and last % DAY == 0:
            message = (
                "The stamps run from just after midnight to midnight, as if they marked the end of each "
                "interval. They are taken as starts; if they are ends, set {option} to end."
            )
            self.notes.warn(choice(message, "stamps", ["start", "end"], facts.file))

    def _add_samples(self, minutes: FloatArray, columns: Columns, facts: Facts) -> None:
        if facts.options.weather_shift_hours:
            minutes = minutes + round(facts.options.weather_shift_hours * HOUR)
        for name, values in weather.variables(columns, facts, self.notes).items():
            if not np.isnan(values).all():
                self._samples[name].append((minutes, values))

    def _on_grid(self, name: str, grid: Grid) -> FloatArray:
        samples = self._samples[name]
        minutes, values = samples[0] if len(samples) == 1 else map(np.concatenate, zip(*samples, strict=True))
        if name == "temperature" and grid.interval < DAY and (weather.step_of(minutes[:200]) or 0) >= DAY:
            message = "The weather is daily, so each interval has its day's temperature."
            self.notes.warn(Problem(message, building=self.name))
        return weather.on_grid(name, minutes, values, grid)

    def _without_estimates(self, gridded: Gridded) -> FloatArray:
        starts = np.unique(np.concatenate(self._estimated)) if self._estimated else np.empty(0)
        if not len(starts):
            return gridded.values
        message = (
            f"The utility marks {count(len(starts), 'reading')} as estimated or otherwise not actual. They "
            "count "
            "in the total, but are left missing and are not scored. To keep them, set {option} to real."
        )
        self.notes.warn(choice(message, "estimates", ["missing", "real"], building=self.name))
        slots = (starts - gridded.start) // gridded.interval
        return np.where(np.isin(np.arange(len(gridded.values)), slots), np.nan, gridded.values)

    def _zeros_are_missing(self) -> bool:
        """CalTRACK's rule: a zero is missing for electricity and real for gas."""
        if self.options.zeros:
            return self.options.zeros == "missing"
        named = {*label(self.name), *(word for file in self._files for word in label(file))}
        described = self.metadata.get("fuel", "").lower()
        fuel = self.options.fuel or described or self._fuel or ("gas" if "gas" in named else "electricity")
        missing = fuel.startswith("elec") and not self._exports
        if not self.options.fuel:
            kind = "a net meter" if self._exports else "electricity" if missing else "gas and other fuels"
            meaning = "missing" if missing else "real"
            message = f"Zeros are taken as {meaning}, as for {kind}. If not, set {{option}}."
            self.notes.assume(choice(message, "zeros", ["missing", "real"], building=self.name))
        return missing

    def _explain(self, quality: Quality) -> None:
        flags, name = quality.flags, self.name
        if len(files := list(self._files)) > 1:
            self.notes.assume(Problem(f"It is joined from {listing(files)}.", building=name))
        if "weather_clock" in flags and quality.temperature_peak_hour is not None:
            peak = quality.temperature_peak_hour
            shift = round((USUAL_PEAK - peak + 12) % 24 - 12)
            message = (
                f"Temperatures peak at about {round(peak) % 24:02}:00, so the weather looks to be on another "
                f"clock. Set {{option}} to about {shift}, or name that clock with weather_timezone "
                "(--weather-timezone)."
            )
            self.notes.warn(choice(message, "weather_shift_hours", [str(shift)], building=name))
        if "no_weather" in flags:
            message = (
                "The weather does not cover these readings' dates."
                if self.has_temperature
                else "There is no weather for this building. A round needs it: add a temperature column or "
                "a weather file, or fetch it with the option fetch_weather (--fetch-weather)."
            )
            self.notes.warn(Problem(message, building=name))
        if "net_metered" in flags:
            message = "It looks net-metered: it sends energy back, so its readings are not its whole use."
            self.notes.warn(Problem(message, building=name))
        elif "negatives" in flags:
            self.notes.warn(Problem(f"It has {count(quality.negatives, 'negative reading')}.", building=name))
        if "cumulative" in flags:
            message = "The readings only ever rise. If they are a register's, set {option} to cumulative."
            self.notes.warn(choice(message, "readings", ["interval", "cumulative"], building=name))


def _summed(gridder: Gridder, registers: dict[str | None, list[Track]]) -> Gridded | None:
    parts = [part for tracks in registers.values() if (part := gridder.grid(tracks))]
    return added(parts) if parts else None
