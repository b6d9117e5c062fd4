"""A zip that is written as it is sent, so that its size does not matter."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.chunks.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        taken, self.chunks = b"".join(self.chunks), []
        return taken


def zip_stream(entries: Iterable[tuple[str, Iterable[bytes]]]) -> Iterator[bytes]:
    """Text is compressed. The rest is compressed already."""
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, chunks in entries:
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o600 << 16
            if name.endswith((".csv", ".json", ".jsonl", ".html")):
                entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w", force_zip64=True) as target:
                for chunk in chunks:
                    target.write(chunk)
                    yield outbox.take()
    yield outbox.take()
