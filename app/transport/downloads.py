"""Send stored objects and generated files as streams. A stored object can be fetched in ranges."""

import hashlib
import re
from collections.abc import Iterator
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from app.runtime.storage import Download
from app.transport.envelope import context_of

_DOCUMENT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def stream(chunks: Iterator[bytes], file_name: str, media_type: str) -> Response:
    return StreamingResponse(chunks, media_type=media_type, headers=_disposition("attachment", file_name))


def send(request: Request, download: Download) -> Response:
    storage = context_of(request).storage
    size = storage.size(download.key)
    # An object never changes, so its key serves as its version.
    version = f'"{hashlib.sha256(download.key.encode()).hexdigest()[:32]}"'
    headers = {"Accept-Ranges": "bytes", "ETag": version}
    if download.media_type.startswith("text/html"):
        headers |= _disposition("inline", download.file_name) | {"Content-Security-Policy": _DOCUMENT_POLICY}
    else:
        headers |= _disposition("attachment", download.file_name)
    wanted = (
        _range(request.headers.get("range", ""), size)
        if request.headers.get("if-range", version) == version
        else None
    )
    start, end = wanted or (0, size)
    if wanted and start >= end:
        return Response(status_code=416, headers={"Content-Range": f"bytes */{size}"})
    if wanted:
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{size}"
    headers["Content-Length"] = str(end - start)
    return StreamingResponse(
        storage.chunks(download.key, start, end), 206 if wanted else 200, headers, download.media_type
    )


def _range(header: str, size: int) -> tuple[int, int] | None:
    """One range of bytes, with an exclusive end. Anything else is ignored, as RFC 9110 allows."""
    match = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", header.strip())
    if not match or not any(match.groups()):
        return None
    if not match[1]:
        return max(size - int(match[2]), 0), size
    return int(match[1]), min(int(match[2]) + 1, size) if match[2] else size


def _disposition(how: str, name: str) -> dict[str, str]:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    return {"Content-Disposition": f'{how}; filename="{plain}"{exact}'}
