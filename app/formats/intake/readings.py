"""Rows of readings as a file gives them, before they are put on a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field

from app.formats.cells.units import FOREIGN_UNITS, KW_PER, KWH_PER
from app.formats.notes import Notes
from app.formats.options import TableChoice
from app.formats.spill import Columns

UNIT_CODES = [*KWH_PER, *KW_PER, *sorted(FOREIGN_UNITS)]
"""A `unit` column holds positions in this list, or its length for a unit that is not known."""

BOOKKEEPING = frozenset(["minutes", "offset", "line", "unit", "energy", "received"])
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
    is_weather: bool = False


@dataclass(frozen=True)
class Piece:
    """One file's rows for one building or weather station, read only when they are needed.

    The columns are `minutes` and `line`, and any of `offset`, `unit`, `energy`, `received`, `temperature`
    and further variables. A value is NaN where it is blank and infinite where it cannot be read.
    """

    facts: Facts
    load: Callable[[], Columns]
