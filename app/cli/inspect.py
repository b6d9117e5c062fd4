"""`blindmeter inspect` and `synthesize`: look at meter files, and make some to try."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.flags import with_flags
from app.cli.reading import sources, with_read_options

if TYPE_CHECKING:
    from app.formats.meters import Meter
    from app.formats.options import ReadOptions
    from app.weather.options import WeatherOptions
    from app.weather.stations import StationUse


def with_weather_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each weather option, in place of its `weather` parameter."""
    from app.weather.options import WeatherOptions

    return with_flags(command, WeatherOptions, "weather", "Fetching weather")


@with_weather_options
@with_read_options
def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(help="Meter, weather and metadata files, archives or folders.", metavar="FILE"),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
    *,
    options: "ReadOptions",
    weather: "WeatherOptions",
) -> None:
    """Show what an import of these files would find, and what it would assume."""
    from app.formats.meters import ReadReport
    from app.runtime.settings import Settings
    from app.weather.fetching import Fetcher

    settings, report = Settings.load(), ReadReport()
    fetcher = Fetcher(weather, settings)
    meters = fetcher.read(sources(files), options, settings.limits, report)
    buildings = [_describe(meter, fetcher.stations.get(meter.name)) for meter in meters]
    report.flag_duplicates({building["id"]: building["quality"]["flags"] for building in buildings})
    findings = {
        "buildings": buildings,
        # A script that reads only the warnings must still learn that something was left out.
        "warnings": [str(problem) for problem in [*report.rejected, *report.warnings]],
        "assumptions": [str(problem) for problem in report.assumptions],
        "rejected": [str(problem) for problem in report.rejected],
        "duplicates": report.duplicates,
    }
    if as_json:
        typer.echo(json.dumps(findings, indent=2))
        return
    _print_table(buildings)
    for title, problems in (
        ("Not read", report.rejected),
        ("Warnings", report.warnings),
        ("Assumed", report.assumptions),
    ):
        if problems:
            typer.secho(f"\n{title}", bold=True)
            typer.echo("\n".join(f"  {problem}" for problem in problems))


def _describe(meter: "Meter", station: "StationUse | None") -> dict[str, Any]:
    import numpy as np

    series = meter.series
    mean = float(np.nanmean(series.temperature)) if np.isfinite(series.temperature).any() else None
    return {
        "id": meter.name,
        "interval_minutes": series.grid.cadence,
        "bills": len(series.edges) - 1 if series.edges else None,
        "start": f"{series.start:%Y-%m-%d %H:%M}",
        "end": f"{series.grid.end:%Y-%m-%d %H:%M}",
        "total_kwh": round(meter.total_kwh, 6),
        "mean_temperature_c": mean and round(mean, 6),
        "station": station and asdict(station),
        "variables": sorted(series.extras),
        "metadata": meter.metadata,
        "quality": meter.quality.model_dump(mode="json", exclude={"start", "end"}),
    }


def _print_table(buildings: list[dict[str, Any]]) -> None:
    """Plain columns, never wrapped or cut, so that the output suits grep as well as a terminal."""
    rows = [("Building", "Start", "Interval", "Days", "kWh", "Readings", "Weather", "Flags")]
    rows += [
        (
            building["id"],
            building["start"],
            f"{building['bills']} bills" if building["bills"] else f"{building['interval_minutes']} min",
            f"{building['quality']['span_days']:,.0f}",
            f"{building['total_kwh']:,.2f}",
            f"{building['quality']['coverage']:.1f}%",
            f"{building['quality']['weather_coverage']:.1f}%",
            ", ".join(building["quality"]["flags"]),
        )
        for building in buildings
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>>><", widths, strict=True))
        typer.secho("  ".join(cells).rstrip(), bold=number == 0)


def synthesize(
    out: Annotated[
        Path, typer.Argument(metavar="FILE.zip", dir_okay=False, help="A file that is not there yet.")
    ],
    buildings: Annotated[int, typer.Option(min=1, max=100_000)] = 120,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same buildings.")] = 0,
) -> None:
    """Write two years of synthetic hourly readings and weather, on which to try Blindmeter."""
    from app.core.synthetic import LIFELIKE, portfolio
    from app.errors import InvalidInput
    from app.formats.packages import write_meters

    try:
        with out.open("xb") as file:
            write_meters(file, portfolio(buildings, seed, drift=LIFELIKE))
    except OSError as error:
        raise InvalidInput(f"{out} cannot be written: {error.strerror}. Name another file.") from None
    typer.echo(
        f"Wrote {buildings:,} synthetic buildings to {out}. Mark them as synthetic when you upload them."
    )
