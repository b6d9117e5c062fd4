"""The public registry, and the steps by which a pass enters and leaves it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.access import Administrator, Ctx, SignedIn, Vendor, guarded_router
from app.api.results import SCORECARD_FILES, FormatQuery
from app.api.shapes import file_response
from app.services.results import listings, registry
from app.services.results.certificates import RegistryEntry
from app.services.results.listings import Approval, Consent, ListingDetail, ListingView, Withdrawal
from app.services.results.registry import CertificateFormat, Registry
from app.transport import downloads

_public, _guarded = APIRouter(tags=["Registry"]), guarded_router("Registry")

_LISTING = "/rounds/{round_id}/listings/{vendor_id}"


@_public.get("/registry")
def get_registry(ctx: Ctx) -> Registry:
    """The software that is prequalified today. It needs no token."""
    return registry.listed(ctx)


@_public.get("/registry/{entry_id}")
def get_registry_entry(entry_id: str, ctx: Ctx) -> RegistryEntry:
    return registry.entry(ctx, entry_id)


@_public.get(
    "/registry/{entry_id}/certificate",
    response_class=Response,
    responses=file_response("application/pdf", "application/json", ranges=True),
)
def get_certificate(
    entry_id: str,
    request: Request,
    ctx: Ctx,
    format_: Annotated[CertificateFormat, Query(alias="format")] = "pdf",
) -> Response:
    """The PDF is sealed, and the JSON signed."""
    return downloads.send(request, registry.certificate(ctx, entry_id, format_))


@_public.get("/registry/{entry_id}/scorecard", response_class=Response, responses=SCORECARD_FILES)
def get_registry_scorecard(
    entry_id: str, request: Request, ctx: Ctx, format_: FormatQuery = "html"
) -> Response:
    """The public copy, which names no round, dataset or site."""
    return downloads.send(request, registry.scorecard(ctx, entry_id, format_))


@_guarded.get("/listings")
def list_listings(ctx: Ctx, actor: SignedIn) -> list[ListingView]:
    """Each pass and where it stands with the registry. A vendor gets its own."""
    return listings.overview(ctx, actor)


@_guarded.get(_LISTING)
def get_listing(round_id: str, vendor_id: str, ctx: Ctx, actor: SignedIn) -> ListingDetail:
    """With a preview of what the registry would say."""
    return listings.detail(ctx, actor, round_id, vendor_id)


@_guarded.get(f"{_LISTING}/scorecard", response_class=Response, responses=SCORECARD_FILES)
def preview_public_scorecard(
    round_id: str, vendor_id: str, request: Request, ctx: Ctx, actor: SignedIn, format_: FormatQuery = "json"
) -> Response:
    """The very file that the registry would show."""
    return downloads.send(request, listings.preview_scorecard(ctx, actor, round_id, vendor_id, format_))


@_guarded.post(f"{_LISTING}/consent")
def consent_to_listing(
    round_id: str, vendor_id: str, body: Consent, ctx: Ctx, actor: Vendor
) -> ListingDetail:
    """Agree that the preview and the public copy are shown to anyone, once an administrator approves."""
    listings.consent(ctx, actor, round_id, vendor_id, body)
    return listings.detail(ctx, actor, round_id, vendor_id)


@_guarded.post(f"{_LISTING}/approval")
def approve_listing(
    round_id: str, vendor_id: str, ctx: Ctx, actor: Administrator, body: Approval | None = None
) -> ListingDetail:
    """List a pass to which its vendor has consented, and issue its certificate."""
    listings.approve(ctx, actor, round_id, vendor_id, body or Approval())
    return listings.detail(ctx, actor, round_id, vendor_id)


@_guarded.post(f"{_LISTING}/withdrawal")
def withdraw_listing(
    round_id: str, vendor_id: str, body: Withdrawal, ctx: Ctx, actor: SignedIn
) -> ListingDetail:
    """Take back a consent, decline an entry, or take one off the registry. Its certificate ends for good."""
    listings.withdraw(ctx, actor, round_id, vendor_id, body)
    return listings.detail(ctx, actor, round_id, vendor_id)


router = APIRouter()
router.include_router(_public)
router.include_router(_guarded)
