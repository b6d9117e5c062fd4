"""The registry as anyone may read it. What is not listed looks like what never was."""

from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import select

from app.db.registry import Listing
from app.errors import NotFound
from app.runtime.context import Context
from app.runtime.storage import Download
from app.scorecards.findings.certificate import Certificate
from app.scorecards.rendering.files import MEDIA_TYPES, Format
from app.scorecards.rendering.pdf import Proof, typeset
from app.scorecards.sections.certificate import certificate as certificate_document
from app.services.results import certificates, documents, verification
from app.services.results.certificates import Case, RegistryEntry

CertificateFormat = Literal["pdf", "json"]


class Registry(BaseModel):
    issuer: str | None
    contact: str | None
    entries: list[RegistryEntry] = Field(
        description="By vendor and software, and then the newest first. They are not ranked."
    )


def listed(ctx: Context) -> Registry:
    with ctx.read() as db:
        approved = select(Listing).where(Listing.approved_at.is_not(None), Listing.withdrawn_at.is_(None))
        cases = [Case.of(db, row) for row in db.scalars(approved.order_by(Listing.approved_at.desc())).all()]
    entries = [certificates.registry_entry(ctx, case) for case in cases if case.status == "listed"]
    entries.sort(key=lambda e: (e.vendor.casefold(), e.software.casefold(), -e.tested_on.toordinal()))
    return Registry(issuer=ctx.settings.issuer_name, contact=ctx.settings.issuer_contact, entries=entries)


def entry(ctx: Context, entry_id: str) -> RegistryEntry:
    return certificates.registry_entry(ctx, _listed(ctx, entry_id))


def certificate(ctx: Context, entry_id: str, format_: CertificateFormat) -> Download:
    case = _listed(ctx, entry_id)
    assert case.issued is not None
    address = f"{ctx.settings.address}/verify/{certificates.code_of(entry_id, case.issued.revision)}"
    key = documents.drawn(ctx, certificates.certificate_stem(ctx, case), address, format_, _certificate_pdf)
    return Download(
        key, f"certificate-{documents.slug(case.entry.vendor.name)}.{format_}", MEDIA_TYPES[format_]
    )


def scorecard(ctx: Context, entry_id: str, format_: Format) -> Download:
    return public_scorecard(ctx, _listed(ctx, entry_id), format_)


def public_scorecard(ctx: Context, case: Case, format_: Format) -> Download:
    """The caller has made sure that its reader may see it."""
    assert case.issued is not None
    address = verification.address(ctx, case.issued.round_id, case.issued.folder)
    key = documents.drawn(ctx, certificates.public_stem(ctx, case), address, format_)
    name = f"scorecard-{documents.slug(case.entry.vendor.name)}-r{case.issued.revision}.{format_}"
    return Download(key, name, MEDIA_TYPES[format_])


def _listed(ctx: Context, entry_id: str) -> Case:
    with ctx.read() as db:
        listing = db.get(Listing, entry_id)
        case = Case.of(db, listing) if listing else None
    if case is None or case.status != "listed":
        raise NotFound("The registry has no such entry. It may have expired or been withdrawn.")
    return case


def _certificate_pdf(_: Format, proof: Proof) -> bytes:
    signed = Certificate.model_validate_json(proof.original)
    return typeset(certificate_document(signed, proof.address), signed.issued_at, proof)
