"""What a page needs to show of each table, so that a user can point at its columns."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

from app.formats.files.archives import Member
from app.formats.files.tables import Table
from app.formats.layouts.layout import Layout
from app.formats.options import Role, TableChoice

MOST_TABLES, MOST_ALIKE, MOST_CELLS = 200, 20, 30_000
ROWS, COLUMNS, CELL_LENGTH = 5, 120, 40


@dataclass
class Preview:
    file: str
    upload: str = ""
    """The name of the uploaded file, archive or folder that holds it."""
    headings_key: str | None = None
    """The same for every table with these headings. None for a file that is no table, or cannot be opened."""
    headings: list[str] = field(default_factory=list)
    """Each as an option names it: `column 6` stands for a heading that is blank or repeats another."""
    rows: list[list[str]] = field(default_factory=list)
    role: Role | None = None
    """None if the file was refused before that was known."""
    layout: str | None = None
    """The named layout, or else `wide` or `a row for each day`."""
    columns: dict[str, list[str]] = field(default_factory=dict)
    """The headings read as `timestamp`, `building`, `energy`, `received`, `temperature` and each variable."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of `energy` and `temperature`, where the file or an option states one."""
    unlisted_alike: int = 0
    """How many further tables with these headings have no preview of their own."""


class Previews:
    """Keeps the list small enough to store and to draw, however many files there are."""

    def __init__(self, listed: list[Preview]) -> None:
        self.listed = listed
        self._first: dict[str | None, Preview] = {}
        self._alike: Counter[str | None] = Counter()
        self._cells = 0

    def add(self, member: Member, table: Table | None) -> Preview | None:
        key = table.key if table else None
        # Past half of either bound, the room is kept for headings that have not been seen.
        share = 0.5 if key in self._first else 1
        full = len(self.listed) >= share * MOST_TABLES or self._cells >= share * MOST_CELLS
        if full or self._alike[key] >= MOST_ALIKE:
            if key in self._first:
                self._first[key].unlisted_alike += 1
            return None
        preview = Preview(member.name, member.source.name, key)
        if table:
            preview.headings = [name[:200] for name in table.names[:COLUMNS]]
            preview.rows = [[c[:CELL_LENGTH] for c in row[:COLUMNS]] for row in islice(table.sample(), ROWS)]
        self._cells += len(preview.headings) * (ROWS + 1)
        self._alike[key] += 1
        self._first.setdefault(key, preview)
        self.listed.append(preview)
        return preview


def show(preview: Preview | None, table: Table, layout: Layout, options: TableChoice) -> None:
    """Add what the table is read as."""
    if preview is None:
        return
    preview.role = "weather" if layout.is_weather else "meter"
    preview.layout = layout.name or (
        "wide" if layout.wide else "a row for each day" if layout.times else None
    )
    used = {"timestamp": [*layout.stamps.kinds(), layout.number], "building": [layout.key]}
    used |= {variable: [index, *layout.added.get(variable, [])] for variable, index in layout.values.items()}
    if many := [*layout.wide.values(), *layout.times]:
        used["temperature" if layout.is_weather else "energy"] = [*many[:COLUMNS]]
    for variable, columns in used.items():
        if present := [index for index in columns if index is not None]:
            preview.columns[variable] = [table.names[index][:200] for index in present]
            unit = layout.units.get(variable) or table.headings[present[0]].unit
            if variable in ("energy", "temperature") and (
                unit := getattr(options, f"{variable}_unit") or unit
            ):
                preview.units[variable] = unit
