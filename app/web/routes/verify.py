"""The public page on which a scorecard or a certificate is checked."""

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from app.errors import TooLarge
from app.services.results import verification
from app.services.results.certificates import Checked
from app.services.results.verification import Standing
from app.transport import uploads
from app.web.access import Anyone, Ctx, identify
from app.web.forms import Sent
from app.web.pages import page

router = APIRouter()


@router.get("/verify")
def show_form(request: Request, _: Anyone) -> Response:
    return _page(request)


@router.get("/verify/{code}")
def look_up(code: str, request: Request, ctx: Ctx, _: Anyone) -> Response:
    """The address and the QR code of a PDF lead here."""
    standing = verification.of_code(ctx, code)
    response = _page(request, of_code=standing)
    response.status_code = 404 if standing in ("unknown", Checked("unknown")) else 200
    return response


@router.post("/verify")
async def check_file(request: Request, ctx: Ctx, form: Sent) -> Response:
    """It changes nothing and tells everyone the same, so it needs no token, and a script can call it."""
    await run_in_threadpool(identify, request)
    standing = None
    with form:
        try:
            async with uploads.receive(request, verification.PDF_BYTES, files=1) as upload:
                standing = await uploads.in_own_thread(verification.of_file, ctx, upload.only_source.path)
        except HTTPException:
            raise TooLarge(
                "This page takes up to 20 MB. Check a larger file with `blindmeter verify`."
            ) from None
    return _page(request, of_file=standing)


def _page(
    request: Request, of_code: Standing | Checked | None = None, of_file: Standing | Checked | None = None
) -> Response:
    response = page(request, "verify.html", of_code=of_code, of_file=of_file)
    response.headers["X-Robots-Tag"] = "noindex"
    return response
