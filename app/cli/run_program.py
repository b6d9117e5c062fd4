"""`blindmeter admin run-program`: Path A for a round."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import programs
from app.errors import Conflict
from app.programs import console

if TYPE_CHECKING:
    from app.core.cases import Prediction
    from app.programs.limits import RunLimits
    from app.programs.program import Run
    from app.runtime.context import Context
    from app.services.rounds.entry_views import SubmissionView
    from app.services.submissions.path_a import Commission


@programs.with_run_limits
def run_program(
    round_id: programs.RoundId,
    vendor: Annotated[str, typer.Option(metavar="NAME", help="The vendor's name or id.")],
    command: programs.CommandText,
    software: programs.SoftwareName,
    version: programs.SoftwareVersion,
    pretrained_on: programs.PretrainedOn = None,
    yes: programs.Yes = False,
    jobs: programs.Jobs = None,
    program_folder: programs.ProgramFolders = None,
    env: programs.Variables = None,
    unconfined: programs.Unconfined = False,
    *,
    run_limits: "RunLimits",
) -> None:
    """Run a vendor's program, confined, on each scenario of a round. Submit and lock its predictions."""
    from app.core.validation import parse
    from app.programs.hosting import Hosting, host
    from app.runtime.context import HOST, Context
    from app.runtime.field_types import Software
    from app.services.accounts import people
    from app.services.submissions import path_a, submitting

    named = parse(
        Software, {"software": software, "version": version, "pretrained_on": pretrained_on or None}
    )
    ctx = Context.existing()
    vendor_id = people.find(ctx, vendor, "vendor").id
    scenarios = path_a.pending(ctx, HOST, round_id, vendor_id)
    if not scenarios:
        raise Conflict(f"Every scenario of {vendor} is locked already, so nothing was run.")
    hosting = Hosting(command, program_folder or [], programs.variables(env), run_limits, not unconfined)
    hosted = host(hosting, ctx.settings.private_paths)
    programs.announce(hosted)
    commission = path_a.Commission(round_id, vendor_id, named, hosted, jobs or ctx.settings.processes)
    with console.interruptible("Run the same command to go on from the first scenario that is not locked."):
        for scenario in scenarios:
            sent = _run(ctx, commission, scenario)
            doubtful = sent.failures or (sent.warnings and console.can_ask())
            question = console.lock_question(scenario, sent.failures, len(sent.warnings))
            if doubtful and not (yes or console.confirm(question)):
                raise Conflict(
                    f"{scenario} is submitted but not locked. Run this again with other limits, or with "
                    "--yes to accept it as it is. Closing the round also locks it."
                )
            submitting.lock(ctx, HOST, round_id, scenario, vendor_id)
            typer.echo(f"{scenario}: locked.")


def _run(ctx: "Context", commission: "Commission", scenario: str) -> "SubmissionView":
    from app.runtime.context import HOST
    from app.services.submissions import path_a

    reasons: dict[str, str | None] = {}
    with console.progress_bar(scenario) as progress:

        def ended(run: "Run[Prediction]", total: int) -> None:
            if run.failure and not any(reasons.values()):
                console.say(f"The first failure is {run.alias}. Its log ends:\n{run.log_end}")
            reasons[run.alias] = run.failure
            progress(len(reasons), total)

        sent = path_a.run_scenario(ctx, HOST, commission, scenario, ended)
    console.report(scenario, sent.predicted, {alias: why for alias, why in reasons.items() if why})
    typer.echo(f"{scenario}: submitted as {sent.id}. Its logs are at /api/v1/submissions/{sent.id}/logs")
    for warning in sent.warnings:
        typer.echo(f"Warning: {warning.message}")
    return sent
