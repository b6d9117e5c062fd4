"""`blindmeter vendor run`: a whole round from the vendor's own machine."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import programs
from app.cli.programs import say
from app.errors import Conflict

if TYPE_CHECKING:
    from app.client.rounds import RoundApi, Submission
    from app.client.work import Predicted, Work
    from app.programs.program import Program

app = typer.Typer(no_args_is_help=True, help="Take part in a round as a vendor.")

_PROGRAM_RETRIES, _NETWORK_RETRIES = 2, 6
"""Six tries over a minute outlast a restart of the service."""
_SECONDS_FOR_FEEDBACK = 600


@app.command()
def run(
    server: Annotated[str, typer.Option(metavar="URL", envvar="BLINDMETER_SERVER", help="The service.")],
    round_id: programs.RoundId,
    command: programs.CommandText,
    software: programs.SoftwareName,
    version: programs.SoftwareVersion,
    yes: programs.Yes = False,
    jobs: programs.Jobs = None,
    timeout: Annotated[float, typer.Option(help="Seconds for one building.")] = 3600,
    retries: Annotated[
        int | None,
        typer.Option(
            min=0,
            help=f"By default {_PROGRAM_RETRIES} for a building and {_NETWORK_RETRIES} for a request.",
        ),
    ] = None,
    work: Annotated[
        Path, typer.Option(file_okay=False, help="The folder for packages, predictions, logs and receipts.")
    ] = Path("blindmeter-work"),
    program_folder: Annotated[
        list[Path] | None,
        typer.Option(exists=True, help="A further folder whose changes mean a new run. Repeatable."),
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Run finished buildings again.")] = False,
) -> None:
    """For each scenario: download, run, check, submit and lock. The token comes from BLINDMETER_TOKEN."""
    from app.client.connection import Connection
    from app.client.rounds import RoundApi
    from app.client.work import Work
    from app.core.validation import parse
    from app.programs.command import Command
    from app.programs.limits import RunLimits
    from app.programs.program import Program

    for flag, text in (("--software", software), ("--version", version)):
        if not (0 < len(text.strip()) <= 200 and text.isprintable()):
            raise typer.BadParameter("Give up to 200 characters, on one line.", param_hint=flag)
    environment = dict(os.environ)
    token = environment.pop("BLINDMETER_TOKEN", "").strip()
    connection = Connection(server, token, _NETWORK_RETRIES if retries is None else retries, say)
    program = Program(Command.parse(command), environment, parse(RunLimits, {"timeout": timeout}))
    with programs.interruptible("Run the same command to go on."), connection.http:
        api = RoundApi(connection, round_id)
        round_ = api.state()
        stages = [stage for stage in round_.stages if round_.practice or not stage.locked]
        if stages and (round_.status != "open" or round_.path == "A"):
            why = f"is {round_.status}" if round_.status != "open" else "hands out no data"
            raise Conflict(f"The round {why}. {round_.next_step}")
        kept = Work(work, round_.id)
        if stages and (change := kept.adopt(program.command, version, program_folder or [], fresh)):
            say(f"{change}, so every building is run again.")
        jobs = jobs or min(os.cpu_count() or 1, 8)
        steps = _Steps(api, kept, program, jobs, _PROGRAM_RETRIES if retries is None else retries)
        for stage in round_.stages:
            if stage.submission:
                kept.keep_receipt(stage.scenario, stage.submission)
            if stage not in stages:
                typer.echo(f"{stage.scenario}: locked already.")
                continue
            predicted = steps.predict(stage.scenario)
            sent = steps.send(stage.scenario, predicted, software, version)
            if round_.practice:
                steps.show_feedback(stage.scenario, sent)
            if not sent.locked:
                steps.lock(stage.scenario, sent, len(predicted.failures), round_.practice, yes)
        typer.echo("Run it again as often as you like." if round_.practice else api.state().next_step)


@dataclass(frozen=True)
class _Steps:
    api: "RoundApi"
    work: "Work"
    program: "Program"
    jobs: int
    retries: int

    def predict(self, scenario: str) -> "Predicted":
        if not (package := self.work.package(scenario)).exists():
            with programs.progress_bar(f"{scenario} download", in_bytes=True) as progress:
                self.api.download(scenario, package, progress)
        with programs.progress_bar(f"{scenario} run") as progress:
            predicted = self.work.predict(scenario, self.program, self.jobs, self.retries, progress)
        if predicted.reused:
            say(f"{scenario}: {predicted.reused} kept from the last run.")
        programs.report(scenario, predicted.count, predicted.failures)
        if first := predicted.first_failure:
            say(f"The logs are in {self.work.scenario(scenario) / 'logs'}. That of {first.alias} ends:")
            say(first.log_end)
        return predicted

    def send(self, scenario: str, predicted: "Predicted", software: str, version: str) -> "Submission":
        with programs.progress_bar(f"{scenario} check and submit") as progress:
            progress(0, 2)
            self.api.check(scenario, predicted.submission)
            progress(1, 2)
            sent = self.api.submit(scenario, predicted.submission, software, version)
        typer.echo(f"{scenario}: submitted. The receipt is {self.work.keep_receipt(scenario, sent)}")
        return sent

    def show_feedback(self, scenario: str, sent: "Submission") -> None:
        from app.client.feedback import summary

        with programs.progress_bar(f"{scenario} scoring"):
            sent = self.api.scored(sent, _SECONDS_FOR_FEEDBACK)
        if sent.feedback is None:
            say(f"{scenario}: no feedback yet, as its status is {sent.status}. It will be in the portal.")
            return
        typer.echo("\n".join(summary(sent.feedback)))
        typer.echo(f"  Every building's scores are in {self.work.keep_feedback(scenario, sent)}")

    def lock(self, scenario: str, sent: "Submission", failures: int, practice: bool, yes: bool) -> None:
        question = programs.lock_question(scenario, failures)
        if practice:
            question = f"In a practice round you can still replace it. Lock {scenario} and go on?"
        if not (yes or programs.confirm(question)):
            raise Conflict(
                f"{scenario} is submitted but not locked. To lock it and go on, run the same command with "
                "--yes, or in a terminal. Finished buildings are not run again."
            )
        self.api.lock(scenario, sent)
        typer.echo(f"{scenario}: locked.")
