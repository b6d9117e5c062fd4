"""What an administrator does to a round from its opening on. Each act is safe to repeat."""

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.accounts import Account
from app.db.base import now
from app.db.rounds import Entry, Round
from app.errors import Conflict, InvalidInput, NotFound
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Instant, Reason
from app.services.accounts import people
from app.services.rounds import attempts, attestations, drafts, ledger, lookups
from app.services.rounds.progress import advance, obstacle, redraw_if_outdated


class Extension(Input):
    deadline: Instant


class Override(Input):
    reason: Reason = Field(description="The vendor's scorecard shows it.")


class Exclusion(Input):
    building: str = Field(max_length=500, description="Its name, id or alias.")
    reason: Reason = Field(description="Every scorecard shows it, without the building's name.")


def open_round(ctx: Context, actor: Actor, round_id: str) -> None:
    with ctx.write() as db:
        begin_opening(db, actor, lookups.round_of(db, round_id))


def begin_opening(db: Session, actor: Actor, round_: Round) -> None:
    if round_.status in ("preparing", "open"):
        return
    if round_.status != "draft":
        raise Conflict(f"The round is {round_.status}, so it cannot be opened. {round_.error or ''}".strip())
    if round_.deadline and round_.deadline <= now():
        raise Conflict("The round's deadline has passed. Edit the draft and choose a later one.")
    redraw_if_outdated(db, round_)
    if round_.counts and (reason := obstacle(db, round_)):
        raise Conflict(reason)
    entries = lookups.entries(db, round_.id)
    spoilt = ledger.conflicts(db, round_, [entry.vendor_id for entry in entries if not entry.override])
    if entries and len(spoilt) == len(entries):
        reasons = " ".join(f"{entry.vendor.name}: {spoilt[entry.vendor_id][0]}" for entry in entries[:3])
        raise Conflict(
            f"The ledger refuses every vendor: the round would not be blind. {reasons} "
            "Draw only unseen buildings (sample.unseen), use other periods, or override it with a reason."
        )
    drafts.bring_up_to_date(db, round_)
    round_.phase = "preparing"
    audit.record(db, actor, Action.ROUND_OPENING, round_.id)
    advance(db, round_)


def close_round(ctx: Context, actor: Actor, round_id: str) -> None:
    with ctx.write() as db:
        round_ = lookups.not_void(lookups.round_of(db, round_id))
        if round_.opened_at is None:
            raise Conflict(f"The round is {round_.status}. Only an open round can be closed.")
        if round_.phase == "open":
            close(db, actor, round_)


def close(db: Session, actor: Actor, round_: Round) -> None:
    """Lock what is there, and have the scorecards made."""
    round_.phase, round_.closed_at = "closing", now()
    latest = lookups.latest_by_vendor(db, round_.id)
    for submission in (s for theirs in latest.values() for s in theirs.values() if s.locked_at is None):
        submission.locked_at = round_.closed_at
        audit.record(
            db, actor, Action.LOCKED, round_.id, submission=submission.id, scenario=submission.scenario
        )
    # It would be unjust to fail a vendor for a submission that the ledger did not let it make.
    entries = {entry.vendor_id: entry for entry in lookups.entries(db, round_.id) if not entry.override}
    for scenario in round_.rules.scenarios:
        lacking = [vendor_id for vendor_id in entries if scenario not in latest[vendor_id]]
        for vendor_id in ledger.conflicts(db, round_, lacking, [scenario]):
            entries[vendor_id].barred = True
    for entry in lookups.entries(db, round_.id):
        entry.absent = attempts.began(db, entry) is None
        attempts.fix(db, entry)
    signed = attestations.record_participants(db, round_)
    audit.record(db, actor, Action.ROUND_CLOSED, round_.id, signature=signed["signature"])
    advance(db, round_)


def add_vendor(ctx: Context, actor: Actor, round_id: str, vendor_id: str) -> None:
    with ctx.write() as db:
        admit(db, actor, lookups.round_of(db, round_id), people.load(db, vendor_id, "vendor"))


def admit(db: Session, actor: Actor, round_: Round, vendor: Account) -> None:
    if db.get(Entry, (_not_closed(round_).id, vendor.id)):
        return
    if round_.rules.unseen and round_.counts and round_.phase != "draft":
        found = ledger.unavailable(db, round_.dataset_id, round_.rules, [vendor.id], round_.id)[vendor.id]
        if count := sum(member.building_id in found for member in lookups.members(db, round_.id)):
            raise Conflict(
                f"The round is for unseen buildings, and {vendor.name} has met {count:,} of them in other "
                "rounds. Copy the round to draw a sample for this vendor."
            )
    db.add(Entry(round_id=round_.id, vendor_id=vendor.id))
    audit.record(db, actor, Action.VENDOR_ADDED, round_.id, vendor=vendor.id)
    if round_.phase == "draft" and redraw_if_outdated(db, round_):
        advance(db, round_)


def extend(ctx: Context, actor: Actor, round_id: str, vendor_id: str, request: Extension) -> None:
    """The round then closes at the latest of its vendors' deadlines."""
    with ctx.write() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        _not_closed(entry.round)
        if entry.deadline is None:
            raise Conflict("The round has no deadline to extend.")
        if request.deadline < entry.deadline or request.deadline <= now():
            raise InvalidInput(f"deadline: Choose a time to come, after {entry.deadline:%Y-%m-%d %H:%M} UTC.")
        entry.extended_to = request.deadline
        audit.record(db, actor, Action.DEADLINE_EXTENDED, round_id, vendor=vendor_id, to=request.deadline)


def override(ctx: Context, actor: Actor, round_id: str, vendor_id: str, request: Override) -> None:
    with ctx.write() as db:
        entry = lookups.entry_of(db, actor, round_id, vendor_id)
        _not_closed(entry.round)
        if entry.override is None:
            entry.override = request.reason
            audit.record(
                db, actor, Action.LEDGER_OVERRIDDEN, round_id, vendor=vendor_id, reason=request.reason
            )
            advance(db, entry.round)
        elif entry.override != request.reason:
            raise Conflict(
                "The ledger is overridden for this vendor already, and the reason stays as recorded."
            )


def exclude(ctx: Context, actor: Actor, round_id: str, request: Exclusion) -> None:
    """Take a building out of everyone's results. Scorecards that were issued get a new revision."""
    with ctx.write() as db:
        round_ = lookups.not_void(lookups.round_of(db, round_id))
        if round_.opened_at is None:
            raise Conflict("The round has not opened. Edit the draft to leave a building out.")
        members = lookups.members(db, round_.id)
        member = next(
            (m for m in members if request.building in (m.building.name, m.building_id, m.alias)), None
        )
        if member is None:
            raise NotFound("The round has no such building.")
        if member.excluded_at:
            return
        others = [other for other in members if other is not member and not other.excluded_at]
        for scenario in round_.rules.scenarios:
            if all(scenario in other.reasons for other in others):
                raise Conflict(f"It is the last building in {scenario}, so it cannot be excluded.")
        member.excluded_at, member.exclusion = now(), request.reason
        if round_.phase == "closed":
            round_.phase = "closing"
        signature = attestations.record_amendment(db, round_, member)["signature"]
        audit.record(
            db, actor, Action.BUILDING_EXCLUDED, round_.id, building=member.building_id, signature=signature
        )
        advance(db, round_)


def _not_closed(round_: Round) -> Round:
    if lookups.not_void(round_).closed_at:
        raise Conflict("The round has closed.")
    return round_
