"""A whole round from the vendor's own machine."""

import os
import zipfile
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from app.client import feedback
from app.client.connection import Connection, Refused
from app.client.options import NETWORK_RETRIES, PROGRAM_RETRIES, Options
from app.client.rounds import RoundApi, Submission
from app.client.work import Sheet, Work
from app.errors import Conflict, InvalidInput
from app.formats.exchange.package_files import building_files
from app.programs import console
from app.programs.batches import FIRST_FEW, FailsAlike, run_all
from app.programs.command import Command
from app.programs.console import progress_bar, say, tell
from app.programs.limits import RunLimits
from app.programs.program import Program, Task

_SECONDS_FOR_FEEDBACK = 600


def take_part(options: Options) -> None:
    environment = dict(os.environ)
    token = environment.pop("BLINDMETER_TOKEN", "").strip()
    retries = NETWORK_RETRIES if options.retries is None else options.retries
    api = RoundApi(Connection(options.server, token, retries, say), options.round_id)
    program = Program(Command.parse(options.command), environment, RunLimits(timeout=options.timeout))
    with console.interruptible("Run the same command to go on."):
        round_ = api.state()
        stages = [stage for stage in round_.stages if round_.practice or not stage.locked]
        if stages and (round_.status != "open" or round_.path == "A"):
            why = f"is {round_.status}" if round_.status != "open" else "hands out no data"
            raise Conflict(f"The round {why}. {round_.next_step}")
        work, folders = Work(options.work, round_.id), options.program_folders or []
        if stages and (change := work.adopt(program.command, options.version, folders, options.fresh)):
            say(f"{change}, so every building is run again.")
        for stage in round_.stages:
            if stage.submission:
                work.keep_receipt(stage.scenario, stage.submission)
            if stage not in stages:
                tell(f"{stage.scenario}: locked already.")
                continue
            steps = _Steps(options, api, work, program, stage.scenario)
            sheet = steps.predict()
            sent = steps.send(sheet)
            if round_.practice:
                steps.show_feedback(sent)
            if not sent.locked:
                steps.lock(sent, len(sheet.failures), round_.practice)
        tell("Run it again as often as you like." if round_.practice else api.state().next_step)


@dataclass(frozen=True)
class _Steps:
    options: Options
    api: RoundApi
    work: Work
    program: Program
    scenario: str

    def predict(self) -> Sheet:
        if not (path := self.work.package(self.scenario)).exists():
            with progress_bar(f"{self.scenario} download", in_bytes=True) as progress:
                self.api.download(self.scenario, path, progress)
        with zipfile.ZipFile(path) as package:
            sheet = Sheet(path.parent, package)
            if sheet.predicted:
                say(f"{self.scenario}: {len(sheet.predicted)} kept from the last run.")
            try:
                self._run(sheet, package)
            except FailsAlike as error:
                raise self._giving_up(sheet, error.detail) from None
        self._check(sheet)
        console.report(self.scenario, len(sheet.predicted), sheet.failures)
        if not (sheet.predicted or self.options.keep_going):
            raise self._giving_up(sheet, "No building was predicted.")
        if sheet.failures:
            say(sheet.first_log())
        return sheet

    def send(self, sheet: Sheet) -> Submission:
        with progress_bar(f"{self.scenario} submit"):
            sent = self.api.submit(self.scenario, sheet.submission(), self.options.declared)
        tell(f"{self.scenario}: submitted. The receipt is {self.work.keep_receipt(self.scenario, sent)}")
        for warning in sent.warnings:
            tell(f"Warning: {warning}")
        return sent

    def show_feedback(self, sent: Submission) -> None:
        with progress_bar(f"{self.scenario} scoring"):
            sent = self.api.scored(sent, _SECONDS_FOR_FEEDBACK)
        if sent.feedback is None:
            say(
                f"{self.scenario}: no feedback yet, as its status is {sent.status}. It will be in the portal."
            )
            return
        tell("\n".join(feedback.summary(sent.feedback)))
        tell(f"  Every building's scores are in {self.work.keep_feedback(self.scenario, sent.feedback)}")

    def lock(self, sent: Submission, failures: int, practice: bool) -> None:
        if sent.warnings and self.options.stop_on_warnings:
            raise Conflict(
                f"{self.scenario} is submitted but not locked, as it has a warning. Correct the program, or "
                "run the same command without --stop-on-warnings."
            )
        question = console.lock_question(self.scenario, failures, len(sent.warnings))
        if practice:
            question = f"In a practice round you can still replace it. Lock {self.scenario} and go on?"
        if not (self.options.yes or console.confirm(question)):
            raise Conflict(
                f"{self.scenario} is submitted but not locked. To lock it and go on, run the same command "
                "with --yes, or in a terminal. Finished buildings are not run again."
            )
        self.api.lock(self.scenario, sent)
        tell(f"{self.scenario}: locked.")

    def _run(self, sheet: Sheet, package: zipfile.ZipFile) -> None:
        """The buildings that have no prediction yet."""
        options, total, reused = self.options, len(sheet.aliases), len(sheet.predicted)
        tasks = [
            Task(alias, partial(building_files, package, alias), lambda output, _: output)
            for alias in sheet.aliases
            if alias not in sheet.predicted
        ]
        jobs = options.jobs or min(os.cpu_count() or 1, 8)
        retries = PROGRAM_RETRIES if options.retries is None else options.retries
        wary = untried = not (options.keep_going or reused)
        with (
            progress_bar(f"{self.scenario} run") as progress,
            closing(run_all(self.program, tasks, jobs, retries, reused > 0, wary)) as runs,
        ):
            progress(reused, total)
            for done, run in enumerate(runs, reused + 1):
                sheet.keep(run)
                progress(done, total)
                # A wrong heading should not come to light only after the last building.
                if untried and len(sheet.predicted) == FIRST_FEW and done < total:
                    untried = False
                    self._check(sheet)
                    if not sheet.predicted:
                        raise FailsAlike(f"The service refused the first {FIRST_FEW} buildings' predictions.")

    def _check(self, sheet: Sheet) -> None:
        """A building whose predictions the service refuses has failed."""
        with progress_bar(f"{self.scenario} check"):
            while sheet.predicted and (refusals := self.api.refusals(self.scenario, sheet.submission())):
                if not refusals.keys() & sheet.predicted:
                    raise Refused(next(iter(refusals.values()))[0])
                for alias in sorted(refusals.keys() & sheet.predicted):
                    sheet.refuse(alias, refusals[alias])

    def _giving_up(self, sheet: Sheet, why: str) -> InvalidInput:
        return InvalidInput(
            f"{self.scenario}: {why} Nothing was submitted.\n{sheet.first_log()}\n"
            "Correct the program and run the same command again. To go on whatever fails, add --keep-going."
        )
