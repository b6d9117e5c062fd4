"""`blindmeter calibrate`: derive the constants of the `calibrated` interval from a dataset."""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.models import with_model_options, write_output
from app.cli.reading import sources, with_read_options

if TYPE_CHECKING:
    from app.core.models.options import ModelOptions
    from app.core.uncertainty.fitting import Trial
    from app.formats.options import ReadOptions

_FEWEST_BUILDINGS = 10
_ENOUGH_BUILDINGS = 60
"""With fewer, under three buildings lie beyond the 95th percentile."""


@with_read_options
@with_model_options
def calibrate(
    data: Annotated[
        list[Path], typer.Argument(help="Meter and weather files, archives or folders.", metavar="DATA...")
    ],
    out: Annotated[Path, typer.Option(help="Where to write the constants, as JSON.", dir_okay=False)],
    scenario: Annotated[
        list[str] | None,
        typer.Option(help="Repeat for more. By default 3:12, 6:12, 9:12 and 12:12.", metavar="T:P"),
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            help="Whose errors count. Repeat for more. By default the default benchmarks.", metavar="NAME"
        ),
    ] = None,
    *,
    options: "ReadOptions",
    model_options: "ModelOptions",
) -> None:
    """Derive the constants of the `calibrated` interval from the real errors on your own buildings."""
    from app.core.models.registry import DEFAULT_BENCHMARKS, require
    from app.core.scenarios import Scenario
    from app.core.uncertainty import fitting
    from app.errors import InvalidInput
    from app.formats.meters import ReadReport, read_dataset
    from app.runtime.settings import Settings

    try:
        scenarios = sorted({Scenario.parse(text) for text in scenario or fitting.SCENARIOS})
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--scenario") from None
    models = [require(name).name for name in dict.fromkeys(model or DEFAULT_BENCHMARKS)]
    if out.exists() and any(path.exists() and out.samefile(path) for path in data):
        raise InvalidInput(f"{out} is one of the inputs. Name another file for the constants.")

    report, read = ReadReport(), 0
    trials: list[Trial] = []
    for meter in read_dataset(sources(data), options, Settings.load().limits, report):
        read += 1
        site = meter.metadata.get("site")
        trials += fitting.trials(meter.name, site, meter.series, scenarios, models, model_options)
    for problem in report.rejected:
        typer.echo(f"Not read: {problem}", err=True)
    buildings = len({trial.building for trial in trials})
    if buildings < _FEWEST_BUILDINGS:
        raise InvalidInput(
            f"Calibrating needs {_FEWEST_BUILDINGS} eligible buildings. The data has {buildings} of {read}. "
            "A building needs daily or finer readings, and temperatures, for 90% of both periods of a "
            "scenario. Add buildings, or choose a shorter --scenario."
        )
    write_output(out, f"{fitting.fit(trials).model_dump_json(indent=2)}\n".encode())
    _print_check(trials)
    typer.echo(f"\nWrote {out}, from {buildings} of {read} buildings.")
    if buildings < _ENOUGH_BUILDINGS:
        typer.echo(f"Warning: under {_ENOUGH_BUILDINGS} buildings fix a 95% interval only roughly.", err=True)


def _print_check(trials: "list[Trial]") -> None:
    from app.core.scenarios import Scenario
    from app.core.uncertainty.fitting import HeldOut

    def row(trial: "Trial") -> tuple[Scenario, str, str]:
        return trial.scenario, trial.anchor, trial.model

    held_out = HeldOut.of(trials)
    left_out = "one site" if held_out.by_site else "a fifth of the buildings (no two sites are named)"
    typer.echo(f"How often the 95% interval held the true total, leaving out {left_out} at a time:\n")
    typer.secho(
        f"{'Scenario':10}{'Anchor':8}{'Model':22}{'Totals':>6}{'UICF':>8}  Median half-width", bold=True
    )
    groups = [(key, list(members)) for key, members in groupby(sorted(trials, key=row), row)]
    kinds = [
        (("all", "", kind), [t for t in trials if t.kind == kind])
        for kind in sorted({t.kind for t in trials})
    ]
    for (scenario, anchor, model), members in [*groups, *kinds, (("all", "", ""), trials)]:
        uicf, width = held_out.check(members)
        typer.echo(f"{scenario!s:10}{anchor:8}{model:22}{len(members):6}{uicf:7.1f}%  {width:16.1f}%")
