"""Who took part in a round, and which of a vendor's prequalifications count as attempts."""

from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.db.rounds import Entry, Exposure, IssuedScorecard, Submission
from app.proof.records import Attempt, Ending
from app.services.rounds import lookups


def began(db: Session, entry: Entry) -> datetime | None:
    """When the vendor first fetched a package, or on Path A first had its program run. None if never."""
    place = {"round_id": entry.round_id, "vendor_id": entry.vendor_id}
    fetched = db.scalar(select(func.min(Exposure.at)).filter_by(kind="given", **place))
    sent = db.scalar(select(func.min(Submission.created_at)).filter_by(**place))
    return min(filter(None, [fetched, sent]), default=None)


def why_irremovable(db: Session, entry: Entry) -> str | None:
    if began(db, entry):
        return (
            f"{entry.vendor.name} has fetched data or has a submission, so it took part and stays on record."
        )
    if entry.round.closed_at and not entry.absent and entry.round.phase != "void":
        return f"The round closed with a scorecard for {entry.vendor.name} on its signed record."
    return None


def of_vendor(db: Session, vendor_id: str) -> dict[str, Attempt]:
    """By round id, in the order in which the vendor began them."""
    found = {
        entry.round_id: Attempt(began_at=at, ending=ending)
        for entry in db.scalars(select(Entry).filter_by(vendor_id=vendor_id)).all()
        if entry.round.rules.kind == "prequalification"
        and (at := began(db, entry))
        and (ending := _ending(db, entry))
    }
    return dict(sorted(found.items(), key=lambda item: item[1].began_at))


def fix(db: Session, entry: Entry) -> None:
    """Note the earlier attempts as they stand now. Every revision of the scorecard then says the same."""
    if entry.earlier_attempts is not None or entry.round.rules.kind != "prequalification":
        return
    every = of_vendor(db, entry.vendor_id)
    if entry.round_id in every:
        earlier = list(every.values())[: list(every).index(entry.round_id)]
        entry.earlier_attempts = [attempt.model_dump(mode="json") for attempt in earlier]


def earlier(entry: Entry) -> list[Attempt] | None:
    """None where no attempt is counted, or none was when the round closed."""
    noted = entry.earlier_attempts
    return None if noted is None else [Attempt.model_validate(attempt) for attempt in noted]


def _ending(db: Session, entry: Entry) -> Ending | None:
    round_ = entry.round
    cards = select(IssuedScorecard).filter_by(round_id=entry.round_id, vendor_id=entry.vendor_id)
    card = db.scalar(cards.order_by(IssuedScorecard.revision.desc()).limit(1))
    if round_.phase == "void":
        # A round that was called off midway gave no chance of a pass. A result cannot be voided away.
        return "void" if card or round_.closed_at != round_.voided_at else None
    if card is None:
        return "no_verdict" if entry.no_scorecard else "open"
    if card.passed:
        return "passed"
    return "failed" if lookups.all_locked(round_, lookups.latest(db, entry)) else "unfinished"
