"""`blindmeter models describe`: each building's daily shapes, change points and slopes."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.models import with_model_options
from app.cli.reading import sources, with_read_options

if TYPE_CHECKING:
    from app.core.models.bayesian.description import ChangePoint, Description
    from app.core.models.options import ModelOptions
    from app.formats.options import ReadOptions

_BARS = "▁▂▃▄▅▆▇█"
_NAMES_SHOWN = 10


@with_read_options
@with_model_options
def describe(
    data: Annotated[
        list[Path], typer.Argument(help="Meter and weather files, archives or folders.", metavar="DATA...")
    ],
    building: Annotated[
        list[str] | None, typer.Option(help="Describe only this building. Repeat for more.", metavar="NAME")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the descriptions as JSON.")] = False,
    *,
    options: "ReadOptions",
    model_options: "ModelOptions",
) -> None:
    """Show each building's typical days, where its heating and cooling begin, and how steep they are."""
    from app.core.models.bayesian import description
    from app.core.models.registry import require
    from app.errors import InvalidInput, NotFound, Problem
    from app.formats.meters import ReadReport, read_dataset
    from app.runtime.settings import Settings

    require("bayesian")
    report = ReadReport()
    names, described, failures = [], [], []
    for meter in read_dataset(sources(data), options, Settings.load().limits, report):
        names.append(meter.name)
        if building and meter.name not in building:
            continue
        try:
            found = description.describe(meter.series, model_options)
        except InvalidInput as error:
            failures.append(Problem(error.detail, building=meter.name))
            continue
        described.append({"id": meter.name, **found.model_dump()})
        if not as_json:
            typer.secho(meter.name, bold=True)
            typer.echo("".join(f"  {line}\n" for line in _lines(found)))

    problems = [*failures, *report.rejected]
    if unknown := [name for name in building or () if name not in names]:
        shown = ", ".join(names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
        raise NotFound(f"The data has no building named {', '.join(unknown)}. It has: {shown}", problems)
    if not described:
        raise InvalidInput("No building could be described.", problems)
    problems += [w for w in report.warnings if not building or w.building in (None, *building)]
    if as_json:
        typer.echo(json.dumps({"buildings": described, "warnings": [str(p) for p in problems]}, indent=2))
    else:
        for problem in problems:
            typer.echo(f"Warning: {problem}", err=True)


def _lines(found: "Description") -> Iterator[str]:
    yield from _change_point("Heating", "below", found.heating)
    yield from _change_point("Cooling", "above", found.cooling)
    hourly = [_by_hour(shape.profile) for shape in found.shapes]
    lowest, highest = min(0.0, *map(min, hourly)), max(map(max, hourly))
    yield f"Days  {'0h':6}{'6h':6}{'12h':6}{'18h':6}  {'kWh a day':>10}  Shape"
    for shape, loads in zip(found.shapes, hourly, strict=True):
        heights = (round((load - lowest) / ((highest - lowest) or 1) * (len(_BARS) - 1)) for load in loads)
        bars = "".join(_BARS[height] for height in heights)
        yield f"{shape.share:3.0f}%  {bars}  {sum(shape.profile):10,.1f}  {shape.label}"


def _change_point(name: str, side: str, point: "ChangePoint | None") -> Iterator[str]:
    if point is None:
        yield f"{name}: none found"
        return
    credible = f"95% credible: {point.low_c:.1f} to {point.high_c:.1f}"
    yield f"{name}: {side} {point.temperature_c:.1f} °C ({credible})"
    if point.slope:
        yield "  Slope: {} kW per °C (95% credible: {} to {})".format(*point.slope.in_words)
    for slope in point.slopes_by_hours:
        yield "    {:02}:00 to {:02}:00  {:>7} ({} to {})".format(
            slope.from_hour, slope.until_hour, *slope.in_words
        )


def _by_hour(profile: list[float]) -> list[float]:
    """The mean of the intervals in each of the 24 hours. A longer interval repeats."""
    firsts = [hour * len(profile) // 24 for hour in range(25)]
    hours = [profile[first : max(end, first + 1)] for first, end in pairwise(firsts)]
    return [sum(loads) / len(loads) for loads in hours]
