"""Files by key, in a folder or anywhere that fsspec reaches. An object is either whole or absent.

fsspec takes many errors for absence, and s3fs reports no failed deletion. Here only what is absent raises
FileNotFoundError, and any other trouble is a Fault.
"""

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
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from app.errors import Fault, StorageFull, Unavailable
from app.runtime import storage_faults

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
                with self._explained():
                    self._fs.put_file(str(folder / "object"), self._path(key))
            return
        with self._explained(), private_file(Path(self._path(key))) as file:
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
        with self._explained(key):
            return self._fs.cat_file(self._path(key))

    def open(self, key: str) -> IO[bytes]:
        """Seekable, and fetched as it is read."""
        with self._explained(key):
            file = self._fs.open(self._path(key), "rb", block_size=4 * CHUNK)
        if cache := getattr(file, "cache", None):
            cache.fetcher = self._explained(key)(cache.fetcher)
        return file

    def chunks(self, key: str, start: int = 0, end: int | None = None) -> Iterator[bytes]:
        """The bytes from `start` up to `end`. An absent object raises at once, not on first reading."""
        file = self.open(key)

        def read() -> Iterator[bytes]:
            with file, self._explained(key):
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
            with self._explained(key):
                self._fs.get_file(self._path(key), str(folder / "object"))
            yield folder / "object"

    def exists(self, key: str) -> bool:
        try:
            return bool(self._info(key)["type"] == "file")
        except FileNotFoundError:
            return False

    def size(self, key: str) -> int:
        return int(self._info(key)["size"])

    def listing(self) -> list[str]:
        """Every key. Other things in the same folder or bucket are not ours to copy or remove."""
        find = _files_below if self._local else self._fs.find
        with self._explained():
            found = [path for area in AREAS for path in find(self._path(area))]
        # Some tools mark a folder in a bucket with an empty object whose name ends in a slash.
        return sorted(path[len(self._root) + 1 :] for path in found if not path.endswith((PARTIAL, "/")))

    def remove(self, prefix: str) -> None:
        """Remove an object, or all that lie under a prefix."""
        path = self._path(prefix)
        if self._local:
            # What another process removes at the same moment is reported absent, and ends the walk early.
            while self._is_there(prefix):
                with suppress(FileNotFoundError), self._explained(prefix):
                    self._fs.rm(path, recursive=True)
            return
        with self._explained():
            doomed = {found for found in self._fs.find(path) if not found.endswith("/")}
            if doomed:
                self._fs.rm(sorted(doomed))
                if doomed.intersection(self._fs.find(path)):
                    raise Fault("storage", storage_faults.NOT_DELETED)

    def try_out(self, key: str) -> None:
        """Write, read and remove an object."""
        self.put(key, b"probe")
        try:
            if self.get(key) != b"probe":
                raise Fault("storage", "The storage gave back other bytes than it was given. Check its disk.")
        finally:
            self.remove(key)

    @property
    def folder(self) -> Path | None:
        return Path(self._root) if self._local else None

    def keeps_versions(self) -> bool | None:
        """Whether a bucket keeps what is deleted. None if it will not say."""
        try:
            answer = self._fs.call_s3("get_bucket_versioning", Bucket=self._root.partition("/")[0])
        except Exception:
            return None
        return "Status" in answer  # One whose versioning is suspended keeps the versions that it has.

    def remove_versions(self, key: str) -> None:
        """What a versioned bucket has kept of a removed object."""
        bucket, _, name = self._path(key).partition("/")
        with self._explained():
            kept = self._fs.call_s3("list_object_versions", Bucket=bucket, Prefix=name)
            for version in [*kept.get("Versions", []), *kept.get("DeleteMarkers", [])]:
                self._fs.call_s3("delete_object", Bucket=bucket, Key=name, VersionId=version["VersionId"])

    def _info(self, key: str) -> dict[str, Any]:
        with self._explained(key):
            return self._fs.info(self._path(key))

    def _is_there(self, key: str) -> bool:
        with suppress(FileNotFoundError), self._explained(key):
            return bool(Path(self._path(key)).lstat())
        return False

    @contextmanager
    def _explained(self, key: str | None = None) -> Iterator[None]:
        """Without a key the block may use other files too, so an error is ours only if it names our path."""
        try:
            yield
        except Exception as error:
            if self._local and isinstance(error, OSError) and not isinstance(error, FileNotFoundError):
                path = self._path(key) if key else str(error.filename)
                if Path(path).is_relative_to(self._root) or Path(self._root).is_relative_to(path):
                    raise storage_faults.of_folder(error, path) from error
            if not isinstance(error, Fault) and (fault := storage_faults.of_s3(self._in_full(error))):
                raise fault from error
            raise

    def _in_full(self, error: Exception) -> Exception:
        """The answer to a HEAD request has no body, so wrong keys look like missing rights. Ask by GET."""
        if storage_faults.s3_answer(error)[0] in ("400", "403"):
            bucket, _, prefix = self._path("").partition("/")
            try:
                self._fs.call_s3("list_objects_v2", Bucket=bucket, Prefix=prefix, MaxKeys=1)
            except Exception as fuller:
                return fuller
        return error

    def _path(self, key: str) -> str:
        if ".." in key.split("/") or key.startswith("/") or "\\" in key:
            raise ValueError("a storage key stays below the root")
        return f"{self._root}/{key}"


def _files_below(folder: str) -> Iterator[str]:
    """fsspec's own walk leaves out, without a word, a folder that it cannot read."""
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            path = f"{folder}/{entry.name}"
            yield from _files_below(path) if entry.is_dir() else [path]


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
