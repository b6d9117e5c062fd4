"""Rows of readings as a file gives them, before they are put on a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

from app.core.series import Series
from app.errors import Problem
from app.formats.cells.headings import Flow
from app.formats.notes import Notes
from app.formats.options import TableChoice
from app.formats.spill import Columns

PER_DAY = (24, 48, 96, 144, 288)

BOOKKEEPING = frozenset(["minutes", "offset", "line", "number", "channel", "estimated", "energy", "received"])
"""Every other column is weather or a further variable."""


@dataclass(frozen=True)
class Clock:
    """What a weather service says of the clock of its plain stamps. Offsets are minutes ahead of UTC."""

    offset: float | None = None
    standard: bool = False
    """It is local standard time all year, at an offset that is not given."""
    local: str | float | None = None
    """The zone or the offset of the place, which serves for a building whose own is not known."""
    closes: int = 0
    """A value stands for this many minutes that end at its stamp."""


@dataclass(frozen=True)
class Channel:
    """What some of a meter's rows are readings of."""

    label: str = ""
    unit: str | None = None
    flow: Flow | None = None
    priced: bool = False
    """The label is from a column of tariffs."""


@dataclass(frozen=True)
class Numbering:
    """How a table counts the intervals of a day."""

    per_day: int | None
    """None if only the numbers themselves tell."""
    is_time: bool
    """They are times or hours. Counted from 1, each then marks the end of its interval."""
    may_run_on: bool
    """They may count straight through a clock change."""


@dataclass
class Facts:
    """What a file says about its readings. Some of it is known only once the last row is read."""

    file: str
    options: TableChoice
    notes: Notes = field(default_factory=Notes)
    units: dict[str, str | None] = field(default_factory=dict)
    """The stated unit of `energy`, `temperature` and `dew_point`."""
    maybe_power: bool = False
    """The heading is a word such as load, which could mean kW."""
    is_net: bool = False
    """Energy already has what was received taken off."""
    marks_end: bool = False
    fuel: str | None = None
    site: str | None = None
    clock: Clock = Clock()
    point: str | None = None
    """The feed's own identifier of the meter or station."""
    name: str | None = None
    """What the feed calls the building, where that is a name for users."""
    part: str = ""
    """Which of that building's meters it is, such as `gas`."""
    is_weather: bool = False
    channels: list[Channel] = field(default_factory=list)
    """A `channel` column holds positions in this list."""
    numbering: Numbering | None = None
    """Set if `minutes` holds only the day, and `number` the interval."""
    register: str | None = None
    """Readings of different registers add up."""
    counts_up: bool = False
    """The file says that its readings count up."""
    needs_zone: Problem | None = None
    """The refusal to give if the building's zone is not known from elsewhere."""


@dataclass(frozen=True)
class Piece:
    """One file's rows for one building or weather station, read only when they are needed.

    The columns are `minutes` and `line`, and any others of BOOKKEEPING, `temperature`
    and further variables. A value is NaN where it is blank and infinite where it cannot be read.
    Bills also have `until`, their end date, and may have `revision`: 1 if corrected, and -1 if cancelled.
    """

    facts: Facts
    load: Callable[[], Columns]


@dataclass(frozen=True)
class Energy:
    """A building's readings on their grid, with no weather yet, and what only their reader saw."""

    series: Series
    total: float
    zeros: int
    conflicts: int
    repeated: int = 0
