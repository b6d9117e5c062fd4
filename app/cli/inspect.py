"""`blindmeter inspect`: what an import would find."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.reading import sources, with_read_options

if TYPE_CHECKING:
    from app.formats.meters import Meter
    from app.formats.options import ReadOptions


@with_read_options
def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(help="Meter, weather and metadata files, archives or folders.", metavar="FILE"),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
    *,
    options: "ReadOptions",
) -> None:
    """Show what an import of these files would find, and what it would assume."""
    from app.formats.meters import ReadReport, read_dataset
    from app.runtime.settings import Settings

    report = ReadReport()
    buildings = [
        _describe(meter) for meter in read_dataset(sources(files), options, Settings.load().limits, report)
    ]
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


def _describe(meter: "Meter") -> dict[str, Any]:
    series = meter.series
    return {
        "id": meter.name,
        "interval_minutes": series.interval,
        "start": f"{series.start:%Y-%m-%d %H:%M}",
        "end": f"{series.grid.end:%Y-%m-%d %H:%M}",
        "total_kwh": round(meter.total_kwh, 6),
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
            f"{building['interval_minutes']} min",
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
