"""A vendor's rows for one building, checked against the grid that it was given. No hidden value is seen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.core.cases import MINUTES, Prediction, Resolution, period_edges, spread
from app.core.series import DAY, BoolArray, FloatArray, Grid, IntArray
from app.errors import Problem
from app.formats.cells.numbers import LARGEST, NumberReader
from app.formats.cells.stamps import minute_of, show
from app.formats.columns import named, stamp_columns
from app.formats.files.tables import Kind, Table
from app.formats.notes import count, listing, refusal
from app.formats.options import ReadOptions
from app.formats.spill import Columns, group_rows

LISTED = 3
"""How many faults of one kind are listed for one building. The rest are counted."""
SURPLUS = 4
"""A file is read no further once it has this many lines for each stamp."""
FITTED_SHARE = 0.8
"""Fitted values cover this much of the training period. They may skip its gaps, which are under a tenth."""
SMALLEST_HALFWIDTH = 1e-12
"""Errors are divided by the half-width, so a smaller one could overflow."""

_PREDICTED = {
    "predicted",
    "prediction",
    "predictions",
    "pred",
    "forecast",
    "baseline",
    "yhat",
    "fit",
    "fitted",
}
_NAMED = {"lower": {"lower", "lwr"}, "upper": {"upper", "upr"}, "uncertainty": {"uncertainty"}}
_STAMPS = "Use the stamps of {file} as they are, with no time zone."
_BILLS = "Give one row for each bill of {file}, stamped with its bill_start, with the whole bill's energy."


class PredictionTable:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        stamps = stamp_columns(table, named(table, options.timestamp_column))
        if stamps is None:
            raise refusal(
                Problem("There is no timestamp column. The headings must be timestamp,energy.", table.file)
            )
        self.stamps = stamps
        keys = [named(table, options.building_column), *table.columns("building"), *table.columns("meter")]
        self.key = next((key for key in keys if key is not None), None)
        self.values: dict[str, int] = {}
        for name, spellings in _NAMED.items():
            found = [index for index, heading in enumerate(table.headings) if heading.words & spellings]
            if len(found) > 1:
                raise refusal(Problem(f"Several columns could be {name}. Keep only one.", table.file))
            if found:
                self.values[name] = found[0]
        if ("lower" in self.values) != ("upper" in self.values):
            raise refusal(
                Problem("A band needs both a lower and an upper column. Give both or neither.", table.file)
            )
        self.values["energy"] = self._energy_column()

    def _energy_column(self) -> int:
        table = self.table
        if (chosen := named(table, self.options.energy_column)) is not None:
            return chosen
        taken = {*self.values.values(), *self.stamps.date, *self.stamps.time, self.key}
        free = {index: heading for index, heading in enumerate(table.headings) if index not in taken}
        found = [i for i, heading in free.items() if heading.role == "energy" or heading.words & _PREDICTED]
        if not found and len(free) == 1:
            found = [index for index, heading in free.items() if heading.role == "unknown"]
        if len(found) == 1:
            return found[0]
        if found:
            names = listing([free[index].text for index in found])
            raise refusal(
                Problem(f"Several columns could be the prediction: {names}. Keep only one.", table.file)
            )
        raise refusal(
            Problem("There is no energy column. The headings must be timestamp,energy.", table.file)
        )

    def parts(self, grids: list[Grid], training: list[Grid]) -> Iterator[tuple[str | None, Columns]]:
        """Runs of rows by building. The grids that they should fill settle the order of day and month."""
        table, wanted = self.table, sum(grid.length for grid in grids)
        most = SURPLUS * wanted + sum(grid.length for grid in training) + 1000
        span = minute_of(min(grid.start for grid in grids)), minute_of(max(grid.end for grid in grids))
        numbers = NumberReader(table.file, table.separator, self.options.decimal, optional=False)
        reader = self.stamps.reader(table, table.notes, self.options.date_order, span)
        number: Kind = "number" if numbers.plain else "text"
        kinds = self.stamps.kinds() | dict.fromkeys(self.values.values(), number)
        if self.key is not None:
            kinds[self.key] = "text"
        for block in table.blocks(kinds):
            if len(block.lines) and block.lines[-1] > most:
                message = (
                    f"There are far more lines than the {wanted:,} stamps to predict. Give one for each."
                )
                raise refusal(Problem(message, table.file, int(block.lines[-1])))
            if block.overfull:
                raise table.too_many_cells(int(block.lines[block.overfull[0]]))
            minutes = self.stamps.read(reader, block).minutes
            read = numbers.read({index: block.columns[index] for index in self.values.values()}, block.lines)
            columns = {"minutes": minutes, "line": block.lines.astype(np.float64)}
            columns |= {name: read[index] for name, index in self.values.items()}
            # A row with neither stamp nor number is blank, a repeated heading or a remark.
            undated = np.isnan(minutes)
            kept = ~undated | np.isfinite(columns["energy"]) if undated.any() else None
            if self.key is None:
                yield None, columns if kept is None else {name: each[kept] for name, each in columns.items()}
                continue
            for building, rows in group_rows(block.columns[self.key]):
                rows = rows if kept is None else rows[kept[rows]]
                if len(rows):
                    yield building, {name: each[rows] for name, each in columns.items()}

    @property
    def has_clock_times(self) -> bool:
        return bool(self.stamps.time) or any(":" in cell for cell in self.table.examples(self.stamps.date[0]))


@dataclass
class Check:
    """Turns one building's rows into a Prediction, or says what is wrong with them."""

    grid: Grid
    file: str
    complain: Callable[[Problem], None]
    building: str | None = None
    in_long_table: bool = False
    training: Grid | None = None
    sound: bool = True

    def prediction(self, columns: Columns, has_clock_times: Callable[[], bool]) -> Prediction | None:
        if not len(columns.get("line", ())):
            self._fault("There are no predictions below the headings.", None)
            return None
        earlier = columns["minutes"] < minute_of(self.grid.start)
        before, after = np.count_nonzero(earlier), np.count_nonzero(~earlier)
        # A few early rows are a shifted clock, and nothing but early rows is the wrong period.
        if not (self.training and after and before / after > self.training.length / self.grid.length / 3):
            return self._predicted(columns, has_clock_times)
        found = self._predicted({name: values[~earlier] for name, values in columns.items()}, has_clock_times)
        if found is None:
            return None
        rows = (columns[name][earlier] for name in ("minutes", "energy", "line"))
        fitted = self._fitted(self.training, found.resolution, *rows)
        return replace(found, fitted=fitted) if self.sound else None

    def _fitted(
        self,
        grid: Grid,
        resolution: Resolution | None,
        minutes: FloatArray,
        energy: FloatArray,
        lines: FloatArray,
    ) -> FloatArray:
        """The rows of the training period, at the resolution of the predictions."""
        expected = grid.minutes if resolution is None else grid.minutes[period_edges(grid, resolution)[:-1]]
        file = f"training/{self.building}.csv" if self.building else "the training file"
        mend = f"Give fitted values for the stamps of {file}, as finely as the predictions, or give none."
        slots, known, _ = self._place(minutes, lines, expected, "a stamp of the training period", mend)
        self._finite("energy", energy, lines)
        fitted = np.full(len(expected), np.nan)
        fitted[slots[known]] = energy[known]
        # A short training period has few months, and one may be absent.
        if self.sound and (given := np.count_nonzero(~np.isnan(fitted))) < int(FITTED_SHARE * len(fitted)):
            message = (
                f"There are fitted values for {given:,} of the {len(fitted):,} training stamps, "
                f"and {FITTED_SHARE:.0%} are needed. {mend}"
            )
            self._fault(message, lines[0])
        return spread(fitted, grid, resolution) if resolution else fitted

    def _predicted(self, columns: Columns, has_clock_times: Callable[[], bool]) -> Prediction | None:
        minutes, lines, resolution = columns["minutes"], columns["line"], None
        order: slice | np.ndarray = slice(None)
        expected = self.grid.minutes
        if self.grid.edges or len(minutes) != len(expected) or (minutes != expected).any():
            # One row at the start could be a month's total, or all that is left of a file cut short.
            if self.grid.edges or len(minutes) > 1 or not has_clock_times():
                resolution, expected = self._resolution(minutes, expected)
            self._match_stamps(minutes, lines, expected)
            order = np.argsort(minutes, kind="stable")
        if "lower" in columns and np.isnan(columns["lower"]).all() and np.isnan(columns["upper"]).all():
            columns = {name: values for name, values in columns.items() if name not in ("lower", "upper")}
        given = [name for name in ("energy", "lower", "upper") if name in columns]
        for name in given:
            if not np.isfinite(columns[name].sum()):
                self._numbers(name, columns[name], lines)
        if "lower" in columns and self.sound:
            self._rows(
                columns["lower"] > columns["upper"],
                lines,
                lambda _: "lower is above upper. Swap or correct them.",
            )
        halfwidth = self._halfwidth(columns["uncertainty"], lines) if "uncertainty" in columns else None
        if not self.sound:
            return None
        values = {name: columns[name][order] for name in given}
        if resolution:
            values = {name: spread(totals, self.grid, resolution) for name, totals in values.items()}
        return Prediction(values["energy"], resolution, values.get("lower"), values.get("upper"), halfwidth)

    def _fault(self, message: str, line: float | None) -> None:
        self.sound = False
        if self.in_long_table:
            message = f"{self.building}: {message}"
        self.complain(Problem(message, self.file, None if line is None else int(line), self.building))

    def _rows(self, faulty: BoolArray, lines: FloatArray, describe: Callable[[int], str]) -> None:
        rows = np.flatnonzero(faulty)
        for row in rows[:LISTED].tolist():
            more = len(rows) - LISTED if row == rows[:LISTED][-1] else 0
            self._fault(
                describe(row) + (f" Likewise for {count(more, 'later row')}." if more > 0 else ""), lines[row]
            )

    def _numbers(self, name: str, values: FloatArray, lines: FloatArray) -> None:
        self._rows(np.isnan(values), lines, lambda _: f"{name} is blank or NaN. Give a number in every row.")
        self._finite(name, values, lines)

    def _finite(self, name: str, values: FloatArray, lines: FloatArray) -> None:
        message = (
            f"{name} is not a finite number of plausible size. Give a plain number within ±{LARGEST:.0e}."
        )
        self._rows(np.isinf(values), lines, lambda _: message)

    def _halfwidth(self, values: FloatArray, lines: FloatArray) -> float | None:
        stated = ~np.isnan(values)
        if not stated.any():
            return None
        first = float(values[stated.argmax()])
        if problem := halfwidth_fault(first):
            self._fault(problem, lines[stated.argmax()])
        elif (other := stated & (values != first)).any():
            message = (
                "uncertainty differs from row to row. It is the 95% half-width of the building's total: "
                "give one value, and put a band for each row in lower and upper."
            )
            self._fault(message, lines[other.argmax()])
        return first

    def _resolution(self, minutes: FloatArray, own: np.ndarray) -> tuple[Resolution | None, np.ndarray]:
        """The coarsest period whose starts hold nearly all the stamps, and half of which are given."""
        if self.grid.edges:
            return "monthly", own[self.grid.month_edges()[:-1]]
        for resolution in reversed(MINUTES):
            length = MINUTES[resolution]
            fits = self.grid.length * self.grid.interval >= min(length, 28 * DAY)
            if fits and length > self.grid.interval and length % self.grid.interval == 0:
                starts = own[period_edges(self.grid, resolution)[:-1]]
                if len(minutes) <= 1.1 * len(starts) + 1:
                    hits = np.isin(minutes, starts).sum()
                    # The first hours of a file cut short also hold the first day's start.
                    near = hits > max(1, 0.8 * len(minutes), len(starts) / 2)
                    if near or hits == len(minutes) == len(starts):
                        return resolution, starts
        return None, own

    def _place(
        self, minutes: FloatArray, lines: FloatArray, expected: np.ndarray, wanted: str, mend: str
    ) -> tuple[IntArray, BoolArray, IntArray]:
        """Each row's place among the expected stamps, whether it has one, and each stamp's first row."""
        unread = np.isnan(minutes)
        self._rows(unread, lines, lambda _: f"The stamp cannot be read. Write it as YYYY-MM-DD HH:MM. {mend}")
        slots = np.minimum(np.searchsorted(expected, minutes), len(expected) - 1)
        known = expected[slots] == minutes
        self._rows(~known & ~unread, lines, lambda row: f"{show(minutes[row])} is not {wanted}. {mend}")
        first_rows = np.full(len(expected), -1)
        rows = np.flatnonzero(known)
        first_rows[slots[rows[::-1]]] = rows[::-1]
        again = known & (first_rows[slots] != np.arange(len(minutes)))
        earlier = lines[first_rows[slots]].astype(int)
        self._rows(
            again,
            lines,
            lambda row: f"{show(minutes[row])} appears twice, first on line {earlier[row]}. {mend}",
        )
        return slots, known, first_rows

    def _match_stamps(self, minutes: FloatArray, lines: FloatArray, expected: np.ndarray) -> None:
        mend = (_BILLS if self.grid.edges else _STAMPS).format(
            file=f"prediction/{self.building}.csv" if self.building else "the prediction file"
        )
        _, _, first_rows = self._place(minutes, lines, expected, "a stamp to predict", mend)
        edges = np.flatnonzero(np.diff(first_rows < 0, prepend=False, append=False))
        gaps = list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
        for number, (start, end) in enumerate(gaps[:LISTED], start=1):
            what = f"{show(expected[start])} is missing."
            if end - start > 1:
                extent = f"from {show(expected[start])} to {show(expected[end - 1])}"
                what = f"{end - start:,} stamps are missing, {extent}."
            if number == LISTED < len(gaps):
                what += f" Likewise for {count(len(gaps) - LISTED, 'later gap')}."
            beside = first_rows[end] if end < len(expected) else first_rows[start - 1]
            self._fault(f"{what} {mend}", lines[max(beside, 0)])


def halfwidth_fault(value: float) -> str | None:
    if SMALLEST_HALFWIDTH <= value <= LARGEST:
        return None
    return "uncertainty must be a positive, finite number: the 95% half-width of the building's total."
