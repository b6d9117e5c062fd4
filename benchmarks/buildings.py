"""Real buildings as the benchmarks see them, read and blinded by the product's own code."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from app.core.blinding import Blinding
from app.core.cases import Inputs, Truth
from app.core.scenarios import Scenario, why_ineligible
from app.formats.meters import Meter, ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "buildings.zip"


@dataclass(frozen=True)
class Case:
    name: str
    site: str
    inputs: Inputs
    truth: Truth


@cache
def meters(data: Path) -> list[Meter]:
    return list(read_dataset([Source(data, data.name)], ReadOptions(), Limits(), ReadReport()))


def cases(data: Path, scenario: str) -> Iterator[Case]:
    """The buildings that are eligible in a scenario, without dither."""
    parsed = Scenario.parse(scenario)
    blinding = Blinding(b"benchmark", [parsed], dither=False)
    for meter in meters(data):
        series = meter.series
        if why_ineligible(series, parsed.periods(series.start, series.grid.end)) is None:
            for _, inputs, truth in blinding.cases(meter.name, series):
                yield Case(meter.name, meter.metadata.get("site", meter.name), inputs, truth)
