"""Whether a pass is listed, and the documents of one that is.

No state is stored: it follows from the records whenever it is read, so that no event can be missed.
"""

import hashlib
import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

from pydantic import Field
from sqlalchemy.orm import Session

from app.db.base import now
from app.db.registry import Listing
from app.db.rounds import Entry, IssuedScorecard
from app.runtime import storage_keys
from app.runtime.context import Context
from app.scorecards.findings.certificate import Certificate, KindOfData, Pass, pass_of
from app.scorecards.findings.public_copy import public_copy
from app.scorecards.findings.schema import Scorecard
from app.services.results import documents
from app.services.rounds.entry_views import newest_scorecard

Status = Literal["eligible", "waiting", "listed", "expired", "withdrawn", "revised", "void"]
"""`eligible` lacks the vendor's consent, and `waiting` the approval. `revised` is no longer a pass."""

PREFIX = "reg"
"""Of an entry's id, and so of a certificate's code."""


@dataclass(frozen=True)
class Case:
    """One consistent reading of a vendor's newest scorecard in a round, and of a consent to list it."""

    entry: Entry
    issued: IssuedScorecard | None
    listing: Listing | None

    @classmethod
    def of(cls, db: Session, listing: Listing) -> "Case":
        entry = db.get_one(Entry, (listing.round_id, listing.vendor_id))
        return cls(entry, newest_scorecard(db, entry), listing)

    @property
    def passed(self) -> bool:
        round_ = self.entry.round
        ended = round_.closed_at is not None and round_.phase != "void"
        return ended and round_.rules.kind == "prequalification" and bool(self.issued and self.issued.passed)

    @property
    def status(self) -> Status:
        if self.entry.round.phase == "void":
            return "void"
        if not self.passed:
            return "revised"
        if self.listing is None:
            return "eligible"
        if self.listing.withdrawn_at:
            return "withdrawn"
        if self.listing.valid_until is None:
            return "waiting"
        return "listed" if now().date() <= self.listing.valid_until else "expired"


class RegistryEntry(Pass):
    """All that the public is told, beside the public copy of the scorecard."""

    id: str
    valid_until: date = Field(description="The last day, by UTC.")
    page: str
    certificate: str = Field(description="Its path. Add `?format=json` for the signed JSON.")
    scorecard: str = Field(description="The path of the public copy. Add `?format=pdf` or `?format=json`.")


@dataclass(frozen=True)
class Checked:
    """What a certificate's holder may learn. Of one that has ended, that is no name and no reason."""

    standing: Literal["listed", "expired", "withdrawn", "superseded", "void", "unknown"]
    day: date | None = None
    """When it was withdrawn, or last valid."""
    entry: RegistryEntry | None = None


def code_of(entry_id: str, revision: int) -> str:
    return f"{entry_id}-{revision}"


def check(ctx: Context, code: str) -> Checked:
    found = re.fullmatch(r"(\w+)-([1-9][0-9]{0,5})", code)
    with ctx.read() as db:
        listing = db.get(Listing, found[1]) if found else None
        case = Case.of(db, listing) if listing and listing.approved_at else None
    if not (found and listing and case):
        return Checked("unknown")
    if listing.withdrawn_at:
        return Checked("withdrawn", listing.withdrawn_at.date())
    if case.status == "void":
        return Checked("void")
    if case.issued is None or int(found[2]) > case.issued.revision:
        return Checked("unknown")
    # The same answer whether the later revision is a pass or a fail.
    if int(found[2]) < case.issued.revision or not case.passed:
        return Checked("superseded")
    if case.status == "expired":
        return Checked("expired", listing.valid_until)
    return Checked("listed", listing.valid_until, registry_entry(ctx, case))


def registry_entry(ctx: Context, case: Case) -> RegistryEntry:
    signed = Certificate.model_validate_json(ctx.storage.get(f"{certificate_stem(ctx, case)}.json"))
    path = f"/registry/{signed.entry_id}"
    return RegistryEntry(
        **signed.model_dump(include={*Pass.model_fields, "valid_until"}),
        id=signed.entry_id,
        page=path,
        certificate=f"/api/v1{path}/certificate",
        scorecard=f"/api/v1{path}/scorecard",
    )


def public_stem(ctx: Context, case: Case) -> str:
    """Where the public copy lies: beside the vendor's, from which it is made when it is first needed."""
    assert case.issued is not None
    stem = f"{case.issued.folder}/public"
    if not ctx.storage.exists(f"{stem}.json"):
        own = Scorecard.model_validate_json(ctx.storage.get(f"{case.issued.folder}/vendor.json"))
        documents.store_signed(ctx, public_copy(own, case.entry.round.rules).model_dump(mode="json"), stem)
    return stem


def public_card(ctx: Context, case: Case) -> Scorecard:
    return Scorecard.model_validate_json(ctx.storage.get(f"{public_stem(ctx, case)}.json"))


def certificate_stem(ctx: Context, case: Case) -> str:
    """Each revision of the scorecard has its own certificate, and so has each name of the issuer."""
    listing, issued, closed_at = case.listing, case.issued, case.entry.round.closed_at
    assert listing and listing.approved_at and listing.valid_until and issued and closed_at
    issuer = ctx.settings.issuer_name
    name = f"{code_of(listing.id, issued.revision)}-{hashlib.sha256((issuer or '').encode()).hexdigest()[:8]}"
    stem = f"{storage_keys.results(listing.round_id)}/certificates/{name}"
    if not ctx.storage.exists(f"{stem}.json"):
        card = public_card(ctx, case)
        assert card.signature is not None
        made = Certificate(
            **dict(pass_of(card, KindOfData(**listing.data), closed_at)),
            entry_id=listing.id,
            issuer=issuer,
            issued_at=max(listing.approved_at, issued.issued_at).replace(microsecond=0),
            valid_until=listing.valid_until,
            data_digest=card.conditions.data_digest,
            scorecard_signature=card.signature.value,
        )
        documents.store_signed(ctx, made.model_dump(mode="json"), stem)
    return stem
