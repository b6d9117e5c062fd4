"""How a pass gets into the registry and out again: the vendor's consent, an approval and a withdrawal."""

from datetime import date, datetime

from pydantic import BaseModel, Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.series import add_months
from app.db.accounts import Account
from app.db.base import new_id, now
from app.db.datasets import Building
from app.db.registry import Listing
from app.db.rounds import Entry, IssuedScorecard, Member
from app.errors import Conflict, InvalidInput
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import Actor, Context
from app.runtime.field_types import Input, Reason
from app.runtime.storage import Download
from app.scorecards import words
from app.scorecards.findings.certificate import Fuel, KindOfData, Pass, pass_of
from app.scorecards.rendering.files import Format
from app.services.accounts import mail
from app.services.results import certificates, registry
from app.services.results.certificates import Case, Status
from app.services.results.tested_data import kind_of_data
from app.services.rounds import lookups
from app.services.rounds.entry_views import newest_scorecard

_LONGEST_MONTHS = 120
"""A later day is taken for a slip in the year."""
_NO_PASS = "The registry lists only a pass in a prequalification that has closed and is not void."


class Consent(Input):
    revision: int = Field(ge=1, le=10**6, description="That of the `preview` which you have read.")


class Approval(Input):
    valid_until: date | None = Field(
        None, description="By default `BLINDMETER_REGISTRY_MONTHS` after the test."
    )
    fuel: Fuel | None = Field(None, description="For a dataset that does not record it.")


class Withdrawal(Input):
    reason: Reason = Field(description="The vendor and the administrators see it. The public does not.")


class Withdrawn(BaseModel):
    at: datetime
    by: str = Field(description="`vendor` or `administrator`.")
    reason: str
    was_approved: bool


class ListingView(BaseModel):
    """The vendor gets this too, so it is an allow-list."""

    round_id: str
    round: str
    vendor_id: str
    vendor: str
    software: str
    synthetic: bool
    status: Status
    entry_id: str | None = Field(description="Set once it is approved.")
    consented_at: datetime | None
    approved_at: datetime | None
    valid_until: date = Field(description="Until it is approved, the day that an approval takes by default.")
    withdrawals: list[Withdrawn]


class ListingDetail(ListingView):
    preview: Pass | None = Field(description="What the registry says, or would say. Null without a pass.")


def overview(ctx: Context, actor: Actor) -> list[ListingView]:
    """Every pass and every consent that the actor may know of, the newest round first."""
    passes = select(IssuedScorecard.round_id, IssuedScorecard.vendor_id).filter_by(passed=True)
    if not actor.is_administrator:
        passes = passes.filter_by(vendor_id=actor.id)
    with ctx.read() as db:
        cases = [_case(db, actor, *place) for place in db.execute(passes.distinct()).all()]
        cases = [case for case in cases if case.passed or case.listing]
        cases.sort(key=lambda case: (_closed_at(case), case.entry.vendor.login), reverse=True)
        return [_view(ctx, db, actor, case) for case in cases]


def detail(ctx: Context, actor: Actor, round_id: str, vendor_id: str) -> ListingDetail:
    with ctx.read() as db:
        case = _case(db, actor, round_id, vendor_id)
        if not (case.passed or case.listing):
            raise Conflict(_NO_PASS)
        view = _view(ctx, db, actor, case)
        standing = _standing(case)
        data = KindOfData(**standing.data) if standing else kind_of_data(db, case.entry.round)
    preview = pass_of(certificates.public_card(ctx, case), data, _closed_at(case)) if case.passed else None
    return ListingDetail(**dict(view), preview=preview)


def preview_scorecard(ctx: Context, actor: Actor, round_id: str, vendor_id: str, format_: Format) -> Download:
    with ctx.write() as db:
        case = _passed(_case(db, actor, round_id, vendor_id))
        details = {"vendor": vendor_id, "revision": _revision(case), "format": format_, "copy": "public"}
        audit.record(db, actor, Action.SCORECARD_DOWNLOADED, round_id, **details)
    return registry.public_scorecard(ctx, case, format_)


def consent(ctx: Context, vendor: Actor, round_id: str, vendor_id: str, request: Consent) -> None:
    """After a withdrawal it starts a new entry, which needs a new approval."""
    with ctx.write() as db:
        case = _passed(_case(db, vendor, round_id, vendor_id))
        if request.revision != _revision(case):
            raise Conflict(
                f"The scorecard is now at revision {_revision(case)}. Read what would be public once more."
            )
        if _standing(case):
            return
        data = kind_of_data(db, case.entry.round).model_dump()
        listing = Listing(id=new_id(certificates.PREFIX), round_id=round_id, vendor_id=vendor_id, data=data)
        db.add(listing)
        details = {"vendor": vendor_id, "entry": listing.id, "revision": request.revision}
        audit.record(db, vendor, Action.REGISTRY_CONSENTED, round_id, **details)
        _tell_administrators(db, "consented", listing)


def approve(ctx: Context, administrator: Actor, round_id: str, vendor_id: str, request: Approval) -> None:
    with ctx.write() as db:
        case = _passed(_case(db, administrator, round_id, vendor_id))
        if (listing := _standing(case)) is None:
            raise Conflict("The vendor has not consented to this entry. It does so on its page of the round.")
        if request.fuel and listing.data["fuel"] not in (None, request.fuel):
            raise InvalidInput(f"fuel: It is recorded as {listing.data['fuel']}. Leave this out.")
        if listing.approved_at:
            if request.valid_until in (None, listing.valid_until) and request.fuel in (
                None,
                listing.data["fuel"],
            ):
                return
            raise Conflict("The entry is approved already. To change its certificate, withdraw it first.")
        until, today = request.valid_until or _usual_end(ctx, case), now().date()
        latest = add_months(today, _LONGEST_MONTHS)
        if not today <= until <= latest:
            raise InvalidInput(f"valid_until: Choose a day from {today} to {latest}.")
        listing.approved_at, listing.last_day = now(), until.isoformat()
        listing.data = listing.data | {"fuel": listing.data["fuel"] or request.fuel}
        details = {
            "vendor": vendor_id,
            "entry": listing.id,
            "valid_until": until,
            "fuel": listing.data["fuel"],
        }
        audit.record(db, administrator, Action.REGISTRY_APPROVED, round_id, **details)
        mail.queue(db, case.entry.vendor, "approved", listing.id)


def withdraw(ctx: Context, actor: Actor, round_id: str, vendor_id: str, request: Withdrawal) -> None:
    """Either side may, before the approval or after it."""
    with ctx.write() as db:
        case = _case(db, actor, round_id, vendor_id)
        if (listing := case.listing) is None:
            raise Conflict("There is nothing to withdraw: the vendor has not consented to an entry.")
        if listing.withdrawn_at:
            return
        names = db.scalars(select(Building.name).join(Member).where(Member.round_id == round_id))
        listing.withdrawn_at, listing.withdrawn_by = now(), actor.role
        # The vendor's own words stay whole, or it could try out names and see which are concealed.
        listing.reason = lookups.conceal(request.reason, names) if actor.is_administrator else request.reason
        details = {"vendor": vendor_id, "entry": listing.id, "reason": request.reason}
        audit.record(db, actor, Action.REGISTRY_WITHDRAWN, round_id, **details)
        if actor.is_administrator:
            mail.queue(db, case.entry.vendor, "withdrawn", listing.id)
        else:
            _tell_administrators(db, "withdrawn", listing)


def _history(db: Session, entry: Entry) -> list[Listing]:
    """The one that is not withdrawn comes last, if there is one."""
    query = select(Listing).filter_by(round_id=entry.round_id, vendor_id=entry.vendor_id)
    return list(db.scalars(query.order_by(Listing.withdrawn_at.is_(None), Listing.consented_at)))


def _case(db: Session, actor: Actor, round_id: str, vendor_id: str) -> Case:
    entry = lookups.entry_of(db, actor, round_id, vendor_id)
    return Case(entry, newest_scorecard(db, entry), next(reversed(_history(db, entry)), None))


def _passed(case: Case) -> Case:
    if not case.passed:
        raise Conflict(_NO_PASS)
    return case


def _standing(case: Case) -> Listing | None:
    return case.listing if case.listing and not case.listing.withdrawn_at else None


def _revision(case: Case) -> int:
    assert case.issued is not None
    return case.issued.revision


def _closed_at(case: Case) -> datetime:
    assert case.entry.round.closed_at is not None
    return case.entry.round.closed_at


def _usual_end(ctx: Context, case: Case) -> date:
    return add_months(_closed_at(case).date(), ctx.settings.registry_months)


def _tell_administrators(db: Session, topic: mail.Topic, listing: Listing) -> None:
    for account in db.scalars(select(Account).filter_by(role="administrator")).all():
        mail.queue(db, account, topic, listing.id)


def _view(ctx: Context, db: Session, actor: Actor, case: Case) -> ListingView:
    entry, listing = case.entry, _standing(case)
    sent = lookups.latest(db, entry).values()
    return ListingView(
        round_id=entry.round_id,
        round=entry.round.name if actor.is_administrator else entry.round.title,
        vendor_id=entry.vendor_id,
        vendor=entry.vendor.name,
        software=words.listed(dict.fromkeys(f"{one.software} {one.version}" for one in sent)),
        synthetic=entry.round.dataset.synthetic,
        status=case.status,
        entry_id=listing.id if listing and listing.approved_at else None,
        consented_at=listing.consented_at if listing else None,
        approved_at=listing.approved_at if listing else None,
        valid_until=(listing.valid_until if listing else None) or _usual_end(ctx, case),
        withdrawals=[
            Withdrawn(
                at=row.withdrawn_at,
                by=row.withdrawn_by,
                reason=row.reason,
                was_approved=bool(row.approved_at),
            )
            for row in _history(db, entry)
            if row.withdrawn_at
        ],
    )
