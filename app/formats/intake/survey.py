"""A first look at every file of an upload: which buildings, weather and metadata are where.

A text file of one building is only glanced at. Tables of several are sorted into the spill.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from app.errors import InvalidInput, Problem
from app.formats.bills.tables import BillTable
from app.formats.bills.wording import is_other_sheet
from app.formats.columns import named
from app.formats.files.archives import Member, Unpacker
from app.formats.files.header import Header, find_header, first_row
from app.formats.files.opening import is_document, open_table
from app.formats.files.tables import Table
from app.formats.intake.doubts import Doubt, judged
from app.formats.intake.metadata import Metadata, is_metadata
from app.formats.intake.naming import Label, Span, label, name_files
from app.formats.intake.readings import Piece
from app.formats.intake.rows import RowReader
from app.formats.intake.stations import Stations
from app.formats.layouts.general import lay_out
from app.formats.layouts.layout import FeedRecogniser
from app.formats.layouts.named import named_feed, named_header, named_layout
from app.formats.layouts.typical import refuse_by_dates
from app.formats.notes import Notes, choice, count, listing, over_limit, refusal
from app.formats.options import ReadOptions, TableChoice
from app.formats.previews import Preview, Previews, show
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
        self,
        options: ReadOptions,
        unpacker: Unpacker,
        spill: Spill,
        tell: Callable[[Notes], None],
        previews: Previews,
    ) -> None:
        self.options, self.unpacker, self.spill, self.tell = options, unpacker, spill, tell
        self.limits, self.previews = unpacker.limits, previews
        self._doubtful: list[Doubt] = []
        self.questions: list[Problem] = []
        """For each table that was taken as weather, the columns that could have been energy."""
        self._common = options.overridden([])
        self._unused = {
            choice.file for choice in options.tables or [] if choice.file and not choice.headings_key
        }
        self.metadata, self.stations = Metadata(), Stations()
        self._unnamed: list[tuple[Member, Piece]] = []
        self._named: dict[str, dict[str, list[tuple[Member, Piece]]]] = defaultdict(lambda: defaultdict(list))
        self._unmatched = {option for option in _COLUMN_OPTIONS if getattr(options, option)}
        self._headings: dict[str, None] = {}

    def look_at(self, member: Member, alone: bool) -> None:
        options = self._options(member, None)
        if options.role == "ignore":
            self._ignore(member, self._opened_or_none(member, options))
        elif is_document(member) and not alone and not options.role:
            self.tell(Notes([Problem("This is not a data file, and is passed over.", member.name)]))
        elif feed := named_feed(member):
            self._feed(member, feed, options)
        else:
            try:
                table = self._open(member, options)
            except InvalidInput:
                self.previews.add(member, None)
                raise
            self._table(member, table)

    def buildings(self) -> dict[str, Building]:
        for option in sorted(self._unmatched) if self._headings else []:
            raise _no_such_column("No file has the column", option, list(self._headings), None)
        for file in sorted(self._unused):
            self.tell(Notes(warnings=[Problem(f"No file is named {file}, so its choices are not used.")]))
        unnamed = []
        for member, piece in self._unnamed:
            if name := piece.facts.options.building_name:
                self._named[name][""].append((member, piece))
            else:
                unnamed.append((member, piece))
        for name, member, piece in name_files(unnamed, _span):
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

    def _options(self, member: Member, table: Table | None) -> TableChoice:
        choices = self.options.choices_for(
            member.name, member.source.name, table.key if table and self.options.tables else None
        )
        self._unused -= {choice.file for choice in choices}
        return self.options.overridden(choices) if choices else self._common

    def _open(self, member: Member, options: TableChoice) -> Table:
        def find(lines: list[str]) -> Header | None:
            return named_header(lines) or find_header(lines) or first_row(lines, options.role == "metadata")

        return open_table(member, self.unpacker, options.encoding, find)

    def _opened_or_none(self, member: Member, options: TableChoice) -> Table | None:
        try:
            return self._open(member, options)
        except InvalidInput:
            return None

    def _ignore(self, member: Member, table: Table | None) -> None:
        if preview := self.previews.add(member, table):
            preview.role = "ignore"
        self.tell(Notes([Problem("This file is ignored, as was chosen.", member.name)]))

    def _feed(self, member: Member, feed: FeedRecogniser, options: TableChoice) -> None:
        preview = self.previews.add(member, None) or Preview(member.name)
        preview.layout = feed.name
        pieces = []
        for number, (facts, columns) in enumerate(feed.read(member, options, self.limits)):
            self.spill.add((id(member), number), columns, member.name)
            pieces.append(Piece(facts, partial(self.spill.get, (id(member), number))))
            preview.role = "weather" if facts.is_weather else "meter"
        self._add_pieces(member, pieces, options)

    def _add_pieces(self, member: Member, pieces: list[Piece], options: TableChoice) -> None:
        renamed = options.building_name and len({piece.facts.name for piece in pieces}) == 1
        for piece in pieces:
            if piece.facts.is_weather:
                self.stations.add(piece.facts.point, member, piece, download=True)
            elif piece.facts.name and not renamed:
                self._named[piece.facts.name][piece.facts.part].append((member, piece))
            else:
                self._unnamed.append((member, piece))

    def _table(self, member: Member, table: Table) -> None:
        options = self._options(member, table)
        if options.role == "ignore":
            self._ignore(member, table)
            return
        preview = self.previews.add(member, table)
        self._check_columns(table, options)
        if is_other_sheet(table) and not options.role:
            if preview:
                preview.role = "ignore"
            self.tell(Notes([Problem("This sheet holds no bills, and is passed over.", member.name)]))
            return
        described = is_metadata(table, member.stem, options)
        if "metadata" not in member.stem.lower() and (bills := BillTable.of(table, options, described)):
            show(preview, table, bills.layout, options)
            self._add_pieces(member, list(bills.pieces(member.stem, self.spill, self.limits)), options)
            self.tell(table.notes)
            return
        if described:
            if preview:
                preview.role = "metadata"
            self.metadata.read(table, options, self.limits)
            self.tell(table.notes)
            return
        said = Notes(list(table.notes.assumptions), list(table.notes.warnings))
        layout = named_layout(table, options) or lay_out(table, member.stem, options)
        reader = RowReader(table, layout, options, self.limits)
        if layout.doubtful:
            self._doubtful.append(Doubt(member, reader, preview, said))
        else:
            show(preview, table, layout, options)
            self._readings(member, reader)

    def settle_doubts(self) -> None:
        for doubt, metered in judged(self._doubtful, self.metadata, not self._unnamed and not self._named):
            try:
                reader = doubt.as_meter() if metered else doubt.as_weather(self.questions)
                show(doubt.preview, reader.table, reader.layout, reader.options)
                self._readings(doubt.member, reader)
            except InvalidInput as error:
                self.unpacker.reject(*error.problems)

    def _check_columns(self, table: Table, options: TableChoice) -> None:
        """A column that is named for the whole upload need only be in one of its files."""
        if self._unmatched:
            self._unmatched = {o for o in self._unmatched if named(table, getattr(self.options, o)) is None}
            self._headings |= dict.fromkeys(table.names[: max(0, 50 - len(self._headings))])
        for option in _COLUMN_OPTIONS:
            name = getattr(options, option)
            if name != getattr(self.options, option) and named(table, name) is None:
                raise _no_such_column("This file lacks the column", option, table.names[:50], table.file)

    def _readings(self, member: Member, reader: RowReader) -> None:
        table, layout = reader.table, reader.layout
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
        if layout.is_weather:
            for key in shared or keys.values():
                rows = self.spill.get(key)
                refuse_by_dates(rows["minutes"], rows["line"], member.name)
        by_file = layout.key is not None and self._is_one_building(reader, list(keys.values()))
        if "" in keys and len(keys) > 1 and not by_file:
            lines = self.spill.get(keys.pop(""))["line"]
            if len(lines):
                message = (
                    f"The row names no building or station, and is skipped ({count(len(lines), 'row')})."
                )
                table.notes.warn(Problem(message, member.name, int(lines[0])))
        for name, key in keys.items():
            piece = Piece(reader.facts_of(name), partial(self._spilled, *shared, key))
            piece.facts.fuel = piece.facts.fuel or _COMMODITIES.get(kind)
            if layout.is_weather:
                self.stations.add(name or layout.station, member, piece, bool(layout.name) and len(keys) == 1)
            elif name and not by_file:
                self._named[name][kind if kind in _COMMODITIES else ""].append((member, piece))
            else:
                self._unnamed.append((member, piece))
        self.tell(table.notes)

    def _is_one_building(self, reader: RowReader, keys: list[Hashable]) -> bool:
        """A download repeats its meter number, account or site in each row. The file's name serves better."""
        heading, options = reader.table.headings[reader.layout.key or 0], reader.options
        if len(keys) == 1 and options.building_name != self.options.building_name:
            return True
        if options.building_column or reader.layout.is_weather:
            return False
        if heading.role != "account":
            return len(keys) == 1 and (heading.role == "site" or heading.words >= {"meter", "number"})
        # Accounts that follow one another are one building's.
        stamps = (self.spill.get(key)["minutes"] for key in keys)
        spans = sorted((minutes.min(), minutes.max()) for minutes in stamps if len(minutes))
        return all(end < start for (_, end), (start, _) in pairwise(spans))

    def _spilled(self, *keys: Hashable) -> Columns:
        return {name: values for key in keys for name, values in self.spill.get(key).items()}

    def _load(self, reader: RowReader) -> Columns:
        return concatenated((columns for _, columns in reader.parts()), self.limits, reader.table.file)


def _no_such_column(opening: str, option: str, names: list[str], file: str | None) -> InvalidInput:
    message = f"{opening} that {{option}} names. The headings are {listing(names, 12)}."
    return refusal(choice(message, option, names, file))


def _span(piece: Piece) -> Span | None:
    try:
        minutes = piece.load()["minutes"]
    except InvalidInput:
        # The same refusal is reported when the building is read.
        return None
    return (float(minutes.min()), float(minutes.max())) if len(minutes) else None
