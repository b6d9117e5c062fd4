"""The rows of a laid-out table, as numbers."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from app.core.series import BoolArray, FloatArray
from app.errors import Problem
from app.formats.cells.arrays import distinct, mapped, texts
from app.formats.cells.headings import POWER, Heading, words
from app.formats.cells.numbers import BLANKS, NumberReader
from app.formats.cells.units import KW_PER, TEMPERATURE_UNITS, UNKNOWN_UNIT
from app.formats.energy.labels import Labels
from app.formats.files.tables import Block, Kind, Table
from app.formats.intake.readings import Facts
from app.formats.layouts.layout import Decoder, Layout
from app.formats.layouts.titles import title_units
from app.formats.notes import choice, count, refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Columns, check_rows, group_rows

MOST_SKIPPED = 0.1
"""With more than this share of rows unreadable, the file itself has been misunderstood."""
_SUMMARY = re.compile(r"(?i)\b(total|totals|subtotal|sum|summe|average|mean|min|max|minimum|maximum)\b")
_STAMP_LIKE = re.compile(r"(?i)[0-9]{1,4}[-/.][0-9a-z]{1,9}[-/.][-+0-9:/. tzapm]{1,30}|#[#a-z/0!?]{1,12}")
_YEARLESS = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}\.?(?: +[0-9]{1,2}:[0-9:]{2,5})?")


class RowReader:
    def __init__(self, table: Table, layout: Layout, options: TableChoice, limits: Limits) -> None:
        self.table, self.layout, self.options, self.limits = table, layout, options, limits
        self.facts = Facts(table.file, options, table.notes, clock=layout.clock, is_weather=layout.is_weather)
        self.sites: dict[str, str] = {}
        self._numbers = NumberReader(table.file, table.separator, options.decimal)
        self._stamps = layout.stamps.reader(table, table.notes, options.date_order or layout.date_order)
        clock = table.headings[
            (layout.stamps.time or layout.stamps.date)[0] if layout.number is None else layout.number
        ]
        self._stamps.marks_end = clock.marks_end
        self._in_utc = clock.in_utc or table.headings[layout.stamps.date[0]].in_utc
        self._rows = self._skipped = self._first_skipped = 0
        self._skipped_text = ""
        self.facts.numbering = layout.numbering
        self._labels: Labels | None = None
        if not layout.is_weather and (layout.unit_columns or not layout.wide):
            self._labels = Labels(table, layout)
            self.facts.channels = self._labels.channels
        self._degrees: set[str] = set()
        self._ended = False

    def parts(self) -> Iterator[tuple[str | None, Columns]]:
        """Runs of rows, each with the name of its building or station if the table gives one.

        A wide table gives the columns that all share under None, and then one column under each name.
        """
        layout = self.layout
        self._rows, self._skipped, self._ended = 0, 0, False
        if self._labels:
            self._labels.restart()
        number: Kind = "number" if self._numbers.plain else "text"
        numeric = [*layout.values.values(), *layout.wide.values(), *layout.times]
        numeric += [index for more in layout.added.values() for index in more]
        spelled = [layout.key, layout.site, layout.number, *layout.channels]
        spelled += [*layout.unit_columns.values(), *layout.decoders]
        spelled += [index for decoder in layout.decoders.values() for index in decoder.sources]
        kinds = layout.stamps.kinds() | dict.fromkeys(numeric, number)
        kinds |= {index: "text" for index in spelled if index is not None}
        for block in self.table.blocks(kinds):
            if len(block.lines) and not self._ended:
                block.columns.update({i: _decoded(block, each) for i, each in layout.decoders.items()})
                yield from self._split(block, numeric)
                # Lines that hold no reading cost time too.
                check_rows(int(block.lines[-1]) - self._rows, self.limits, self.table.file)
        self._finish()

    def facts_of(self, name: str | None) -> Facts:
        """The facts for one building, once every part has been read."""
        facts = replace(self.facts, units=dict(self.facts.units), site=self.sites.get(name or ""))
        if name in self.layout.wide:
            self._describe(
                facts, "temperature" if self.layout.is_weather else "energy", self.layout.wide[name]
            )
        return facts

    def _split(self, block: Block, numeric: list[int]) -> Iterator[tuple[str | None, Columns]]:
        layout = self.layout
        stamps = layout.stamps.read(self._stamps, block)
        cells = {index: block.columns[index] for index in numeric}
        loose = [
            index
            for name, index in layout.values.items()
            if name in ("humidity", "cloud_cover", "occupancy", "holiday")
        ]
        numbers = self._numbers.read(cells, block.lines, loose)
        columns: Columns = {"minutes": stamps.minutes, "line": block.lines.astype(np.float64)}
        if stamps.offsets is not None:
            columns["offset"] = stamps.offsets
        elif self._in_utc:
            columns["offset"] = np.zeros(len(block.lines))
        columns |= {name: numbers[index] for name, index in layout.values.items()}
        for name, more in layout.added.items():
            if more:
                tariffs = np.stack([columns[name], *(numbers[index] for index in more)])
                columns[name] = np.where(np.isnan(tariffs).all(axis=0), np.nan, np.nansum(tariffs, axis=0))
        if layout.number is not None:
            columns["number"] = _interval_numbers(block.columns[layout.number])
            stamps.minutes[np.isnan(columns["number"])] = np.nan
        dated = ~np.isnan(stamps.minutes)
        if layout.is_weather and not dated.all():
            self._stop_at_another_table(block, dated, numbers)
        if self._labels and (channels := self._labels.read(block, dated, columns.get("energy"))) is not None:
            columns["channel"] = channels
        if "temperature" in layout.unit_columns:
            self._degrees.update(distinct(block.columns[layout.unit_columns["temperature"]].filter(dated))[0])
        for row in block.overfull:
            if dated[row]:
                raise self.table.too_many_cells(int(block.lines[row]))
        self._rows += int(np.count_nonzero(dated))
        rows: slice | BoolArray = slice(None)
        if not dated.all():
            rows = dated
            self._pass_over(block, dated, numbers)
        if layout.wide:
            yield None, _taken(columns, rows)
            variable = "temperature" if layout.is_weather else "energy"
            for name, index in layout.wide.items():
                yield name, {variable: numbers[index][rows]}
        elif layout.key is None:
            yield None, self._unfolded(columns, numbers, rows)
        else:
            sites = distinct(block.columns[layout.site]) if layout.site is not None else None
            for name, own in group_rows(block.columns[layout.key]):
                if not dated[own].any() and (
                    _SUMMARY.search(name)
                    or not any(np.isfinite(each[own]).any() for each in numbers.values())
                ):
                    continue
                if sites and name not in self.sites:
                    self.sites[name] = sites[0][sites[1][own[0]]]
                yield name, self._unfolded(columns, numbers, own[dated[own]])

    def _unfolded(
        self, columns: Columns, numbers: dict[int, FloatArray], rows: slice | np.ndarray
    ) -> Columns:
        """Where a row holds a whole day, one row for each of its readings."""
        columns, times = _taken(columns, rows), self.layout.times
        if times:
            days = len(columns["minutes"])
            columns = {name: np.repeat(values, len(times)) for name, values in columns.items()}
            columns["number"] = np.tile(list(times.values()), days)
            columns["energy"] = np.stack([numbers[index][rows] for index in times], axis=1).ravel()
        return columns

    def _pass_over(self, block: Block, dated: BoolArray, numbers: dict[int, FloatArray]) -> None:
        """Count the rows that have a number but no stamp. Titles, blank rows and totals are no loss."""
        lost = np.flatnonzero(~dated & np.any([np.isfinite(each) for each in numbers.values()], axis=0))
        if not len(lost):
            return
        key = self.layout.key
        stamps = texts(self.layout.stamps.dates(block).take(lost))
        names = texts(block.columns[key].take(lost)) if key is not None else [""] * len(lost)
        for line, stamp, name in zip(block.lines[lost].tolist(), stamps, names, strict=True):
            if _SUMMARY.search(stamp or name):
                if len(self.facts.notes.assumptions) < 10:
                    self.facts.notes.assume(Problem("A row of totals is left out.", self.table.file, line))
                continue
            if not self._skipped:
                self._first_skipped, self._skipped_text = line, stamp
            self._skipped += 1

    def _stop_at_another_table(self, block: Block, dated: BoolArray, numbers: dict[int, FloatArray]) -> None:
        """A download of weather can go on with daily figures, under headings of their own."""
        column, rows = self.layout.values.get("temperature"), np.flatnonzero(~dated)
        if column is None or column in self.layout.decoders:
            return
        stamp, own = (self.table.headings[index].text for index in (self.layout.stamps.date[0], column))
        cells = (texts(each.take(rows)) for each in (self.layout.stamps.dates(block), block.columns[column]))
        for row, first, heading in zip(rows.tolist(), *cells, strict=True):
            if first == stamp and heading != own:
                dated[row:], self._ended = False, True
                for values in numbers.values():
                    values[row:] = np.nan
                message = "Another table begins here, and is left out."
                self.facts.notes.assume(Problem(message, self.table.file, int(block.lines[row])))
                return

    def _finish(self) -> None:
        table, facts = self.table, self.facts
        if self._skipped:
            text = self._skipped_text
            # Anything else in that place could be a customer's details.
            shown = f" {text}" if text and (text.lower() in BLANKS or _STAMP_LIKE.fullmatch(text)) else ""
            message = f"The stamp{shown} cannot be read" if text else "The stamp is blank or impossible"
            if _YEARLESS.fullmatch(text) and not self._rows:
                message = f"The stamps, such as {text}, have no year. Write them as YYYY-MM-DD HH:MM."
                raise refusal(Problem(message, table.file, self._first_skipped))
            if self._skipped > max(2, MOST_SKIPPED * self._rows) or not self._rows:
                message += f", like {count(self._skipped, 'row')} in all. Write stamps as YYYY-MM-DD HH:MM."
                raise refusal(Problem(message, table.file, self._first_skipped))
            message += ", so the row is skipped"
            message += f", like {count(self._skipped, 'row')} in all." if self._skipped > 1 else "."
            facts.notes.warn(Problem(message, table.file, self._first_skipped))
        if not self._rows:
            raise refusal(Problem("There are no rows of readings below the headings.", table.file))
        for name in ("energy", "temperature", "dew_point"):
            if name in self.layout.values:
                self._describe(facts, name, self.layout.values[name])
        if self.layout.times:
            facts.units["energy"] = self.layout.units.get("energy") or self._unit_above()
        self._settle_ends()

    def _describe(self, facts: Facts, variable: str, column: int) -> None:
        heading = self.table.headings[column]
        beside = self._numbers.units.get(column) or (
            self._degrees_beside() if variable == "temperature" else None
        )
        if beside and heading.unit and beside != heading.unit:
            option = "energy_unit" if variable == "energy" else "temperature_unit"
            if getattr(self.options, option) is None:
                message = f"A heading says {heading.unit} and its cells say {beside}. Choose with {{option}}."
                raise refusal(choice(message, option, [heading.unit, beside], facts.file))
        facts.units[variable] = self.layout.units.get(variable) or beside or heading.unit
        if variable == "energy":
            facts.units[variable] = facts.units[variable] or self._unit_above()
            facts.maybe_power = heading.plain and bool(heading.words & POWER)
            facts.is_net = heading.flow == "net"
            facts.fuel = _fuel(heading)

    def _degrees_beside(self) -> str | None:
        found = {
            TEMPERATURE_UNITS[w] for cell in self._degrees for w in words(cell) if w in TEMPERATURE_UNITS
        }
        if len(found) > 1:
            message = f"The temperatures mix {' and '.join(sorted(found))}. Give them in one unit."
            raise refusal(Problem(message, self.table.file))
        return next(iter(found), None)

    def _unit_above(self) -> str | None:
        found = title_units(self.table) if self.table.preamble else set()
        # A title that gives both the use and its peak.
        found = {unit for unit in found if unit not in KW_PER} or found
        if not found:
            return None
        unit = "kWh" if "kWh" in found else found.pop() if len(found) == 1 else UNKNOWN_UNIT
        if "energy" not in self.layout.unit_columns and self.options.energy_unit is None:
            message = f"The readings are taken as {unit}, as the title rows say. If not, set {{option}}."
            self.facts.notes.assume(choice(message, "energy_unit", file=self.table.file))
        return unit

    def _settle_ends(self) -> None:
        facts, reason = self.facts, None
        if self._stamps.marks_end:
            reason = "their heading says"
        elif self._stamps.has_2400 and not self._stamps.has_0000:
            reason = "days close at 24:00"
        facts.marks_end = reason is not None
        if reason and self.options.stamps is None and not self.layout.is_weather:
            message = (
                f"Stamps are taken to mark the end of each interval, as {reason}. If not, set {{option}}."
            )
            facts.notes.assume(choice(message, "stamps", ["start", "end"], facts.file))


def _decoded(block: Block, decoder: Decoder) -> pa.Array:
    present = [index for index in decoder.sources if index is not None]

    def decode(cells: list[str]) -> str:
        return decoder.decode(*("" if i is None else cells[present.index(i)] for i in decoder.sources))

    return mapped([block.columns[index] for index in present], decode)


def _taken(columns: Columns, rows: slice | np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _interval_numbers(column: pa.Array) -> FloatArray:
    """A repeated hour may be marked, as in 2* or 02X."""
    names, codes = distinct(column)
    found = (re.fullmatch(r"([0-9]{1,4})(?:\.0|:00| ?[*A-Za-z]{0,3})", name) for name in names)
    return np.array([int(match[1]) if match else np.nan for match in found], dtype=np.float64)[codes]


def _fuel(heading: Heading) -> str | None:
    if not heading.plain:
        return None
    if "gas" in heading.words:
        return "gas"
    return "electricity" if any(word.startswith("elec") for word in heading.words) else None
