"""A first look at every file of an upload: which buildings, weather and metadata are where.

A text file of one building is only glanced at. Tables of several are sorted into the spill.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

from app.errors import InvalidInput, Problem
from app.formats.columns import named
from app.formats.files.archives import Member, Unpacker
from app.formats.files.opening import is_document, is_xml, open_table
from app.formats.files.tables import Table
from app.formats.intake.layout import lay_out
from app.formats.intake.metadata import Metadata, is_metadata
from app.formats.intake.naming import Label, Span, label, name_files
from app.formats.intake.readings import Piece
from app.formats.intake.rows import RowReader
from app.formats.intake.stations import Stations
from app.formats.notes import Notes, choice, count, listing, over_limit, refusal
from app.formats.options import ReadOptions
from app.formats.spill import Columns, Spill, concatenated

_COLUMN_OPTIONS = ("timestamp_column", "energy_column", "temperature_column", "building_column")
_COMMODITIES = {"electricity": "electricity", "gas": "gas"} | dict.fromkeys(
    ["chilledwater", "hotwater", "steam", "solar"], "other"
)
_NOT_ENERGY = {"water", "irrigation"}


@dataclass
class Building:
    pieces: list[Piece] = field(default_factory=list)
    folders: Label = ()
    described_as: str = ""
    """Its name in the metadata, which a building's meters of several fuels share."""


class Survey:
    def __init__(
        self, options: ReadOptions, unpacker: Unpacker, spill: Spill, tell: Callable[[Notes], None]
    ) -> None:
        self.options, self.unpacker, self.spill, self.tell = options, unpacker, spill, tell
        self.limits = unpacker.limits
        self.metadata, self.stations = Metadata(), Stations()
        self._unnamed: list[tuple[Member, Piece]] = []
        self._named: dict[str, dict[str, list[tuple[Member, Piece]]]] = defaultdict(lambda: defaultdict(list))
        self._unmatched = {option for option in _COLUMN_OPTIONS if getattr(options, option)}
        self._headings: dict[str, None] = {}

    def look_at(self, member: Member, alone: bool) -> None:
        if is_document(member) and not alone:
            self.tell(Notes([Problem("This is not a data file, and is passed over.", member.name)]))
        elif is_xml(member):
            self._green_button(member)
        else:
            table = open_table(member, self.unpacker, self.options.encoding)
            if self._unmatched:
                self._unmatched = {
                    o for o in self._unmatched if named(table, getattr(self.options, o)) is None
                }
                self._headings |= dict.fromkeys(
                    h.text for h in table.headings[: max(0, 50 - len(self._headings))]
                )
            if is_metadata(table, member.stem, self.options):
                self.metadata.read(table, self.options, self.limits)
                self.tell(table.notes)
            else:
                self._readings(member, table)

    def buildings(self) -> dict[str, Building]:
        for option in sorted(self._unmatched) if self._headings else []:
            names = [name for name in self._headings if name]
            message = f"No file has the column that {{option}} names. The headings are {listing(names, 12)}."
            raise refusal(choice(message, option, names))
        one = self.options.building_name
        files = ((one, *file) for file in self._unnamed) if one else name_files(self._unnamed, _span)
        for name, member, piece in files:
            self._named[name][""].append((member, piece))
        found: dict[str, Building] = defaultdict(Building)
        for name, meters in self._named.items():
            several = len(set(meters) - {""}) > 1
            for commodity, group in meters.items():
                building = found[
                    f"{name}_{commodity}" if several and commodity not in ("", "electricity") else name
                ]
                building.pieces += [piece for _, piece in group]
                building.folders, building.described_as = group[0][0].folders, name
        self._check_count(len(found), None)
        return found

    def _check_count(self, buildings: int, file: str | None) -> None:
        if buildings > self.limits.buildings:
            raise over_limit("The number of buildings", "buildings", self.limits.buildings, file)

    def _green_button(self, member: Member) -> None:
        from app.formats.intake.greenbutton import read_green_button

        runs = list(read_green_button(member, self.limits))
        for number, (point, facts, columns) in enumerate(runs):
            self.spill.add((id(member), number), columns, member.name)
            piece = Piece(facts, partial(self.spill.get, (id(member), number)))
            if runs[-1][0] == 1:
                self._unnamed.append((member, piece))
            else:
                self._named[f"{member.stem}-{point}"][""].append((member, piece))

    def _readings(self, member: Member, table: Table) -> None:
        layout = lay_out(table, member.stem, self.options)
        reader = RowReader(table, layout, self.options, self.limits)
        if layout.key is None and not layout.wide and not layout.is_weather:
            self._unnamed.append((member, Piece(reader.facts, partial(self._load, reader))))
            return
        # Building Data Genome 2 has a wide file for each commodity, with the same buildings in each.
        kind = "".join(word for word in label(member.stem) if word != "cleaned") if layout.wide else ""
        if kind in _NOT_ENERGY:
            raise refusal(Problem("These are water meters, which measure no energy.", member.name))
        keys: dict[str | None, Hashable] = {}
        for name, columns in reader.parts():
            self.spill.add(keys.setdefault(name, (id(member), name)), columns, member.name)
            self._check_count(len(keys) - bool(layout.wide), member.name)
        shared = [keys.pop(None)] if layout.wide else []
        if "" in keys and len(keys) > 1:
            lines = self.spill.get(keys.pop(""))["line"]
            if len(lines):
                message = (
                    f"The row names no building or station, and is skipped ({count(len(lines), 'row')})."
                )
                table.notes.warn(Problem(message, member.name, int(lines[0])))
        # A download repeats its meter number or site in each row. The file's name serves better.
        heading = table.headings[layout.key or 0]
        incidental = heading.role == "site" or heading.words >= {"meter", "number"}
        by_file = len(keys) == 1 and incidental and not self.options.building_column
        for name, key in keys.items():
            piece = Piece(reader.facts_of(name), partial(self._spilled, *shared, key))
            piece.facts.fuel = piece.facts.fuel or _COMMODITIES.get(kind)
            if layout.is_weather:
                self.stations.add(name, member, piece)
            elif name and not by_file:
                self._named[name][kind if kind in _COMMODITIES else ""].append((member, piece))
            else:
                self._unnamed.append((member, piece))
        self.tell(table.notes)

    def _spilled(self, *keys: Hashable) -> Columns:
        return {name: values for key in keys for name, values in self.spill.get(key).items()}

    def _load(self, reader: RowReader) -> Columns:
        return concatenated((columns for _, columns in reader.parts()), self.limits, reader.table.file)


def _span(piece: Piece) -> Span | None:
    try:
        minutes = piece.load()["minutes"]
    except InvalidInput:
        # The same refusal is reported when the building is read.
        return None
    return (float(minutes.min()), float(minutes.max())) if len(minutes) else None
