"""The files in an upload, however they are packed. A name inside an archive is only ever a label."""

import gzip
import os
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import IO, cast

from app.errors import InvalidInput, Problem
from app.formats.cells.arrays import tidy
from app.formats.files.workbooks import export_sheets
from app.formats.notes import over_limit, refusal
from app.formats.options import MIB, Limits, Source

MAX_DEPTH = 4
"""Enough for a zip of zips of workbooks; an archive that holds itself ends here."""
MAX_OPEN_ARCHIVES = 50
"""Archives past this many are unpacked to disk, so that the process does not run out of handles."""
RATIO_FROM = 16 * MIB
_DIRECTORY_BYTES_PER_FILE = 400
_EXTENSIONS = {"csv", "tsv", "txt", "tab", "dat", "gz", "zip", "xml", "parquet", "pq"}
_WORKBOOKS = {"xlsx", "xlsm", "xlsb", "xls", "ods"}
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, struct.error, NotImplementedError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Member:
    """One plain file."""

    name: str
    """What messages call it: its path inside the archive or folder, or the upload's own name."""
    folders: tuple[str, ...]
    """The archives and folders that hold it, outermost first, without their extensions."""
    stem: str
    opener: Opener
    size: int
    source: Source
    path: Path | None = None
    """Where it lies on disk, if it does as it is."""

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _damage_refused(self.name), self.opener() as stream:
            yield stream

    @cached_property
    def start(self) -> bytes:
        """The first few kilobytes, which tell the kind of file and mostly hold its headings."""
        with self.open() as stream:
            return stream.read(2048)


@contextmanager
def _damage_refused(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, UnicodeDecodeError):
        message = "The file is damaged or cut short, and cannot be unpacked. Pack and send it again."
        raise refusal(Problem(message, name)) from None
    except (FileNotFoundError, NotADirectoryError):
        raise refusal(Problem("There is no such file.", name)) from None
    except PermissionError:
        raise refusal(Problem("There is no permission to read this file.", name)) from None


class Unpacker(ExitStack):
    """Lists the members of sources within the limits. They can be read until it is closed."""

    def __init__(self, limits: Limits, reject: Callable[..., None]) -> None:
        super().__init__()
        self.limits, self.reject = limits, reject
        self._files = self._uploaded = self._unpacked = self._archives = self._names = 0

    @cached_property
    def _scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="blindmeter-")))

    def scratch_path(self) -> Path:
        self._names += 1
        return self._scratch / str(self._names)

    def members(self, sources: Iterable[Source]) -> list[Member]:
        found: list[Member] = []
        for source in sources:
            for path, name, outer in _walk(source):
                size = path.stat().st_size if path.is_file() else 0
                self._uploaded += size
                if self._uploaded > self.limits.upload_bytes:
                    raise over_limit("The size of the upload", "upload_bytes", self.limits.upload_bytes, name)
                self._count(1, name)
                found += self._expand(_member(name, outer, _opener(path), size, source, path), 0)
        return found

    def charge(self, size: int, packed: int, name: str) -> None:
        """Count `size` unpacked bytes that came out of `packed`."""
        self._allow(size, packed, name)
        self._unpacked += size

    def on_disk(self, member: Member) -> Path:
        if member.path:
            return member.path
        path = self.scratch_path()
        with member.open() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy, MIB)
        return path

    def _allow(self, size: int, packed: int, name: str) -> None:
        if self._unpacked + size > self.limits.unpacked_bytes:
            raise over_limit("The unpacked size", "unpacked_bytes", self.limits.unpacked_bytes, name)
        ratio = self.limits.compression_ratio
        if size > max(RATIO_FROM, ratio * packed) or self._unpacked > max(RATIO_FROM, ratio * self._uploaded):
            raise over_limit("Its growth when unpacked", "compression_ratio", ratio, name)

    def _count(self, files: int, name: str) -> None:
        self._files += files
        if self._files > self.limits.files:
            raise over_limit("The number of files", "files", self.limits.files, name)

    def _expand(self, member: Member, depth: int) -> list[Member]:
        try:
            if member.start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                inner = self._unzip(member)
            elif member.start.startswith(b"\x1f\x8b"):
                inner = [self._gunzip(member)]
            elif member.start.startswith(b"\xd0\xcf\x11\xe0"):
                inner = self._sheets(member, self.on_disk(member))
            else:
                if not depth:
                    self.charge(member.size, member.size, member.name)
                return [member]
            if depth >= MAX_DEPTH:
                raise refusal(Problem("Archives are nested too deeply. Unpack the inner ones.", member.name))
        except InvalidInput as error:
            self.reject(*error.problems)
            return []
        return [plain for each in inner for plain in self._expand(each, depth + 1)]

    def _gunzip(self, member: Member) -> Member:
        @contextmanager
        def opener() -> Iterator[IO[bytes]]:
            with member.opener() as packed, gzip.GzipFile(fileobj=packed, mode="rb") as stream:
                yield cast(IO[bytes], stream)

        # The size that a gzip file states can be false, so it is measured.
        size = 0
        with _damage_refused(member.name), opener() as stream:
            while chunk := stream.read(MIB):
                size += len(chunk)
                self._allow(size, member.size, member.name)
        self.charge(size, member.size, member.name)
        return replace(member, opener=opener, size=size, path=None)

    def _unzip(self, member: Member) -> list[Member]:
        path = self.on_disk(member)
        if _directory_bytes(path) > max(self.limits.files * _DIRECTORY_BYTES_PER_FILE, MIB):
            raise over_limit("The number of files", "files", self.limits.files, member.name)
        with _damage_refused(member.name), ExitStack() as stack:
            archive = stack.enter_context(zipfile.ZipFile(path))
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith(("/", "\\"))]
            for entry in entries:
                self._allow(entry.file_size, entry.compress_size, member.name)
            self.charge(sum(entry.file_size for entry in entries), member.size, member.name)
            if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(archive.namelist()):
                return self._sheets(member, path)
            self._count(len(entries), member.name)
            inner = [each for entry in entries if (each := self._entry(archive, entry, member))]
            self._archives += 1
            if self._archives <= MAX_OPEN_ARCHIVES:
                self.push(stack.pop_all())
                return inner
            copies = [(each, self.on_disk(each)) for each in inner]
            return [replace(each, opener=_opener(copy), path=copy) for each, copy in copies]

    def _entry(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, outer: Member) -> Member | None:
        parts = _parts(entry.filename)
        if not parts or _is_clutter(parts):
            return None
        name = "/".join(parts)
        if entry.flag_bits & 0x41:
            self.reject(Problem("The file has a password. Zip it again without one.", name))
        elif entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python unpacks the other methods with no bound on memory.
            self.reject(Problem("The file is packed by an unusual method. Zip it again with deflate.", name))
        elif not 0 <= entry.header_offset < outer.size:
            raise zipfile.BadZipFile
        else:
            return _member(
                name,
                (*outer.folders, outer.stem),
                partial(archive.open, entry),
                entry.file_size,
                outer.source,
            )
        return None

    def _sheets(self, book: Member, path: Path) -> list[Member]:
        sheets = export_sheets(path, self.scratch_path(), book.name, self.limits)
        self._count(len(sheets), book.name)
        members = []
        for title, sheet in sheets:
            size = sheet.stat().st_size
            self.charge(size, book.size, book.name)
            member = replace(book, opener=_opener(sheet), size=size, path=sheet)
            if len(sheets) > 1:
                name, folders = f"{book.name}, sheet {tidy(title)}", (*book.folders, book.stem)
                member = replace(member, name=name, folders=folders, stem=tidy(title))
            members.append(member)
        return members


def _opener(path: Path) -> Opener:
    return lambda: path.open("rb")


def _walk(source: Source) -> Iterator[tuple[Path, str, tuple[str, ...]]]:
    name = "/".join(_parts(source.name)) or "upload"
    if not source.path.is_dir():
        yield source.path, name, ()
        return
    for folder, subfolders, files in os.walk(source.path):
        subfolders[:] = sorted(each for each in subfolders if not _is_clutter([each]))
        for path in sorted(Path(folder, file) for file in files):
            parts = _parts(path.relative_to(source.path).as_posix())
            if path.is_file() and parts and not _is_clutter(parts):
                yield path, "/".join(parts), (name,)


def _parts(name: str) -> list[str]:
    parts = (tidy(part)[:200] for part in name.replace("\\", "/").split("/"))
    return [part for part in parts if part not in ("", ".", "..")][-10:]


def _is_clutter(parts: list[str]) -> bool:
    return any(part.startswith((".", "~$")) or part.lower() in _CLUTTER for part in parts)


def _member(
    name: str, outer: tuple[str, ...], opener: Opener, size: int, source: Source, path: Path | None = None
) -> Member:
    *folders, stem = name.split("/")
    while (cut := stem.rpartition("."))[0] and cut[2].lower() in _EXTENSIONS | _WORKBOOKS:
        stem = cut[0]
    return Member(name, (*outer, *folders), stem.strip(), opener, size, source, path)


def _directory_bytes(path: Path) -> int:
    """The size of a zip's table of contents, which `zipfile` would load whole before it can be counted."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 66_000))
        tail = stream.read()
    end = tail.rfind(b"PK\x05\x06")
    if end >= 76 and tail[end - 76 : end - 72] == b"PK\x06\x06":
        return int.from_bytes(tail[end - 36 : end - 28], "little")
    return int.from_bytes(tail[end + 12 : end + 16], "little") if end >= 0 else 0
