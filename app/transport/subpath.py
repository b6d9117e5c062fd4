"""Serving under a path, such as https://example.org/blindmeter.

Routes and templates are written for the root. The path is taken off each request here, unless the proxy has
done so, and put before each address in a redirect or a page.
"""

import re
from urllib.parse import quote, unquote, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_ADDRESS = re.compile(rb'\s(?:href|src|srcset|action|formaction|data-live|data-address)="(?=/(?!/))')
"""No user's text can match, since its quotes are escaped."""


class Subpath:
    def __init__(self, app: ASGIApp, address: str) -> None:
        self._app, self._path = app, unquote(urlsplit(address).path)
        self._quoted = quote(self._path)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not self._path:
            await self._app(scope, receive, send)
            return
        path = scope["path"]
        if f"{path}/".startswith(f"{self._path}/") and not path.startswith("/api/v1/"):
            path = path.removeprefix(self._path) or "/"
        scope = {**scope, "path": path, "raw_path": quote(path).encode()}
        if path == "/openapi.json":  # FastAPI names this as the document's server.
            scope |= {"root_path": self._quoted, "path": self._quoted + path}
        start: Message | None = None
        page = bytearray()

        async def moved(message: Message) -> None:
            nonlocal start
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    headers["location"] = self._redirect(location, message["status"])
                # A file, such as a scorecard, must arrive exactly as it was issued.
                is_html = headers.get("content-type", "").startswith("text/html")
                if is_html and "content-disposition" not in headers:
                    start = message
                    return
            elif start:
                page.extend(message.get("body", b""))
                if message.get("more_body"):
                    return
                body = _ADDRESS.sub(lambda found: found[0] + self._quoted.encode(), bytes(page))
                MutableHeaders(scope=start)["content-length"] = str(len(body))
                await send(start)
                message = {**message, "body": body}
            await send(message)

        await self._app(scope, receive, moved)

    def _redirect(self, location: str, status: int) -> str:
        url = urlsplit(location)
        # The router's own 307, which drops a final slash, names the host. Any other that does leads away.
        if (url.netloc and status != 307) or not url.path.startswith("/"):
            return location
        return url._replace(path=self._quoted + url.path).geturl()
