"""What a recogniser or the general reader has found out about a table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from app.formats.columns import StampColumns
from app.formats.files.archives import Member
from app.formats.files.header import Header
from app.formats.files.tables import Table
from app.formats.intake.readings import Clock, Facts, Numbering
from app.formats.options import DateOrder, Limits, TableChoice
from app.formats.spill import Columns


@dataclass(frozen=True)
class Decoder:
    """Gives a cell in its plain spelling, from the cells of its row in `sources`. Blank means missing."""

    sources: tuple[int | None, ...]
    """None stands for a column that this file lacks, whose cells are blank."""
    decode: Callable[..., str]


@dataclass
class Layout:
    stamps: StampColumns
    key: int | None = None
    """The column that names each row's building or weather station."""
    site: int | None = None
    values: dict[str, int] = field(default_factory=dict)
    """The column of `energy`, `received`, `temperature` and each further variable."""
    added: dict[str, list[int]] = field(default_factory=dict)
    """The further tariffs that add to `energy` or `received`."""
    wide: dict[str, int] = field(default_factory=dict)
    """The column of each building or station, in a wide table."""
    times: dict[int, float] = field(default_factory=dict)
    """The number within the day of each column, where a row holds a whole day."""
    number: int | None = None
    """The column that numbers the intervals of each day."""
    numbering: Numbering | None = None
    channels: list[int] = field(default_factory=list)
    """The columns that say what a row's reading is of, such as a direction or a tariff."""
    unit_columns: dict[str, int] = field(default_factory=dict)
    """The column that gives the unit of `energy` or `temperature`."""
    units: dict[str, str | None] = field(default_factory=dict)
    """The units that the layout fixes, whatever the headings say."""
    decoders: dict[int, Decoder] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    date_order: DateOrder | None = None
    is_weather: bool = False
    station: str | None = None
    """What the title rows call the place of the weather."""
    doubtful: list[int] = field(default_factory=list)
    """The columns that may be energy, though nothing in the table shows it."""
    name: str | None = None
    """The named layout, if it is one."""


@dataclass(frozen=True)
class TableRecogniser:
    name: str
    lay_out: Callable[[Table, TableChoice], Layout | None]
    """None if the table is not of this layout."""
    header: Callable[[list[list[str]]], list[str] | None] | None = None
    """For a layout with no row of headings: the headings, if the first rows are of this layout."""
    title_rows: int = 0
    """How many rows then stand above the data."""

    def find_header(self, rows: list[list[str]], separator: str) -> Header | None:
        names = self.header(rows) if self.header else None
        return Header(separator, names, rows[: self.title_rows], self.title_rows) if names else None


@dataclass(frozen=True)
class FeedRecogniser:
    """For a format that is no table."""

    name: str
    claims: Callable[[str], object]
    """Whether a file that begins with this text is of the format."""
    read: Callable[[Member, TableChoice, Limits], Iterator[tuple[Facts, Columns]]]
    """Each run of readings. `Facts.point` tells the meters or stations apart."""


def service_layout(table: Table, stamps: StampColumns, key: str = "", **headings: str) -> Layout:
    """A weather service's table. Each variable is given its headings, with bars between them."""
    found = {variable: table.find(*names.split("|")) for variable, names in headings.items()}
    values = {variable: index for variable, index in found.items() if index is not None}
    return Layout(stamps, table.find(*key.split("|")) if key else None, values=values, is_weather=True)
