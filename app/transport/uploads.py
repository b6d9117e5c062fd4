"""Receive a multipart upload straight to disk. Call it only once the sender has been admitted."""

import unicodedata
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

import anyio
from pydantic import BaseModel
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request

from app.core.validation import Model, parse
from app.errors import InvalidInput, TooLarge
from app.formats.options import Source
from app.runtime.storage import CHUNK
from app.transport.envelope import context_of

Result = TypeVar("Result")

_FIELD_BYTES = 64 << 10
_FIELDS = 100
_NAME_LENGTH = 200


@dataclass
class Upload:
    sources: list[Source] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def only_source(self) -> Source:
        if len(self.sources) != 1:
            raise InvalidInput("Send exactly one file, in the field `file`. Put several files in one zip.")
        return self.sources[0]

    def take(self, model: type[Model]) -> Model:
        """The fields that belong to a model. A blank one counts as not given."""
        return parse(model, {k: v for k, v in self.fields.items() if k in model.model_fields and v != ""})

    def refuse_other_fields(self, *models: type[BaseModel]) -> None:
        known = [name for model in models for name in model.model_fields]
        if unknown := [name for name in self.fields if name not in known]:
            raise InvalidInput(
                f"{unknown[0]!r} is not a field here. The fields are file, {', '.join(known)}."
            )


@asynccontextmanager
async def receive(
    request: Request, limit: int | None = None, files: int | None = None
) -> AsyncIterator[Upload]:
    """The files are removed when the block ends."""
    ctx = context_of(request)
    kind, options = parse_options_header(request.headers.get("content-type"))
    if kind != b"multipart/form-data" or not options.get(b"boundary"):
        raise InvalidInput("Send the file as multipart/form-data, in the field `file` (curl -F file=@NAME).")
    request.state.body_limit = min(
        limit or ctx.settings.limits.upload_bytes, ctx.settings.limits.upload_bytes
    )
    with ctx.storage.scratch() as folder:
        parts, pending = _Parts(folder, files or ctx.settings.limits.files), bytearray()
        try:
            parser = MultipartParser(options[b"boundary"], parts.callbacks())  # type: ignore[arg-type]
            async for chunk in request.stream():
                pending += chunk
                if len(pending) >= CHUNK or not chunk:
                    await run_in_threadpool(parser.write, bytes(pending))
                    pending.clear()
        except (FormParserError, ClientDisconnect):
            parts.complete = False
        finally:
            parts.abandon()
        if not parts.complete:
            raise InvalidInput(
                "The upload broke off or is not well-formed multipart/form-data. Send it again."
            )
        yield parts.upload


async def in_own_thread(work: Callable[..., Result], *arguments: Any) -> Result:
    """For work on an upload that may wait its turn. In the shared pool it would starve other requests."""
    return await anyio.to_thread.run_sync(work, *arguments, limiter=anyio.CapacityLimiter(1))


class _Parts:
    def __init__(self, folder: Path, most_files: int) -> None:
        self.upload, self.complete = Upload(), False
        self._folder, self._most_files = folder, most_files
        self._headers: dict[bytes, bytes] = {}
        self._header, self._value, self._name = b"", b"", ""
        self._file: IO[bytes] | None = None

    def callbacks(self) -> Mapping[str, object]:
        return {name: getattr(self, name) for name in dir(self) if name.startswith("on_")}

    def abandon(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()

    def on_header_field(self, data: bytes, start: int, end: int) -> None:
        self._header = _short(self._header + data[start:end])

    def on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._value = _short(self._value + data[start:end])

    def on_header_end(self) -> None:
        if self._header.lower() == b"content-disposition":
            self._headers = parse_options_header(self._value)[1]
        self._header = self._value = b""

    def on_headers_finished(self) -> None:
        self._name, file_name = (
            self._headers.get(b"name", b"").decode(errors="replace"),
            self._headers.get(b"filename"),
        )
        self._headers = {}
        # A browser sends a part with a blank name when no file was chosen.
        if self._name == "file" and file_name != b"":
            if len(self.upload.sources) >= self._most_files:
                raise TooLarge(f"The upload has more than {self._most_files:,} files.")
            path = self._folder / str(len(self.upload.sources))
            self.upload.sources.append(Source(path, _plain_name(file_name or b"")))
            self._file = path.open("wb")

    def on_part_data(self, data: bytes, start: int, end: int) -> None:
        if self._file:
            self._file.write(data[start:end])
        else:
            self._value = _short(self._value + data[start:end])

    def on_part_end(self) -> None:
        if self._file:
            self._file.close()
        elif self._name != "file":
            if len(self.upload.fields) >= _FIELDS:
                raise TooLarge(f"The upload has more than {_FIELDS} fields.")
            self.upload.fields[self._name] = self._value.decode(errors="replace")
        self._file, self._value = None, b""

    def on_end(self) -> None:
        self.complete = True


def _short(value: bytes) -> bytes:
    if len(value) > _FIELD_BYTES:
        raise TooLarge(f"A field is longer than {_FIELD_BYTES:,} bytes. Only the field `file` takes a file.")
    return value


def _plain_name(raw: bytes) -> str:
    name = raw.decode(errors="replace").replace("\\", "/").rpartition("/")[2]
    return "".join(c for c in name if not unicodedata.category(c).startswith("C"))[-_NAME_LENGTH:] or "upload"
