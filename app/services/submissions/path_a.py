"""Path A in a round: the administrator runs a vendor's program on the stored packages."""

import zipfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from app.core.cases import Prediction
from app.db.base import now
from app.db.rounds import Round
from app.errors import Conflict
from app.formats import packages
from app.formats.exchange.package_files import write_submission
from app.formats.options import ReadOptions, Source
from app.programs.answers import checked_task
from app.programs.batches import run_all
from app.programs.hosting import Hosted
from app.programs.program import Run
from app.runtime import storage_keys
from app.runtime.context import Actor, Context
from app.runtime.field_types import Software
from app.services.rounds import ledger, lookups
from app.services.rounds.entry_views import SubmissionView
from app.services.submissions import submitting
from app.services.submissions.scoring import Expected
from app.services.submissions.submitting import ProgramRun


@dataclass(frozen=True)
class Commission:
    round_id: str
    vendor_id: str
    software: Software
    hosted: Hosted
    jobs: int = 1


def pending(ctx: Context, actor: Actor, round_id: str, vendor_id: str) -> list[str]:
    """The scenarios to run, in order. A practice round can be run again."""
    with ctx.read() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        rules, latest = entry.round.rules, lookups.latest(db, entry)
    return [name for name in rules.scenarios if not (rules.blind and lookups.is_locked(latest, name))]


def run_scenario(
    ctx: Context,
    actor: Actor,
    commission: Commission,
    scenario: str,
    progress: Callable[[Run[Prediction], int], None],
) -> SubmissionView:
    """Run and submit, without locking. The vendor is given nothing, so the ledger records no download."""
    round_, hosted = _admit(ctx, actor, commission, scenario), commission.hosted
    with (
        ctx.storage.local(storage_keys.package(round_, scenario)) as stored,
        zipfile.ZipFile(stored) as package,
        ctx.storage.scratch() as folder,
    ):
        grids, training = Expected.of(ctx, round_, scenario)
        tasks = [
            checked_task(alias, grid, partial(packages.building_files, package, alias), training[alias])
            for alias, grid in grids.items()
        ]
        failures: dict[str, str] = {}
        with (
            zipfile.ZipFile(folder / "logs.zip", "w") as logs,
            closing(run_all(hosted.program, tasks, commission.jobs)) as runs,
        ):
            for run in runs:
                packages.add_entry(logs, f"{run.alias}.log", run.log)
                if isinstance(run.answer, str):
                    failures[run.alias] = run.answer
                else:
                    rows = packages.write_prediction(grids[run.alias], run.answer, training[run.alias])
                    (folder / run.alias).write_bytes(rows)
                progress(run, len(tasks))
        answers = ((alias, (folder / alias).read_bytes()) for alias in grids if alias not in failures)
        write_submission(path := folder / "submission.zip", answers, failures)
        how = ProgramRun(commission.vendor_id, hosted.digest, hosted.confined, folder / "logs.zip")
        source, software = Source(path, path.name), commission.software
        return submitting.submit(ctx, actor, round_.id, scenario, source, software, ReadOptions(), how)


def _admit(ctx: Context, actor: Actor, commission: Commission, scenario: str) -> Round:
    """Refuse now what `submit` would refuse after hours of work."""
    with ctx.read() as db:
        entry = lookups.entry_of(db, actor, commission.round_id, commission.vendor_id)
        if entry.round.status != "open":
            raise Conflict(f"The round is not open: its status is {entry.round.status}.")
        if entry.deadline and entry.deadline <= now():
            raise Conflict("This vendor's deadline has passed. Extend it first.")
        ledger.refuse_if_spoilt(db, entry, scenario)
        return entry.round
