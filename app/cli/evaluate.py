"""`blindmeter evaluate`: the whole test with no server."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.cli import programs
from app.cli.inspect import with_weather_options
from app.cli.models import warn_of_regions, with_model_options
from app.cli.reading import sources, with_read_options
from app.errors import InvalidInput

if TYPE_CHECKING:
    from app.core.models.options import ModelOptions
    from app.formats.options import ReadOptions
    from app.programs.limits import RunLimits
    from app.weather.options import WeatherOptions


@with_weather_options
@with_read_options
@with_model_options
@programs.with_run_limits
def evaluate(
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Meter files, archives or folders.")],
    out: Annotated[Path, typer.Option(file_okay=False, help="The folder for scores.csv and the scorecard.")],
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="T:P", help="Repeatable. By default 3:12, 6:12 and 12:12.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeatable. Without --command, the scorecard is the first one's."),
    ] = None,
    standard: Annotated[
        Literal["protocol", "recommended"] | None,
        typer.Option(help="What counts as a pass. By default the protocol's example."),
    ] = None,
    uncertainty: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="ashrae, cross-validation or calibrated. Repeatable."),
    ] = None,
    command: Annotated[
        str | None, typer.Option(metavar="CMD", help=f"A program to test. {programs.COMMAND_HELP}")
    ] = None,
    software: programs.SoftwareName = "command",
    version: programs.SoftwareVersion = "unstated",
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes. By default, one a core.")] = None,
    anchor: Annotated[
        Literal["end", "start"] | None, typer.Option(help="Where the periods count from.")
    ] = None,
    start_months: Annotated[
        int,
        typer.Option(
            min=1,
            max=12,
            help="Run this many times, a month apart, to see how the training's season matters.",
        ),
    ] = 1,
    interval: Annotated[
        int | None, typer.Option(help="Minutes: 15, 30, 60 or 1440, or 43200 for bills.")
    ] = None,
    building: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only these. Repeatable.")
    ] = None,
    field: Annotated[bool, typer.Option("--field", help="A field test: one building, pass or fail.")] = False,
    dither: Annotated[
        bool, typer.Option("--dither", help="Dither the training data, as a round does.")
    ] = False,
    public: Annotated[
        bool, typer.Option("--public", help="Say on the scorecard that the data is public.")
    ] = False,
    synthetic: Annotated[bool, typer.Option("--synthetic", help="Say that it is synthetic.")] = False,
    calibration: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="Constants from `blindmeter calibrate`.")
    ] = None,
    rules: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="A round's rules as JSON: criteria, screening, sample."
        ),
    ] = None,
    program_folder: programs.ProgramFolders = None,
    env: programs.Variables = None,
    unconfined: programs.Unconfined = False,
    *,
    run_limits: "RunLimits",
    options: "ReadOptions",
    weather: "WeatherOptions",
    model_options: "ModelOptions",
) -> None:
    """Run the test on these files. Writes scores.csv and scorecard.html, .pdf and .json."""
    from app.core.rules.terms import Rules
    from app.core.validation import parse
    from app.formats.meters import ReadReport
    from app.offline import evaluation, vendor_program
    from app.programs.hosting import Hosting
    from app.runtime.settings import Settings
    from app.weather.fetching import Fetcher

    settings, stated = Settings.load(), _json_object(rules) if rules else {}
    flags = {
        "scenarios": scenario,
        "benchmarks": model,
        "standard": standard,
        "uncertainty": uncertainty,
        "anchor": anchor,
        "interval_minutes": interval,
        "buildings": building,
        "kind": field and "field",
        "dither": dither,
        "calibration": calibration and _json_object(calibration),
    }
    chosen = parse(
        Rules, {"dither": False} | stated | {name: value for name, value in flags.items() if value}
    )
    chosen = chosen.with_model_options(settings.country, model_options.model_dump(exclude_unset=True))
    if chosen.model_options.country != model_options.country:  # It came from the rules or the settings.
        warn_of_regions(chosen.model_options.country)
    files, contender = sources(data), None
    if command is not None:
        hosting = Hosting(command, program_folder or [], programs.variables(env), run_limits, not unconfined)
        contender = vendor_program.prepare(hosting, software, version, settings, data, out)
        programs.announce(contender.hosted)
        subject: str | None = contender.software
    elif chosen.benchmarks:
        subject = chosen.benchmarks[0] if model or "benchmarks" in stated else None
    else:
        raise InvalidInput("There is nothing to evaluate. Name a --model or a --command.")
    wanted = evaluation.Evaluation(
        files,
        options,
        settings.limits,
        chosen,
        subject,
        jobs or settings.processes,
        public,
        synthetic,
        contender,
        weather=Fetcher(weather, settings),
        start_months=start_months,
    )
    report = ReadReport()
    with (
        programs.interruptible("The test was not finished."),
        programs.progress_bar("Evaluating") as progress,
    ):
        found = evaluation.evaluate(wanted, out, report, progress)
    for title, problems in (
        ("Not read", report.rejected),
        ("Warning", report.warnings),
        ("Assumed", report.assumptions),
    ):
        for problem in problems:
            typer.echo(f"{title}: {problem}", err=True)
    kinds = Counter(
        (name, why.partition(":")[0]) for reasons in found.left_out.values() for name, why in reasons.items()
    )
    for (name, kind), count in kinds.items():
        typer.echo(f"Left out of {name}: {count} ({kind.lower()}); see left_out.csv", err=True)
    if found.program_failures:
        programs.say(
            f"Failed runs of the program: {found.program_failures}; see {out / 'logs' / 'index.csv'}"
        )
    typer.echo(found.scorecard.verdict.sentence)
    for flag in (
        flag
        for flag in found.scorecard.flags
        if flag.code in ("weak_test", "shared_shift", "negative", "implausible")
    ):
        typer.echo(f"{flag.title}: {flag.text}", err=True)
    if found.recommended:
        typer.echo(f"For comparison: {found.recommended.sentence}")
    typer.echo(f"Wrote {out / 'scores.csv'} and {out / 'scorecard'}.html, .pdf and .json")
    if start_months > 1:
        typer.echo(f"Wrote {out / 'start_months'}.html and .csv")


def _json_object(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except ValueError as error:
        raise InvalidInput(f"{path.name} is not JSON: {error}.") from None
    if not isinstance(found, dict):
        raise InvalidInput(f"{path.name} must hold one JSON object, in braces.")
    return found
