"""Real buildings as the benchmarks see them, read and blinded by the product's own code."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from app.core.blinding import Blinding
from app.core.cases import Inputs, Truth
from app.core.scenarios import Anchor, Scenario, why_ineligible
from app.core.series import HOUR
from app.formats.meters import Meter, ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "buildings.zip"
THREE_YEARS = {fuel: DATA.with_name(f"cambridge_3_years_{fuel}.zip") for fuel in ("electricity", "gas")}
"""From March 2018. The first two years are ordinary ones, and the third is that of the shutdown."""


@dataclass(frozen=True)
class Case:
    name: str
    site: str
    inputs: Inputs
    truth: Truth


@cache
def meters(data: Path) -> list[Meter]:
    options = ReadOptions(fuel="gas") if data == THREE_YEARS["gas"] else ReadOptions()
    return list(read_dataset([Source(data, data.name)], options, Limits(), ReadReport()))


def cases(data: Path, scenario: str, anchor: Anchor = "end", interval: int = HOUR) -> Iterator[Case]:
    """The buildings that are eligible in a scenario, without dither."""
    parsed = Scenario.parse(scenario)
    blinding = Blinding(b"benchmark", [parsed], anchor, dither=False, interval=interval)
    for meter in meters(data):
        series = meter.series.resample(interval)
        if why_ineligible(series, parsed.periods(series.start, series.grid.end, anchor)) is None:
            for _, inputs, truth in blinding.cases(meter.name, series):
                yield Case(meter.name, meter.metadata.get("site", meter.name), inputs, truth)
