"""What a round needs next, worked out from its rows alone.

`advance` runs in every transaction that may let a round move on. It is safe to run at any time and
any number of times, so no step depends on a message or on which job happened to finish last.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, delete, func, select
from sqlalchemy.orm import Session

from app.core.models.registry import MODELS
from app.core.rules.selection import IN_USE, NOT_CHOSEN, SEEN, Standing, why_empty
from app.db.base import now
from app.db.operations import Fact, Job
from app.db.rounds import Entry, Member, Round, Score
from app.proof.commitment import data_digest
from app.proof.signing import canonical
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import SCHEDULER
from app.runtime.job_views import LABELS, steps
from app.runtime.jobs import Kind
from app.services.rounds import attempts, attestations, ledger, lookups
from app.services.rounds.lookups import Latest

AFTER_OPENING = (Kind.RUN_CONTROLS, Kind.RUN_BENCHMARK)
"""The jobs that score models once a round is open. No result is worked out before they are done."""


def advance(db: Session, round_: Round) -> None:
    round_.error = None
    _towards_dry_run(db, round_)
    if round_.phase in ("draft", "preparing"):
        _towards_opening(db, round_)
    elif round_.phase == "closing":
        _towards_closed(db, round_)
    elif round_.phase == "open" and round_.rules.early_scorecards:
        _early_scorecards(db, round_)


def obstacle(db: Session, round_: Round) -> str | None:
    """Why a round whose buildings are chosen cannot open."""
    every = select(Member.scenarios, Member.reasons).where(Member.round_id == round_.id)

    def among(*which: ColumnElement[bool]) -> str | None:
        return why_empty(round_.rules, [Standing(*row) for row in db.execute(every.where(*which))])

    # Those left out can be most of a large dataset, and are needed only to word the reason.
    return among(Member.alias.is_not(None)) and among()


def drop_plan(db: Session, round_: Round) -> None:
    for table in (Member, Score):
        db.execute(delete(table).where(table.round_id == round_.id))
    db.execute(delete(Job).where(Job.subject_id == round_.id, Job.kind != Kind.REMOVE_FILES))
    round_.counts = {}


def redraw(db: Session, round_: Round) -> None:
    """Have a round that has not opened choose its buildings anew, and repeat its dry run."""
    drop_plan(db, round_)
    if dry_run := db.get(Fact, dry_run_fact(round_.id)):
        dry_run.value = {}
    jobs.remove_later(db, round_.id, storage_keys.edition(round_))
    round_.edition += 1


def redraw_if_outdated(db: Session, round_: Round) -> bool:
    """Whether a sample of unseen buildings was drawn for other vendors, or before the ledger last changed."""
    if not (round_.rules.unseen and round_.counts):
        return False
    withheld, first = ledger.withheld(db, round_, round_.rules), round_.rules.scenarios[0]
    planned = db.execute(
        select(Member.building_id, Member.reasons[first].as_string()).filter_by(round_id=round_.id)
    )
    outdated = any(
        (reason in (SEEN, IN_USE)) != (building_id in withheld)
        for building_id, reason in planned.all()
        if reason != NOT_CHOSEN
    )
    if outdated:
        redraw(db, round_)
    return outdated


def benchmarks_ready(db: Session, round_: Round) -> bool:
    found = steps(db, round_.id)
    return all(found[kind].done + found[kind].abandoned == found[kind].total for kind in AFTER_OPENING)


def scorecard_basis(db: Session, entry: Entry, submissions: Latest) -> str:
    """Names all that a scorecard depends on, so that one made from an earlier state is recognised."""
    return _basis(db, entry.round, [s.id for s in submissions.values()], entry.override)


def summary_basis(db: Session, round_: Round, latest: dict[str, Latest]) -> str:
    scored = [s.id for theirs in latest.values() for s in theirs.values() if s.job.status == "done"]
    entries = [[e.vendor_id, e.override, e.barred or e.absent] for e in lookups.entries(db, round_.id)]
    return _basis(db, round_, scored, [*entries, *round_.abandonments])


def _basis(db: Session, round_: Round, submission_ids: list[str], more: Any) -> str:
    excluded = db.scalar(select(func.count(Member.excluded_at)).where(Member.round_id == round_.id))
    state = [excluded, sorted(submission_ids), more]
    return hashlib.sha256(canonical(state)).hexdigest()[:16]


def _finished(round_: Round, needed: Iterable[Job]) -> bool:
    """Whether all these jobs are settled. One that has failed shows as the round's error."""
    unfinished = [job for job in needed if job.status not in jobs.SETTLED]
    if failed := next((job for job in unfinished if job.status == "failed"), None):
        round_.error = f"{LABELS[Kind(failed.kind)]}: {failed.error}"
    return not unfinished


def _unfinished(db: Session, round_: Round, kind: Kind) -> Iterable[Job]:
    """A failed job of this kind if there is one, else any that is not done, and an abandoned one last."""
    query = select(Job).where(Job.subject_id == round_.id, Job.kind == kind, Job.status != "done")
    return db.scalars(query.order_by(Job.status != "failed", Job.status == "abandoned").limit(1))


def _towards_opening(db: Session, round_: Round) -> None:
    if not _finished(round_, [jobs.enqueue(db, Kind.PLAN_ROUND, round_.id)]) or round_.phase == "draft":
        return
    if jobs.find(db, Kind.PREPARE_BATCH, round_.id, batch=0) is None:
        if redraw_if_outdated(db, round_):
            jobs.enqueue(db, Kind.PLAN_ROUND, round_.id)
            return
        round_.error = obstacle(db, round_)
        if round_.error:
            return
        round_.versions = {name: MODELS[name].version for name in round_.rules.benchmarks}
        jobs.enqueue_each(db, Kind.PREPARE_BATCH, round_.id, _batches(db, round_))
    if not _finished(round_, _unfinished(db, round_, Kind.PREPARE_BATCH)):
        return
    packages = [jobs.enqueue(db, Kind.BUILD_PACKAGE, round_.id, scenario=s) for s in round_.rules.scenarios]
    if _finished(round_, packages):
        _open(db, round_)


def dry_run_fact(round_id: str) -> str:
    """The name of the fact that is there once a dry run is asked for, and that takes its result."""
    return f"dry run {round_id}"


def _towards_dry_run(db: Session, round_: Round) -> None:
    """It goes on beside the round, and its failure never stops that."""
    asked = db.get(Fact, dry_run_fact(round_.id))
    if asked is None or asked.value or not round_.counts:
        return
    if jobs.find(db, Kind.TRY_BATCH, round_.id, batch=0) is None:
        jobs.enqueue_each(db, Kind.TRY_BATCH, round_.id, _batches(db, round_))
    if not list(_unfinished(db, round_, Kind.TRY_BATCH)):
        jobs.enqueue(db, Kind.JUDGE_DRY_RUN, round_.id)


def _batches(db: Session, round_: Round) -> list[dict[str, Any]]:
    """As the arguments of jobs."""
    last = db.scalar(select(func.max(Member.batch)).where(Member.round_id == round_.id))
    return [{"batch": batch} for batch in range(0 if last is None else last + 1)]


def _open(db: Session, round_: Round) -> None:
    digests = db.scalars(select(Member.digest).where(Member.round_id == round_.id)).all()
    round_.phase, round_.opened_at = "open", now()
    opening = attestations.record_opening(db, round_)
    round_.data_digest = data_digest(round_.salt, round_.terms, filter(None, digests), opening)
    audit.record(db, SCHEDULER, Action.ROUND_OPENED, round_.id, data_digest=round_.data_digest)
    jobs.remove_later(db, round_.id, storage_keys.parts(round_))
    batches = _batches(db, round_)
    for scenario in filter(round_.rules.control_sources, round_.rules.scenarios):
        jobs.enqueue_each(db, Kind.RUN_CONTROLS, round_.id, (b | {"scenario": scenario} for b in batches))
    for model in round_.rules.slow_benchmarks:
        for scenario in round_.rules.scenarios:
            each = (batch | {"model": model, "scenario": scenario} for batch in batches)
            jobs.enqueue_each(db, Kind.RUN_BENCHMARK, round_.id, each)


def _scorecard_job(db: Session, entry: Entry, submissions: Latest) -> Job:
    basis = scorecard_basis(db, entry, submissions)
    return jobs.enqueue(db, Kind.ISSUE_SCORECARD, entry.round_id, vendor=entry.vendor_id, basis=basis)


def _early_scorecards(db: Session, round_: Round) -> None:
    if not benchmarks_ready(db, round_):
        return
    latest = lookups.latest_by_vendor(db, round_.id)
    for entry in lookups.entries(db, round_.id):
        theirs = latest[entry.vendor_id]
        earned = lookups.all_locked(round_, theirs) if round_.rules.blind else bool(theirs)
        if earned and all(submission.job.status == "done" for submission in theirs.values()):
            attempts.fix(db, entry)
            _scorecard_job(db, entry, theirs)


def _towards_closed(db: Session, round_: Round) -> None:
    latest = lookups.latest_by_vendor(db, round_.id)
    if not _finished(round_, [job for kind in AFTER_OPENING for job in _unfinished(db, round_, kind)]):
        return
    needed = []
    for entry in (entry for entry in lookups.entries(db, round_.id) if not entry.no_scorecard):
        # One vendor's failed job must not hold back another's scorecard.
        scoring = [sent.job for sent in latest[entry.vendor_id].values() if sent.job.status != "done"]
        theirs = scoring or [_scorecard_job(db, entry, latest[entry.vendor_id])]
        reasons = [job.abandoned_because for job in theirs if job.abandoned_because]
        if reasons:
            attestations.record_abandonment(db, round_, reasons[0], vendor_id=entry.vendor_id)
        else:
            needed += theirs
    if all(job.kind != Kind.SCORE_SUBMISSION for job in needed):
        basis = summary_basis(db, round_, latest)
        needed.append(jobs.enqueue(db, Kind.SUMMARISE_ROUND, round_.id, basis=basis))
    if _finished(round_, needed):
        round_.phase = "closed"
