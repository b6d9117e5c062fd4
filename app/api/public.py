"""The routes that need no account."""

import hmac
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response, Security
from pydantic import BaseModel

from app import __version__
from app.api.access import Ctx, bearer, bearer_token
from app.api.results import SCORECARD_FILES, FormatQuery
from app.api.shapes import file_response
from app.client import handouts
from app.errors import Forbidden
from app.proof.signing import public_pem
from app.services.accounts import credentials
from app.services.operations import health
from app.services.operations.health import Readiness
from app.services.results import scorecards
from app.transport import downloads

router = APIRouter(tags=["Service"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"
    version: str = __version__


@router.get("/health")
async def get_health() -> Health:
    """The process answers. See `/ready` for whether it can work."""
    return Health()


@router.get("/ready", responses={503: {"model": Readiness, "description": "Something is down."}})
def get_readiness(ctx: Ctx, response: Response) -> Readiness:
    """Checks the database, the storage and the workers."""
    found = health.readiness(ctx)
    response.status_code = 200 if found.ready else 503
    return found


@router.get("/public-key", response_class=Response, responses=file_response("application/x-pem-file"))
def get_public_key(ctx: Ctx) -> Response:
    """The Ed25519 key that checks this service's scorecards, receipts and audit log."""
    return Response(public_pem(ctx.signing_key.public_key()), media_type="application/x-pem-file")


@router.get("/client", response_class=Response, responses=file_response("application/zip"))
def get_client() -> Response:
    """`blindmeter-vendor.pyz`, which does a vendor's whole round. It needs only Python 3.10 or newer."""
    return downloads.stream(iter([handouts.client()]), handouts.CLIENT, "application/zip")


@router.get("/examples/{example}", response_class=Response, responses=file_response("text/plain"))
def get_example(example: handouts.Example) -> Response:
    """A vendor's program in Python or R, or a whole round in R or with curl."""
    return downloads.stream(iter([handouts.example(example)]), example, "text/plain; charset=utf-8")


@router.get("/published/{link}", response_class=Response, responses=SCORECARD_FILES)
def get_published_scorecard(link: str, request: Request, ctx: Ctx, format_: FormatQuery = "html") -> Response:
    """A scorecard that its vendor has published."""
    response = downloads.send(request, scorecards.published(ctx, link, format_))
    response.headers["X-Robots-Tag"] = "noindex"
    return response


@router.get(
    "/metrics",
    response_class=Response,
    responses=file_response("text/plain"),
    dependencies=[Security(bearer)],
)
def get_metrics(ctx: Ctx, token: Annotated[str, Depends(bearer_token)]) -> Response:
    """For Prometheus, with `BLINDMETER_METRICS_TOKEN` or an administrator's token."""
    own = ctx.settings.metrics_token
    is_scraper = own is not None and hmac.compare_digest(own.get_secret_value().encode(), token.encode())
    if not is_scraper and not credentials.authenticate(ctx, "token", token).is_administrator:
        raise Forbidden("This needs the metrics token or an administrator's.")
    return Response(health.metrics(ctx), media_type="text/plain; version=0.0.4; charset=utf-8")
