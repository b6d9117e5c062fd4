"""A table with a start, an end and the use in each row, as utilities and Portfolio Manager write it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from app.core.series import DAY, FloatArray
from app.errors import Problem
from app.formats.bills.periods import SHORTEST_USUAL, SLIP
from app.formats.bills.wording import fuel_of, is_status, is_use, revision_of, says_estimated, unit_of
from app.formats.cells.arrays import combinations
from app.formats.cells.dates import is_stamp, read_date, split_stamp
from app.formats.cells.headings import period_columns, understand
from app.formats.cells.numbers import NumberReader
from app.formats.cells.stamps import StampReader
from app.formats.cells.units import UNKNOWN_UNIT
from app.formats.columns import StampColumns, named
from app.formats.files.tables import Block, Kind, Table
from app.formats.intake.readings import Facts, Piece
from app.formats.layouts.energy_columns import choose_energy, names_of, note_unused, unit_column
from app.formats.layouts.layout import Layout
from app.formats.layouts.titles import title_units
from app.formats.notes import choice, count, over_limit, refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Spill

_LONGEST_USUAL = 200
"""Days. Longer periods are such as the years of a project, in a table about buildings."""
_FORM_NOTE = re.compile(r"(?i)\s*\((required|optional|pre-?filled)\)")
"""Portfolio Manager's upload templates end each heading with one."""
_FUEL_HEADINGS = ("Meter Type", "Fuel", "Fuel Type", "Commodity", "Energy Type", "Service Type", "Type")


@dataclass(frozen=True)
class _Meter:
    building: str
    name: str
    number: str
    fuel: str
    site: str


class BillTable:
    def __init__(self, table: Table, start: int, end: int, dates: StampReader, options: TableChoice) -> None:
        self.table, self.options, self._dates = table, options, dates
        self.layout = layout = Layout(StampColumns((start,), (end,)), name="bills")
        self._headings = [understand(_FORM_NOTE.sub("", heading.text)) for heading in table.headings]
        building, site = named(table, options.building_column), self._find(roles=("site",))
        number = self._find("Portfolio Manager Meter ID", "Meter ID", roles=("meter", "account"))
        if building is None:
            metered = self._find(roles=("meter",)) is not None
            building = self._find("Property Name", roles=("building",) if metered else ("building", "site"))
        layout.key = number if building is None else building
        self._identity = [building, self._find("Meter Name"), number, self._find(*_FUEL_HEADINGS), site]
        self._statuses = [index for index, heading in enumerate(self._headings) if is_status(heading)]
        self._choose_use([i for i in range(len(table.headings)) if i not in (start, end, *self._identity)])

    @classmethod
    def of(cls, table: Table, options: TableChoice, described: bool) -> "BillTable | None":
        """None unless the rows have two dates that usually lie a bill apart.

        A table that looks like `described` buildings also needs a column of use.
        """
        if options.role in ("weather", "metadata"):
            return None
        if described and not any(heading.role == "energy" or is_use(heading) for heading in table.headings):
            return None
        for start, end in period_columns([heading.text for heading in table.headings]):
            if _may_be_bills(table, start, end):
                reader = _date_reader(table, start, end, options)
                first, last = _period(reader, next(table.blocks({start: "text", end: "text"})), start, end)
                days = (last - first)[np.isfinite(last - first)] / DAY
                if len(days) and SHORTEST_USUAL <= np.median(days) <= _LONGEST_USUAL:
                    return cls(table, start, end, reader, options)
        return None

    def pieces(self, stem: str, spill: Spill, limits: Limits) -> Iterator[Piece]:
        """One for each meter and unit."""
        runs = self._sort(spill, limits)
        if not runs:
            raise refusal(Problem("There are no bills for energy below the headings.", self.table.file))
        buildings: dict[str, dict[_Meter, list[float]]] = defaultdict(lambda: defaultdict(list))
        for (meter, _), span in runs.items():
            buildings[meter.building][meter] += span
        names = {meter: name for meters in buildings.values() for meter, name in _names(meters, stem).items()}
        for meter, unit in runs:
            name, part = names[meter]
            fuel = meter.fuel if meter.fuel in ("electricity", "gas") else meter.fuel and "other"
            facts = Facts(self.table.file, self.options, units={"energy": unit}, name=name, part=part)
            facts.site = meter.site or None
            use = self._headings[self.layout.values.get("energy", 0)]
            facts.fuel, facts.is_net = fuel or ("gas" if "gas" in use.words else None), use.flow == "net"
            yield Piece(facts, partial(spill.get, (self, meter, unit)))

    def _find(self, *headings: str, roles: tuple[str, ...] = ()) -> int | None:
        wanted = [understand(heading).words for heading in headings]
        exact = (i for each in wanted for i, heading in enumerate(self._headings) if heading.words == each)
        alike = (i for role in roles for i, heading in enumerate(self._headings) if heading.role == role)
        return next(exact, next(alike, None))

    def _choose_use(self, free: list[int]) -> None:
        table, layout = self.table, self.layout
        chosen = named(table, self.options.energy_column)
        found = [index for index in free if self._headings[index].role == "energy"]
        if chosen is None and table.find("Estimation", "Estimation (Required)") is not None:
            # Portfolio Manager's, which has further quantities such as green power.
            chosen = self._find("Usage/Quantity", "Usage", "Quantity")
        if chosen is not None:
            layout.values["energy"] = chosen
        elif self.options.layout == "wide" and layout.key is None:
            layout.wide = {table.names[i]: i for i in free if self._headings[i].role in ("energy", "unknown")}
        elif found := found or [index for index in free if is_use(self._headings[index])]:
            choose_energy(table, layout, found)
            note_unused(table, layout, found)
        if not layout.values and not layout.wide:
            message = (
                "No column holds the use of these bills. Head it usage_kwh, or name it with {option}. If "
                "each column is a building, set the option layout (--layout) to wide."
            )
            raise refusal(choice(message, "energy_column", names_of(table, free), table.file))
        if table.columns("temperature"):
            message = "A bill's mean temperature is not used, since degree-days need each day's."
            table.notes.assume(Problem(message, table.file))

    def _sort(self, spill: Spill, limits: Limits) -> dict[tuple[_Meter, str | None], list[float]]:
        """Put each row with its meter and unit. Returns days that span the bills of each."""
        table, layout = self.table, self.layout
        (start,), (end,) = layout.stamps.date, layout.stamps.time
        uses = layout.wide or {"": layout.values["energy"]}
        units = table.find("Usage Units", "Meter Unit (Pre-filled)", "Unit (Pre-filled)", "Unit (Required)")
        units = unit_column(table, next(iter(uses.values()))) if units is None else units
        labels = [*self._identity, units]
        numeric = [
            *uses.values(),
            *layout.values.values(),
            *(i for more in layout.added.values() for i in more),
        ]
        kinds: dict[int, Kind] = {
            i: "text" for i in (start, end, *numeric, *labels, *self._statuses) if i is not None
        }
        numbers = NumberReader(table.file, table.separator, self.options.decimal)
        runs: dict[tuple[_Meter, str | None], list[float]] = defaultdict(list)
        undated, foreign = list[int](), list[int]()
        for block in table.blocks(kinds):
            first, last = _period(self._dates, block, start, end)
            read = numbers.read({index: block.columns[index] for index in numeric}, block.lines)
            dated = np.isfinite(first + last)
            if overfull := [row for row in block.overfull if dated[row]]:
                raise table.too_many_cells(int(block.lines[overfull[0]]))
            undated += block.lines[~dated & np.isfinite(read[numeric[0]])].tolist()
            shared = {"minutes": first, "until": last, "line": block.lines.astype(np.float64)}
            shared |= self._status(block)
            if "received" in layout.values:
                shared["received"] = _sum(
                    read, [layout.values["received"], *layout.added.get("received", [])]
                )
            amounts = {name: _sum(read, [i, *layout.added.get("energy", [])]) for name, i in uses.items()}
            cells, codes = _cells(block, labels)
            order = np.flatnonzero(dated)[np.argsort(codes[dated], kind="stable")]
            for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else []:
                building, name, number, kind, site, unit = cells[codes[rows[0]]]
                if (fuel := fuel_of(kind)) is None:
                    foreign += block.lines[rows].tolist()
                    continue
                for title, column in uses.items():
                    stated = unit_of(unit) or numbers.units.get(column) or self._unit_above(column)
                    run = _Meter(building or title, name, number, fuel, site), stated
                    columns = {
                        key: values[rows] for key, values in {**shared, "energy": amounts[title]}.items()
                    }
                    spill.add((self, *run), columns, table.file)
                    runs[run] += first[rows].min(), last[rows].max()
                if len(runs) > limits.buildings:
                    raise over_limit("The number of meters", "buildings", limits.buildings, table.file)
        for lines, why in (
            (undated, "The row lacks a start or an end date, as a total or a delivery of fuel does"),
            (foreign, "The row is for water or waste, not energy"),
        ):
            if lines:
                message = f"{why}, and is left out ({count(len(lines), 'such row')})."
                table.notes.warn(Problem(message, table.file, min(lines)))
        return runs

    def _status(self, block: Block) -> dict[str, FloatArray]:
        headings = [self._headings[index] for index in self._statuses]
        cells, codes = _cells(block, [*self._statuses])
        estimated = [any(map(says_estimated, headings, row)) for row in cells]
        revisions = [revision_of(" ".join(row)) for row in cells]
        return {
            "estimated": np.array(estimated, dtype=np.float64)[codes],
            "revision": np.array(revisions, dtype=np.float64)[codes],
        }

    def _unit_above(self, column: int) -> str | None:
        """In the heading, or else in the title rows."""
        if self._headings[column].unit or not self.table.preamble:
            return self._headings[column].unit
        found = title_units(self.table)
        return UNKNOWN_UNIT if len(found) > 1 else next(iter(found), None)


def _may_be_bills(table: Table, start: int, end: int) -> bool:
    """In any order of day and month, since a table that holds no bills must not be asked for its order."""
    pairs = [(row[start], row[end]) for row in table.sample() if is_stamp(row[start], numeric=True)]
    seconds = [np.diff([read_date(split_stamp(cell)[0]) for cell in pair], axis=0) for pair in pairs]
    if 2 * sum(bool((each >= SHORTEST_USUAL * DAY * 60).any()) for each in seconds) <= len(pairs):
        return False
    # Interval readings can name their billing period, and then have far more stamps than periods.
    others = [index for index in table.columns("stamp") if index not in (start, end)]
    block = next(table.blocks(dict.fromkeys([start, *others], "text")))
    return len(_cells(block, [*others])[0]) <= 4 * len(_cells(block, [start])[0])


def _date_reader(table: Table, start: int, end: int, options: TableChoice) -> StampReader:
    """Both columns settle the order of day and month together."""

    def all_dates() -> Iterator[pa.Array]:
        for block in table.blocks({start: "text", end: "text"}):
            yield from block.columns.values()

    return StampReader(table.file, table.notes, all_dates, options.date_order)


def _period(dates: StampReader, block: Block, start: int, end: int) -> tuple[FloatArray, FloatArray]:
    both = pa.concat_arrays([block.columns[index].cast(pa.string()) for index in (start, end)])
    first, last = dates.read([both], np.tile(block.lines, 2)).minutes.reshape(2, -1)
    return first, last


def _cells(block: Block, columns: list[int | None]) -> tuple[list[list[str]], np.ndarray]:
    """The different rows of these columns, and which one each row is. An absent column is blank."""
    present = list(dict.fromkeys(index for index in columns if index is not None))
    if not present:
        return [[""] * len(columns)], np.zeros(len(block.lines), dtype=np.int64)
    rows, codes = combinations([block.columns[index] for index in present])
    return [["" if i is None else row[present.index(i)] for i in columns] for row in rows], codes


def _sum(read: dict[int, FloatArray], columns: list[int]) -> FloatArray:
    parts = np.stack([read[index] for index in columns])
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _names(meters: dict[_Meter, list[float]], stem: str) -> dict[_Meter, tuple[str | None, str]]:
    """For one building's meters: its name, or None for the file's, and what tells a meter from the others.

    Meters of one fuel that follow one another are one, since a meter gets replaced.
    """
    fuels: dict[str, list[_Meter]] = defaultdict(list)
    for meter in meters:
        fuels[meter.fuel].append(meter)
    names: dict[_Meter, tuple[str | None, str]] = {}
    for fuel, alike in fuels.items():
        spans = sorted((min(meters[meter]), max(meters[meter])) for meter in alike)
        in_turn = all(abs(start - end) <= SLIP * DAY for (_, end), (start, _) in pairwise(spans))
        distinct = len({meter.name for meter in alike}) == len(alike)
        for meter in alike:
            own = (distinct and meter.name) or " ".join(
                filter(None, dict.fromkeys([meter.name, meter.number]))
            )
            if meter.building:
                names[meter] = meter.building, fuel if in_turn else own
            elif in_turn:
                names[meter] = (stem if len(fuels) > 1 else None), fuel
            else:
                names[meter] = own or stem, fuel
    return names
