"""Files by key, in a folder or anywhere that fsspec reaches. An object is either whole or absent."""

import errno
import os
import secrets
import shutil
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import fsspec
from fsspec.implementations.local import LocalFileSystem

from app.errors import StorageFull, Unavailable

CHUNK = 1 << 20
PARTIAL = ".partial"
AREAS = ("keys", "datasets", "rounds", "results")
_PUTS_AT_ONCE = 4


@contextmanager
def naming_a_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StorageFull(
                "The server's disk is full, so nothing was stored. Try again once it has room."
            ) from error
        raise


@contextmanager
def private_file(target: Path) -> Iterator[IO[bytes]]:
    """Write a file that only its owner can read. It appears, durably, if the block ends well."""
    partial = target.with_name(f"{secrets.token_hex(8)}{PARTIAL}")
    with naming_a_full_disk():
        _make_folder(target.parent)
        try:
            with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
            _sync_folder(target.parent)
        finally:
            partial.unlink(missing_ok=True)


@dataclass(frozen=True)
class Download:
    """A stored object on its way to a user."""

    key: str
    file_name: str
    media_type: str


class Storage:
    def __init__(self, url: str, scratch: Path) -> None:
        try:
            # Others write too, so a remembered listing would be wrong.
            self._fs, self._root = fsspec.core.url_to_fs(url, use_listings_cache=False)
        except ImportError:
            raise Unavailable(f"Storage at {url.partition(':')[0]}:// needs the extra `s3`.") from None
        self._root = self._root.rstrip("/")
        self._local = isinstance(self._fs, LocalFileSystem)
        self._scratch = scratch

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A private folder on this machine, removed afterwards."""
        with naming_a_full_disk(), tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            yield Path(folder)

    @contextmanager
    def writer(self, key: str) -> Iterator[IO[bytes]]:
        """The object appears, durably, when the block ends without an error."""
        if not self._local:
            with self.scratch() as folder:
                with (folder / "object").open("wb") as file:
                    yield file
                self._fs.put_file(str(folder / "object"), self._path(key))
            return
        with private_file(Path(self._path(key))) as file:
            yield file

    def put(self, key: str, data: bytes) -> None:
        with self.writer(key) as target:
            target.write(data)

    @contextmanager
    def putting(self) -> Iterator[Callable[[str, bytes], None]]:
        """A `put` that works in the background. All is stored when the block ends."""
        pending: deque[Future[None]] = deque()
        with ThreadPoolExecutor(_PUTS_AT_ONCE) as pool:

            def put(key: str, data: bytes) -> None:
                pending.append(pool.submit(self.put, key, data))
                if len(pending) > 2 * _PUTS_AT_ONCE:
                    pending.popleft().result()

            yield put
            for future in pending:
                future.result()

    def put_file(self, key: str, path: Path) -> None:
        with path.open("rb") as source, self.writer(key) as target:
            shutil.copyfileobj(source, target, CHUNK)

    def get(self, key: str) -> bytes:
        return self._fs.cat_file(self._path(key))

    def open(self, key: str) -> IO[bytes]:
        """Seekable, and fetched as it is read."""
        return self._fs.open(self._path(key), "rb", block_size=4 * CHUNK)

    def chunks(self, key: str, start: int = 0, end: int | None = None) -> Iterator[bytes]:
        """The bytes from `start` up to `end`. An absent object raises at once, not on first reading."""
        file = self.open(key)

        def read() -> Iterator[bytes]:
            with file:
                file.seek(start)
                while chunk := file.read(CHUNK if end is None else min(CHUNK, end - file.tell())):
                    yield chunk

        return read()

    @contextmanager
    def local(self, key: str) -> Iterator[Path]:
        """The object as a file on this machine, to be read only."""
        if self._local:
            yield Path(self._path(key))
            return
        with self.scratch() as folder:
            self._fs.get_file(self._path(key), str(folder / "object"))
            yield folder / "object"

    def exists(self, key: str) -> bool:
        return bool(self._fs.isfile(self._path(key)))

    def size(self, key: str) -> int:
        return int(self._fs.size(self._path(key)))

    def listing(self) -> list[str]:
        """Every key. Other things in the same folder or bucket are not ours to copy or remove."""
        found = (path for area in AREAS for path in self._fs.find(self._path(area)))
        return sorted(path[len(self._root) + 1 :] for path in found if not path.endswith(PARTIAL))

    def remove(self, prefix: str) -> None:
        """Remove an object, or all that lie under a prefix."""
        with suppress(FileNotFoundError):
            self._fs.rm(self._path(prefix), recursive=True)

    def _path(self, key: str) -> str:
        if ".." in key.split("/") or key.startswith("/") or "\\" in key:
            raise ValueError("a storage key stays below the root")
        return f"{self._root}/{key}"


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
