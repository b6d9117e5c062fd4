"""`blindmeter models`: list the benchmarks, or run one as a vendor's program."""

import functools
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.flags import with_flags

if TYPE_CHECKING:
    from app.core.models.options import ModelOptions

app = typer.Typer()


def with_model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each of the benchmarks' settings, in place of its `model_options`."""
    from app.core.models.options import ModelOptions

    @functools.wraps(command)
    def announced(*args: Any, model_options: ModelOptions, **kwargs: Any) -> None:
        warn_of_regions(model_options.country)
        command(*args, model_options=model_options, **kwargs)

    return with_flags(announced, ModelOptions, "model_options", "Benchmark settings")


def warn_of_regions(country: str) -> None:
    from app.core.models.calendar import regional_warning

    if warning := regional_warning(country):
        typer.echo(f"Warning: {warning}", err=True)


@app.callback(invoke_without_command=True)
def models(
    context: typer.Context,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List the benchmark models, or run one."""
    if context.invoked_subcommand:
        return
    from dataclasses import asdict

    from app.core.models.registry import DEFAULT_BENCHMARKS, MODELS
    from app.core.uncertainty.methods import METHODS

    if as_json:
        listed = [
            {**asdict(model), "default": name in DEFAULT_BENCHMARKS, "installed": model.installed}
            for name, model in MODELS.items()
        ]
        methods = [{"name": name, "summary": summary} for name, summary in METHODS.items()]
        typer.echo(json.dumps({"models": listed, "uncertainty_methods": methods}, indent=2))
        return
    width = max(map(len, [*MODELS, *METHODS]))
    typer.secho("Models", bold=True)
    for name, model in MODELS.items():
        notes = {
            "default": name in DEFAULT_BENCHMARKS,
            "slow": model.slow,
            f"needs the extra `{model.extra}`": not model.installed,
        }
        said = ", ".join(note for note, applies in notes.items() if applies)
        typer.echo(f"  {name:{width}}  v{model.version}  {model.summary}" + (f" ({said})" if said else ""))
    typer.secho("\nUncertainty methods, for any model", bold=True)
    for name, summary in METHODS.items():
        typer.echo(f"  {name:{width}}  {summary}")


@app.command()
@with_model_options
def run(
    name: Annotated[str, typer.Argument(help="A model from `blindmeter models`.")],
    training: Annotated[Path, typer.Argument(help="A package's training file.", exists=True, dir_okay=False)],
    prediction: Annotated[
        Path, typer.Argument(help="The same building's prediction file.", exists=True, dir_okay=False)
    ],
    output: Annotated[Path, typer.Argument(help="Where to write the predictions.", dir_okay=False)],
    fitted: Annotated[
        bool, typer.Option("--fitted", help="Write its fitted values for the training period too.")
    ] = False,
    *,
    model_options: "ModelOptions",
) -> None:
    """Predict one building from its two package files, as a vendor's program does."""
    import numpy as np

    from app.core.models.registry import require, run_model
    from app.core.series import DAY, midnight
    from app.core.uncertainty.residuals import backcast
    from app.errors import InvalidInput
    from app.formats.packages import read_inputs, write_prediction

    require(name)
    if output.exists() and any(output.samefile(path) for path in (training, prediction)):
        raise InvalidInput(f"{output} is one of the inputs. Name another file for the predictions.")
    inputs = read_inputs(training.read_bytes(), prediction.read_bytes())
    for path, series in ((training, inputs.training), (prediction, inputs.prediction)):
        faults = {
            "does not hold whole days": series.start != midnight(series.start.date())
            or len(series) * series.interval % DAY,
            "has another interval than the training file": series.interval != inputs.training.interval,
            "has an infinite value": np.isinf([series.energy, series.temperature]).any(),
            "has a blank temperature": series is inputs.prediction and np.isnan(series.temperature).any(),
        }
        if fault := next((fault for fault, found in faults.items() if found), None):
            raise InvalidInput(f"{path} {fault}. Use the file as it is in the package.")
    answer = run_model(name, inputs, model_options)
    if fitted:
        answer = replace(answer, fitted=backcast(name, inputs.training, model_options).energy)
    write_output(output, write_prediction(inputs.prediction.grid, answer, inputs.training.grid))


def write_output(path: Path, content: bytes) -> None:
    from app.errors import InvalidInput

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InvalidInput(f"{path} cannot be written: {error.strerror}. Name another file.") from None
