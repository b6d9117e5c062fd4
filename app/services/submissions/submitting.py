"""A vendor's way through a scenario: download, check, submit, lock. No hidden value is read here."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.base import new_id, now
from app.db.datasets import Dataset
from app.db.rounds import Entry, Round, Submission
from app.errors import Conflict, NotFound, StorageFull, TooLarge
from app.formats.options import ReadOptions, Source
from app.proof import signing
from app.proof.commitment import file_digest
from app.runtime import audit, jobs, storage_keys
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Software
from app.runtime.jobs import Kind
from app.runtime.storage import CHUNK, Download
from app.services.rounds import deadlines, ledger, lookups
from app.services.rounds.entry_views import SubmissionView, submission_view
from app.services.rounds.progress import advance
from app.services.submissions.checking import Checked, Examination


@dataclass(frozen=True)
class ProgramRun:
    """Path A: the administrator ran the vendor's program on the host."""

    vendor_id: str
    digest: str
    confined: bool
    logs: Path | None = None
    """A zip."""


def package(ctx: Context, actor: Actor, round_id: str, scenario: str) -> Download:
    with ctx.read() as db:
        entry, scenario = _released(db, actor, round_id, scenario)
        _still_open(entry)
        ledger.refuse_if_spoilt(db, entry, scenario)
    with ctx.write() as db:
        # Since then the lock before it may have been reopened, or the round closed with this vendor absent.
        _still_open(_released(db, actor, round_id, scenario)[0])
        ledger.record(db, entry, scenario, "given")
        audit.record(db, actor, Action.PACKAGE_DOWNLOADED, round_id, scenario=scenario)
    # Again, now that this download is on record: two rounds fetched at the same moment see each other.
    with ctx.read() as db:
        ledger.refuse_if_spoilt(db, lookups.entry_of(db, actor, round_id), scenario)
    name = f"package-{scenario.replace(':', '-')}.zip"
    return Download(storage_keys.package(entry.round, scenario), name, "application/zip")


def admit_upload(ctx: Context, actor: Actor, round_id: str, scenario: str) -> int:
    """Refuse what can be refused before a byte of the file is read. Returns the most bytes to accept."""
    with ctx.read() as db:
        _released(db, actor, round_id, scenario)
    ctx.vendor_uploads.spend(actor.id)
    return ctx.settings.vendor_storage_bytes + CHUNK


def check(
    ctx: Context,
    actor: Actor,
    round_id: str,
    scenario: str,
    source: Source,
    options: ReadOptions,
    software: Software | None = None,
) -> Checked:
    with ctx.read() as db:
        entry, scenario = _released(db, actor, round_id, scenario)
        _still_open(entry)
        examination = Examination.of(db, actor, entry, scenario)
    return examination.check(ctx, source, file_digest(source.path), options, software)


def submit(
    ctx: Context,
    actor: Actor,
    round_id: str,
    scenario: str,
    source: Source,
    software: Software,
    options: ReadOptions,
    run: ProgramRun | None = None,
) -> SubmissionView:
    """Returns only once the file is valid and durably stored, and its job is committed."""
    fields = {
        **software.model_dump(),
        "digest": file_digest(source.path),
        "size": source.path.stat().st_size,
        "read_options": options.model_dump(mode="json", exclude_defaults=True),
        "program_digest": run.digest if run else None,
        "confined": run.confined if run else None,
    }
    submission = Submission(id=new_id("sub"), file_name=source.name, created_at=now(), **fields)

    def gate(db: Session) -> tuple[Entry, Submission | None]:
        """The entry, and the latest submission if this one repeats it."""
        entry, submission.scenario = _released(db, actor, round_id, scenario, run.vendor_id if run else None)
        last = lookups.latest(db, entry).get(submission.scenario)
        if last and all(getattr(last, field) == value for field, value in fields.items()):
            return entry, last
        _still_open(entry, submission.created_at)
        if last and last.locked_at and entry.round.rules.blind:
            raise Conflict(f"{submission.scenario} is locked, so its submission can no longer be replaced.")
        _within_quota(ctx, db, entry.vendor_id, submission.size)
        return entry, None

    with ctx.read() as db:
        entry, same = gate(db)
        if not same:
            ledger.refuse_if_spoilt(db, entry, submission.scenario)
        examination = Examination.of(db, actor, entry, submission.scenario)
    if same:
        same = _rescored(ctx, same, source) if _may_rescore(entry.round, same) else same
        return submission_view(same, actor.is_administrator)
    keys = [
        storage_keys.submission(round_id, submission.id),
        storage_keys.program_logs(round_id, submission.id),
    ]
    with deadlines.held_open(ctx, entry):
        checked = examination.check(ctx, source, submission.digest, options, software)
        submission.predicted, submission.failures = checked.predicted, checked.failures
        submission.warnings = [warning.model_dump() for warning in checked.warnings]
        # After any other error the commit may have gone through, and then the file must stay.
        try:
            for key, path in zip(keys, (source.path, run.logs if run else None), strict=True):
                if path:
                    ctx.storage.put_file(key, path)
            with ctx.write() as db:
                entry, same = gate(db)
                view = submission_view(
                    same or _accept(ctx, db, actor, entry, submission), actor.is_administrator
                )
        except (Conflict, TooLarge, StorageFull):
            _discard(ctx, keys)
            raise
    if same:
        _discard(ctx, keys)
    return view


def _rescored(ctx: Context, submission: Submission, source: Source) -> Submission:
    """Sending a failed submission again is the vendor's retry, and mends a stored file that was lost."""
    ctx.storage.put_file(storage_keys.submission(submission.round_id, submission.id), source.path)
    with ctx.write() as db:
        fresh = db.get_one(Submission, submission.id)
        round_ = lookups.round_of(db, fresh.round_id)
        if _may_rescore(round_, fresh):
            jobs.start_over(db, fresh.job)
            advance(db, round_)
        return fresh


def _may_rescore(round_: Round, submission: Submission) -> bool:
    """Once the round has closed, an abandonment is on its signed record."""
    return submission.job.status == "failed" or (
        submission.job.status == "abandoned" and not round_.closed_at
    )


def lock(
    ctx: Context, actor: Actor, round_id: str, scenario: str, vendor_id: str | None = None
) -> SubmissionView:
    """An administrator names the vendor, and does so only for Path A."""
    with ctx.write() as db:
        entry, scenario = _released(db, actor, round_id, scenario, vendor_id)
        submission = lookups.latest(db, entry).get(scenario)
        if submission is None:
            raise Conflict(f"There is nothing to lock in {scenario}. Send a submission first.")
        if submission.locked_at is None:
            _still_open(entry)
            submission.locked_at = now()
            audit.record(db, actor, Action.LOCKED, round_id, submission=submission.id, scenario=scenario)
            advance(db, entry.round)
        return submission_view(submission)


def program_logs(ctx: Context, actor: Actor, submission_id: str) -> Download:
    """For administrators alone: a program can print its training data."""
    with ctx.write() as db:
        submission = db.get(Submission, submission_id)
        key = storage_keys.program_logs(submission.round_id, submission.id) if submission else ""
        if submission is None or not ctx.storage.exists(key):
            raise NotFound("There are no program logs for such a submission.")
        audit.record(db, actor, Action.LOGS_DOWNLOADED, submission.round_id, submission=submission.id)
    return Download(key, f"logs-{submission.id}.zip", "application/zip")


def _released(
    db: Session, actor: Actor, round_id: str, scenario: str, vendor_id: str | None = None
) -> tuple[Entry, str]:
    entry = lookups.entry_of(db, actor, round_id, vendor_id)
    scenario = lookups.scenario_of(entry.round, scenario)
    if lookups.not_void(entry.round).opened_at is None:
        raise Conflict("The round has not opened yet.")
    if entry.round.rules.path == "A" and not actor.is_administrator:
        raise Conflict("In this round the administrator runs your program, and no data is handed out.")
    if before := lookups.waiting_for(entry.round, lookups.latest(db, entry), scenario):
        raise Conflict(f"{scenario} is released once {before} is locked.")
    return entry, scenario


def _still_open(entry: Entry, at: datetime | None = None) -> None:
    if entry.round.closed_at:
        raise Conflict("The round has closed.")
    if entry.deadline and entry.deadline <= (at or now()):
        raise Conflict(f"The deadline passed at {entry.deadline:%Y-%m-%d %H:%M} UTC. Ask for an extension.")


def _within_quota(ctx: Context, db: Session, vendor_id: str, size: int) -> None:
    kept = select(func.sum(Submission.size)).join(Round, Round.id == Submission.round_id).join(Dataset)
    used = int(db.scalar(kept.where(Submission.vendor_id == vendor_id, Dataset.status != "deleted")) or 0)
    if used + size > ctx.settings.vendor_storage_bytes:
        raise TooLarge(
            f"Your submissions hold {used:,} bytes, and this one would pass the limit of "
            f"{ctx.settings.vendor_storage_bytes:,}. "
            "Ask the operator to raise BLINDMETER_VENDOR_STORAGE_BYTES."
        )


def _accept(ctx: Context, db: Session, actor: Actor, entry: Entry, submission: Submission) -> Submission:
    last = lookups.latest(db, entry).get(submission.scenario)
    submission.round_id, submission.vendor_id = entry.round_id, entry.vendor_id
    submission.number = last.number + 1 if last else 1
    # Only a practice round takes a submission after a lock. What was released stays so.
    submission.locked_at = last.locked_at if last else None
    receipt = {
        "document": "receipt",
        "submission_id": submission.id,
        "round_id": entry.round_id,
        "vendor_id": entry.vendor_id,
        "data_digest": entry.round.data_digest,
        "received_at": submission.created_at.isoformat(),
        **{
            field: getattr(submission, field)
            for field in ("scenario", "software", "version", "digest", "size")
        },
    }
    if submission.pretrained_on:
        receipt["pretrained_on"] = submission.pretrained_on
    submission.receipt = signing.sign(receipt, ctx.signing_key)
    submission.job = jobs.enqueue(db, Kind.SCORE_SUBMISSION, entry.round_id, submission=submission.id)
    db.add(submission)
    if not entry.round.rules.blind:
        ledger.record(db, entry, submission.scenario, "feedback")
    details = {"submission": submission.id, "scenario": submission.scenario, "digest": submission.digest}
    audit.record(db, actor, Action.SUBMITTED, entry.round_id, vendor=entry.vendor_id, **details)
    return submission


def _discard(ctx: Context, keys: list[str]) -> None:
    for key in keys:
        ctx.storage.remove(key)
