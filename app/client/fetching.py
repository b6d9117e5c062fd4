"""Fetch a package, taking up a broken download where it stopped."""

import zipfile
import zlib
from pathlib import Path

from app.client.connection import Connection
from app.client.wire import Setback
from app.programs.console import Progress


def download(connection: Connection, path: str, target: Path, progress: Progress) -> None:
    """`target` appears only once it is whole and sound."""
    part, version = target.with_suffix(".part"), target.with_suffix(".etag")

    def held() -> int:
        return part.stat().st_size if part.exists() else 0

    def attempt() -> None:
        # Offsets count the stored bytes, so nothing on the way may compress them.
        headers = {"Accept-Encoding": "identity"}
        if held() and version.exists() and (tag := version.read_text()):
            headers |= {"Range": f"bytes={held()}-", "If-Range": tag}
        with connection.request("GET", path, headers) as response:
            if response.status == 416:  # All of it is here already.
                return
            resumed = connection.accepted(response).status == 206
            with part.open("ab" if resumed else "wb") as file:
                version.write_text(response.headers.get("etag", ""))
                length = response.headers.get("content-length")
                total = file.tell() + int(length) if length else None
                for chunk in response.chunks():
                    file.write(chunk)
                    progress(file.tell(), total)

    def fetch() -> None:
        attempt()
        if not _is_sound(part):
            part.unlink(missing_ok=True)
            raise Setback("The package arrived damaged")

    connection.persist(fetch, held)
    part.replace(target)
    version.unlink(missing_ok=True)


def _is_sound(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as package:
            return package.testzip() is None and "manifest.json" in package.namelist()
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError):
        return False
