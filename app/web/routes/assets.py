"""The style sheets, the script, the icon and the issuer's logo."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, Request, Response

from app.errors import NotFound
from app.scorecards.drawing import theme
from app.transport.envelope import context_of

router = APIRouter()

_FOLDER = Path(__file__).parent.with_name("static")
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".png": "image/png"}
_FILES = {path.name: path.read_bytes() for path in _FOLDER.iterdir() if path.suffix in _MEDIA_TYPES}
_FILES["theme.css"] = theme.CSS.encode()


@router.get("/static/{name}")
async def static_file(name: str, request: Request) -> Response:
    issuer = context_of(request).settings.issuer
    content = issuer.logo if issuer and name == "logo.png" else _FILES.get(name)
    if not content:
        raise NotFound("There is no such file.")
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"', "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[Path(name).suffix])


@router.get("/favicon.ico")
async def icon(request: Request) -> Response:
    """Browsers ask for it beside a scorecard, which names no icon."""
    return await static_file("icon.svg", request)
