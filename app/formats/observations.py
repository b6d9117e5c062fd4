"""A station's weather in UTC, and the way from there to a building's clock and grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.series import FloatArray, Grid
from app.errors import InvalidInput, Problem
from app.formats.files.archives import Unpacker
from app.formats.files.opening import open_table
from app.formats.intake import weather
from app.formats.intake.clocks import Zone
from app.formats.intake.rows import RowReader
from app.formats.layouts.weather import ghcnh
from app.formats.notes import refusal
from app.formats.options import Limits, Source, TableChoice
from app.formats.spill import Columns, concatenated


@dataclass(frozen=True)
class Observations:
    minutes: FloatArray
    """Since 1970, in UTC."""
    values: Columns
    """`temperature` in °C and each further variable, with NaN where one is missing or failed a check."""

    def on(self, grid: Grid, zone: Zone) -> Columns:
        local = self.minutes + zone(self.minutes)
        return {name: weather.on_grid(name, local, values, grid) for name, values in self.values.items()}


def read_ghcnh(sources: Sequence[Source], limits: Limits) -> Observations:
    """One station's years as NOAA serves them, packed or not. Raises InvalidInput for any other file."""

    def refuse(*problems: Problem) -> None:
        raise InvalidInput(str(problems[0]), problems)

    options, years = TableChoice(), []
    with Unpacker(limits, refuse) as unpacker:
        for member in unpacker.members(sources):
            table = open_table(member, unpacker, None)
            layout = ghcnh.RECOGNISER.lay_out(table, options)
            if layout is None:
                raise refusal(Problem("This is not a GHCNh file.", member.name))
            reader = RowReader(table, layout, options, limits)
            rows = concatenated((columns for _, columns in reader.parts()), limits, member.name)
            found = weather.variables(rows, reader.facts, table.notes)
            years.append({"minutes": rows["minutes"], "line": rows["line"], **found})
    joined = concatenated(years, limits, sources[0].name)
    values = {name: each for name, each in joined.items() if name not in ("minutes", "line")}
    kept = {name: each for name, each in values.items() if name == "temperature" or not np.isnan(each).all()}
    return Observations(joined["minutes"], kept)
