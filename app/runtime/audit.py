"""The append-only, hash-chained audit log.

Each event's hash covers the hash before it. The newest hash is signed, so rewriting the whole
chain or cutting off its end takes the signing key, which is not in the database.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from enum import StrEnum
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import BaseModel
from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from app.db.accounts import Account
from app.db.base import now
from app.db.operations import AuditEvent, Fact
from app.errors import InvalidInput
from app.proof import signing
from app.runtime.context import Actor, Context

_HEAD = "audit_head"
_ORIGIN = {"number": 0, "hash": "0" * 64}


class Action(StrEnum):
    SIGN_IN = "account.sign_in"
    SIGN_IN_FAILED = "account.sign_in_failed"
    SIGN_IN_REFUSED = "account.sign_in_refused"
    SIGN_OUT = "account.sign_out"
    ACCOUNT_CREATED = "account.created"
    ACCOUNT_CHANGED = "account.changed"
    ACCOUNT_RECOVERED = "account.recovered"
    ROLE_CHANGED = "account.role_changed"
    PERSON_REMOVED = "account.person_removed"
    SECOND_FACTOR_SET = "second_factor.set"
    SECOND_FACTOR_FAILED = "second_factor.failed"
    SECOND_FACTOR_REMOVED = "second_factor.removed"
    RECOVERY_CODE_USED = "recovery_code.used"
    RECOVERY_CODES_RENEWED = "recovery_codes.renewed"
    PASSWORD_SET = "account.password_set"
    INVITED = "account.invited"
    TOKEN_ISSUED = "token.issued"
    TOKEN_REVOKED = "token.revoked"
    DATASET_UPLOADED = "dataset.uploaded"
    DATASET_REIMPORTED = "dataset.reimported"
    DATASET_ADDED_TO = "dataset.added_to"
    ADDITION_DISCARDED = "dataset.addition_discarded"
    DATASET_RENAMED = "dataset.renamed"
    DATASET_DOWNLOADED = "dataset.original_downloaded"
    DATASET_DELETED = "dataset.deleted"
    BUILDING_DESCRIBED = "dataset.building_described"
    ROUND_DRAFTED = "round.drafted"
    ROUND_EDITED = "round.edited"
    ROUND_DELETED = "round.deleted"
    DRY_RUN_STARTED = "round.dry_run_started"
    ROUND_OPENING = "round.opening"
    ROUND_OPENED = "round.opened"
    ROUND_CLOSED = "round.closed"
    ROUND_VOIDED = "round.voided"
    ROUND_ARCHIVED = "round.archived"
    ROUND_UNARCHIVED = "round.unarchived"
    RESULTS_ABANDONED = "round.results_abandoned"
    JOINING_SET = "round.joining_set"
    VENDOR_ADDED = "round.vendor_added"
    VENDOR_REMOVED = "round.vendor_removed"
    DEADLINE_EXTENDED = "round.deadline_extended"
    LEDGER_OVERRIDDEN = "round.ledger_overridden"
    BUILDING_EXCLUDED = "round.building_excluded"
    SCORES_DOWNLOADED = "round.scores_downloaded"
    BUNDLE_DOWNLOADED = "round.bundle_downloaded"
    PACKAGE_DOWNLOADED = "package.downloaded"
    SUBMITTED = "submission.accepted"
    LOCKED = "submission.locked"
    LOCK_REOPENED = "submission.lock_reopened"
    LOGS_DOWNLOADED = "submission.logs_downloaded"
    SCORECARD_ISSUED = "scorecard.issued"
    SCORECARD_DOWNLOADED = "scorecard.downloaded"
    SCORECARD_PUBLISHED = "scorecard.published"
    SCORECARD_WITHDRAWN = "scorecard.withdrawn"
    REGISTRY_CONSENTED = "registry.consented"
    REGISTRY_APPROVED = "registry.approved"
    REGISTRY_WITHDRAWN = "registry.withdrawn"
    TEMPLATE_SAVED = "template.saved"
    TEMPLATE_DELETED = "template.deleted"
    TEST_REQUESTED = "request.made"
    REQUEST_WITHDRAWN = "request.withdrawn"
    REQUEST_GRANTED = "request.granted"
    REQUEST_DECLINED = "request.declined"
    JOB_RETRIED = "job.retried"
    JOB_ABANDONED = "job.abandoned"
    AUDIT_EXPORTED = "audit.exported"
    BACKED_UP = "service.backed_up"
    RESTORED = "service.restored"


class Event(BaseModel):
    number: int
    at: datetime
    actor: str
    actor_id: str | None
    action: str
    subject_id: str | None
    details: dict[str, Any]
    hash: str


class ChainCheck(BaseModel):
    intact: bool
    events: int
    detail: str


def record(db: Session, actor: Actor | None, action: Action, subject_id: str | None, **details: Any) -> None:
    """Add an event to the transaction of the act itself. With no actor, nobody was signed in."""
    head = db.get(Fact, _HEAD)
    last: dict[str, Any] = head.value if head else _ORIGIN
    if actor and actor.person:
        details["on_behalf_of"] = actor.id
    event = AuditEvent(
        number=last["number"] + 1,
        at=now(),
        actor=actor.account.name if actor else "anonymous",
        actor_id=actor.account.id if actor else None,
        action=action.value,
        subject_id=subject_id,
        details=json.loads(json.dumps(details, default=str)),
        hash="",
    )
    event.hash = _hash(last["hash"], _line(event))
    if head:
        # Signing on from a forged head would make the forgery ours. The log then stays visibly broken.
        try:
            signing.verify(head.value, db.info["context"].signing_key.public_key())
        except InvalidInput:
            event.hash = _hash("forged head", _line(event))
    db.add(event)
    signed = signing.sign({"number": event.number, "hash": event.hash}, db.info["context"].signing_key)
    db.merge(Fact(name=_HEAD, value=signed))


def note(ctx: Context, actor: Actor | None, action: Action, subject_id: str | None, **details: Any) -> None:
    """Record an act that changes nothing else, such as a download."""
    with ctx.write() as db:
        record(db, actor, action, subject_id, **details)


def events(
    ctx: Context, subject_id: str | None = None, before: int | None = None, limit: int = 100
) -> list[Event]:
    """Newest first. A vendor's events include those of its people."""
    query = select(AuditEvent).order_by(AuditEvent.number.desc()).limit(limit)
    if subject_id:
        people = select(Account.id).filter_by(vendor_id=subject_id)
        sides = (AuditEvent.subject_id, AuditEvent.actor_id)
        query = query.where(or_(*((side == subject_id) | side.in_(people) for side in sides)))
    if before:
        query = query.where(AuditEvent.number < before)
    with ctx.read() as db:
        return [Event.model_validate(event, from_attributes=True) for event in db.scalars(query)]


def export(ctx: Context, actor: Actor) -> Iterator[bytes]:
    """JSON Lines: every event, oldest first, and last the signed head."""
    note(ctx, actor, Action.AUDIT_EXPORTED, None)
    return (signing.canonical(line) + b"\n" for line in _lines(ctx))


def check(ctx: Context) -> ChainCheck:
    return check_lines(_lines(ctx), ctx.signing_key.public_key())


def check_lines(lines: Iterable[Any], key: Ed25519PublicKey) -> ChainCheck:
    count, last, head = 0, str(_ORIGIN["hash"]), None

    def broken(detail: str) -> ChainCheck:
        return ChainCheck(intact=False, events=count, detail=detail)

    for line in lines:
        if isinstance(line, dict) and "signature" in line and head is None:
            head = line
            continue
        if (
            not isinstance(line, dict)
            or line.get("number") != count + 1
            or line.get("hash") != _hash(last, line)
        ):
            return broken(f"Event {count + 1} was changed or removed.")
        count, last = count + 1, line["hash"]
    try:
        signing.verify(head, key)
    except InvalidInput:
        return broken("The signed head of the log is absent, or this key did not sign it.")
    if head is None or (head.get("number"), head.get("hash")) != (count, last):
        return broken(f"The log does not end where its signed head says: events after {count} differ.")
    return ChainCheck(intact=True, events=count, detail=f"All {count} events are as they were written.")


def _lines(ctx: Context) -> Iterator[dict[str, Any]]:
    with ctx.read() as db:
        head = db.get(Fact, _HEAD)
        end = db.scalar(select(AuditEvent.number).order_by(AuditEvent.number.desc()).limit(1)) or 0
    after = -(2**62)
    while after < end:
        page = select(AuditEvent).where(AuditEvent.number > after, AuditEvent.number <= end)
        with ctx.read() as db:
            rows = list(db.scalars(page.order_by(AuditEvent.number).limit(2000)))
        yield from map(_line, rows)
        after = rows[-1].number if rows else end
    if head:
        yield head.value


def _line(event: AuditEvent) -> dict[str, Any]:
    line = {name: getattr(event, name) for name in Event.model_fields}
    return line | {"at": event.at.isoformat(timespec="microseconds")}


def _hash(previous: str, line: dict[str, Any]) -> str:
    content = signing.canonical({name: value for name, value in line.items() if name != "hash"})
    return hashlib.sha256(previous.encode() + content).hexdigest()
