"""What each row's reading is of, as columns of labels or the headings of the table's sections say."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from app.core.series import BoolArray, FloatArray
from app.formats.cells.arrays import combinations, texts
from app.formats.cells.headings import Flow, flow_of, understand, unit_named, vocabulary, words
from app.formats.files.tables import Block, Table
from app.formats.intake.readings import Channel
from app.formats.layouts.layout import Layout

_TITLE = vocabulary(
    "energy usage electricity electric direction flow channel kwh to from the grid customer meter data "
    "reading readings interval type delivered received net import imported export exported generation "
    "consumption"
)
_CODES: dict[str, Flow] = dict.fromkeys(["r", "rec", "rcv", "b1", "b2"], "received")
_PRICED = vocabulary("tariff rate tou")


class Labels:
    """Gives each row the position of its channel in `channels`."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self.table, self.layout = table, layout
        self._unit = layout.unit_columns.get("energy")
        self.columns = [*layout.channels, *([] if self._unit is None else [self._unit])]
        heading = table.headings[layout.values["energy"]] if "energy" in layout.values else None
        titled = (_titled(" ".join(row[:3])) for row in reversed(table.preamble[-3:]))
        flow = (heading.flow if heading else None) or next(filter(None, titled), None)
        self._first = self._section = flow, heading.unit if heading else None
        self.channels: list[Channel] = []
        self._places: dict[Channel, int] = {}
        self._place(self._first, [])

    def restart(self) -> None:
        self._section = self._first

    def read(self, block: Block, dated: BoolArray, energy: FloatArray | None) -> FloatArray | None:
        """None if every row is of the first channel."""
        changes = {0: self._section}
        if energy is not None and not dated.all():
            changes |= self._sections(block, np.flatnonzero(~dated & ~np.isfinite(energy)))
        if not self.columns and set(changes.values()) == {self._first}:
            return None
        rows: list[list[str]] = [[]]
        codes = np.zeros(len(dated), dtype=np.int64)
        if self.columns:
            rows, codes = combinations([block.columns[index] for index in self.columns])
        places = np.zeros(len(dated))
        for (start, section), end in zip(changes.items(), [*list(changes)[1:], len(dated)], strict=True):
            present, position = np.unique(codes[start:end], return_inverse=True)
            places[start:end] = np.array([self._place(section, rows[code]) for code in present])[position]
        return places

    def _sections(self, block: Block, rows: np.ndarray) -> dict[int, tuple[Flow | None, str | None]]:
        """A title, or the headings again, can open a section of energy received or of another quantity."""
        changes = {}
        titles = texts(self.layout.stamps.dates(block).take(rows).cast(pa.string()))
        cells = texts(block.columns[self.layout.values["energy"]].take(rows))
        for row, title, cell in zip(rows.tolist(), titles, cells, strict=True):
            heading, (flow, unit) = understand(cell), self._section
            flow = _titled(f"{title} {cell}") or flow
            if heading.role == "energy":
                flow, unit = heading.flow or flow, heading.unit or self._first[1]
            elif heading.unit and heading.role == "other":
                unit = heading.unit
            if (flow, unit) != self._section:
                changes[row] = self._section = flow, unit
        return changes

    def _place(self, section: tuple[Flow | None, str | None], cells: Sequence[str]) -> int:
        flow, unit = section
        label = " ".join(filter(None, cells or section))
        for index, cell in zip(self.columns, cells, strict=False):
            found, heading = words(cell), self.table.headings[index].words
            unit = (unit_named(cell) if index == self._unit else understand(cell).unit) or unit
            if not heading & _PRICED:
                flow = flow_of(found) or next((_CODES[word] for word in found if word in _CODES), flow)
        priced = any(self.table.headings[index].words & _PRICED for index in self.columns)
        channel = Channel(label[:80], unit, flow, priced)
        if channel not in self._places:
            self._places[channel] = len(self.channels)
            self.channels.append(channel)
        return self._places[channel]


def _titled(text: str) -> Flow | None:
    found = words(text)
    return flow_of(found) if _TITLE.issuperset(found) else None
