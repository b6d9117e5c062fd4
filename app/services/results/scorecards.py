"""Issuing, fetching and publishing scorecards."""

import json
import secrets
from itertools import product
from typing import get_args

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import portability
from app.db.rounds import Entry, IssuedScorecard
from app.errors import Conflict, NotFound
from app.runtime import audit, storage_keys
from app.runtime.audit import Action
from app.runtime.context import SCHEDULER, Actor, Context
from app.runtime.jobs import Claim, Commit
from app.runtime.storage import Download
from app.scorecards.findings.build import build_scorecard
from app.scorecards.findings.evidence import Audience
from app.scorecards.rendering.files import MEDIA_TYPES, Format
from app.services.accounts import mail
from app.services.results import documents, evidence, verification
from app.services.rounds import ledger, lookups
from app.services.rounds.entry_views import ScorecardStatus, newest_scorecard, scorecard_status
from app.services.rounds.progress import scorecard_basis

_DRAWN: tuple[Format, ...] = ("html", "pdf")


def issue_scorecard(ctx: Context, claim: Claim) -> Commit | None:
    place, basis = (claim.job.subject_id, claim.job.args["vendor"]), claim.job.args["basis"]

    def current(db: Session) -> Entry | None:
        """The entry, unless the round has moved on and another job is due to replace this one."""
        entry = db.get_one(Entry, place)
        return entry if scorecard_basis(db, entry, lookups.latest(db, entry)) == basis else None

    with ctx.read() as db:
        if (entry := current(db)) is None:
            return None
        gathered, newest = evidence.gather(db, entry.round, [entry]), newest_scorecard(db, entry)
    # Practice feedback is replaced by the next try. A verdict is only ever superseded.
    revision = newest.revision + 1 if newest and entry.round.rules.blind else 1
    # The lease is in the name, so a worker that has lost the job cannot write over the winner's files.
    folder = f"{storage_keys.results(entry.round_id)}/{entry.vendor_id}/{revision}-{claim.lease}"
    for audience in get_args(Audience):
        card = build_scorecard(
            evidence.evidence_for(ctx, gathered, audience, revision), entry.vendor.name, audience
        )
        signed = documents.store_signed(ctx, card.model_dump(mode="json"), f"{folder}/{audience}")
    del gathered  # Drawing takes more memory than anything else, and should not come on top of the scores.
    # A practice scorecard changes with every try, so it is drawn only if somebody looks.
    for audience, format_ in product(get_args(Audience), _DRAWN if entry.round.rules.blind else ()):
        portability.release_memory()
        documents.drawn(
            ctx, f"{folder}/{audience}", verification.address(ctx, entry.round_id, folder), format_
        )
    portability.release_memory()

    def commit(db: Session) -> None:
        if (entry := current(db)) is None:
            return
        issued = IssuedScorecard(
            round_id=entry.round_id,
            vendor_id=entry.vendor_id,
            revision=revision,
            folder=folder,
            passed=card.verdict.passed,
            sentence=card.verdict.sentence,
            issued_at=card.conditions.issued_at,
        )
        db.merge(issued)
        # Submitted or not: the vendor can run a benchmark itself, so the benchmarks' scores are feedback too.
        for scenario in entry.round.rules.scenarios if entry.round.rules.blind else ():
            ledger.record(db, entry, scenario, "feedback")
        details = {"vendor": entry.vendor_id, "revision": issued.revision, "signature": signed["signature"]}
        audit.record(db, SCHEDULER, Action.SCORECARD_ISSUED, entry.round_id, **details)
        if entry.round.rules.blind:
            mail.queue(db, entry.vendor, "results", entry.round_id, str(issued.revision))

    return commit


def fetch(
    ctx: Context,
    actor: Actor,
    round_id: str,
    vendor_id: str,
    format_: Format = "json",
    revision: int | None = None,
    copy: Audience | None = None,
) -> Download:
    """An administrator may ask for the vendor's `copy`. A vendor gets no other."""
    audience: Audience = (copy or "administrator") if actor.is_administrator else "vendor"
    with ctx.write() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        lookups.not_void(entry.round)
        newest = newest_scorecard(db, entry)
        if newest is None:
            raise Conflict("The scorecard has not been released. It comes when the round has closed.")
        issued = db.get(IssuedScorecard, (round_id, vendor_id, revision)) if revision else newest
        if issued is None:
            raise NotFound("The scorecard has no such revision.")
        details = {"vendor": vendor_id, "revision": issued.revision, "format": format_, "copy": audience}
        audit.record(db, actor, Action.SCORECARD_DOWNLOADED, round_id, **details)
    return _download(ctx, entry, issued, newest.revision, audience, format_)


def publish(ctx: Context, actor: Actor, round_id: str, vendor_id: str, public: bool) -> ScorecardStatus:
    """Withdrawing ends the link for good: publishing again makes another."""
    with ctx.write() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        lookups.not_void(entry.round)
        status = scorecard_status(db, entry)
        # While the round is open, a public scorecard would be feedback for the other vendors.
        if status is None or entry.round.closed_at is None or not entry.round.rules.blind:
            raise Conflict("Only the scorecard of a closed test can be published.")
        if public != (entry.publication is not None):
            entry.publication = secrets.token_urlsafe(24) if public else None
            audit.record(
                db, actor, Action.SCORECARD_PUBLISHED if public else Action.SCORECARD_WITHDRAWN, round_id
            )
        return scorecard_status(db, entry) or status


def published(ctx: Context, link: str, format_: Format) -> Download:
    """The newest revision of the vendor's copy."""
    with ctx.read() as db:
        entry = db.scalar(select(Entry).where(Entry.publication == link))
        issued = newest_scorecard(db, entry) if entry and lookups.not_void(entry.round) else None
    if entry is None or issued is None:
        raise NotFound("No scorecard is published here. Its vendor may have withdrawn it.")
    return _download(ctx, entry, issued, issued.revision, "vendor", format_)


def _download(
    ctx: Context, entry: Entry, issued: IssuedScorecard, newest: int, audience: Audience, format_: Format
) -> Download:
    stem = original = f"{issued.folder}/{audience}"
    if issued.revision < newest:
        stem = f"{original}-superseded-by-{newest}"
        if not ctx.storage.exists(f"{stem}.json"):
            documents.store_signed(
                ctx, json.loads(ctx.storage.get(f"{original}.json")) | {"superseded_by": newest}, stem
            )
    key = documents.drawn(ctx, stem, verification.address(ctx, issued.round_id, issued.folder), format_)
    parts = [
        "CONFIDENTIAL" if audience == "administrator" else "",
        "scorecard",
        *map(documents.slug, (entry.vendor.name, entry.round.title)),
        f"r{issued.revision}",
        "superseded" if issued.revision < newest else "",
    ]
    return Download(key, f"{'-'.join(filter(None, parts))}.{format_}", MEDIA_TYPES[format_])
