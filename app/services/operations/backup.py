"""Back up a whole installation to one zip while it serves, and restore it to either kind of database.

The rows come from one snapshot, and the files are copied after it. A file is stored before the row
that names it and is never changed, so every row finds its file unless something was removed meanwhile.
Then the backup starts over. If a file that the rows name is absent for any other reason, it fails.
"""

import hashlib
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, DateTime, MetaData, Table, select
from sqlalchemy.orm import Session

from app import __version__
from app.db.base import now
from app.db.examination import VERSIONS, table_names
from app.db.operations import Job
from app.db.schema import require_known, upgrade
from app.errors import Conflict, InvalidInput, Problem
from app.formats.streamed_zip import zip_stream
from app.runtime import audit
from app.runtime.audit import Action
from app.runtime.context import HOST, Context
from app.runtime.jobs import Kind
from app.runtime.settings import Settings
from app.runtime.storage import CHUNK, private_file
from app.services.operations import inventory
from app.services.operations.inventory import Inventory

FORMAT = 1
_MANIFEST = "backup.json"
_TRIES = 5
_ROWS_AT_ONCE = 1000


class _Overtaken(Exception):
    """Files were removed while they were being copied."""


class _Incomplete(Exception):
    def __init__(self, lost: list[Problem]) -> None:
        self.lost = lost


def back_up(ctx: Context, target: Path, accept_lost: bool = False) -> list[Problem]:
    """Returns the files that it lacks, all of which have been accepted as lost, now or earlier."""
    audit.note(ctx, HOST, Action.BACKED_UP, None)
    for _ in range(_TRIES):
        lacking: list[Problem] = []
        try:
            with private_file(target) as file:
                file.writelines(zip_stream(_entries(ctx, lacking)))
        except _Overtaken:
            continue
        except _Incomplete as found:
            if not accept_lost:
                raise Conflict(
                    f"No backup was written, because {len(found.lost):,} of the files that the records "
                    "name cannot be copied. Check that the storage is mounted, or put them back from the "
                    "folder `files` of an earlier backup. If they are lost for good, back up once with "
                    "--accept-lost.",
                    inventory.first_few(found.lost),
                ) from None
            with ctx.write() as db:
                inventory.accept(db, found.lost)
                audit.record(db, HOST, Action.BACKED_UP, None, accepted_as_lost=len(found.lost))
            continue
        return lacking
    raise Conflict("Files kept being removed during the backup, so none was written. Try at a quieter time.")


def restore(settings: Settings, source: Path, replace: bool = False) -> list[Problem]:
    """Nothing is touched until the whole backup has been checked. Returns the files that it lacked."""
    try:
        with zipfile.ZipFile(source) as archive:
            manifest = _checked(archive)
            _restore(Context(settings), archive, manifest, replace)
    except (zipfile.BadZipFile, zlib.error) as error:
        raise InvalidInput(f"{source.name} is damaged or is not a backup: {error}.") from None
    ctx = Context.start(settings)
    audit.note(ctx, HOST, Action.RESTORED, None, made_at=manifest["made_at"])
    with ctx.read() as db:
        return Inventory.of(db).lost(files := _files(manifest["digests"]), files)


def _entries(ctx: Context, lacking: list[Problem]) -> Iterator[tuple[str, Iterable[bytes]]]:
    digests: dict[str, str] = {}

    def hashed(name: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        digest = hashlib.sha256()
        try:
            for chunk in chunks:
                digest.update(chunk)
                yield chunk
        except FileNotFoundError:  # In a bucket, a file can go while it is read.
            raise _Overtaken from None
        digests[name] = digest.hexdigest()

    def require_all(lost: list[Problem]) -> None:
        with ctx.read() as db:
            if set(db.scalars(removals)) - known_removals:
                raise _Overtaken
        if unaccepted := named.unaccepted(lost):
            raise _Incomplete(unaccepted)

    removals = select(Job.id).where(Job.kind == Kind.REMOVE_FILES)
    with ctx.database.connect(write=False) as connection:
        known_removals, tables = set(connection.scalars(removals)), _tables(connection)
        revision = connection.scalar(select(tables.pop(VERSIONS)))
        with Session(connection) as db:
            named = Inventory.of(db)
        for name, table in tables.items():
            yield f"tables/{name}.jsonl", hashed(f"tables/{name}.jsonl", _lines(connection, table))
    keys = ctx.storage.listing()
    if named.unaccepted(absent := named.lost(set(keys))):  # Known at once, and not after hours of copying.
        require_all(absent)
    for key in keys:
        try:
            chunks = ctx.storage.chunks(key)
        except FileNotFoundError:
            continue
        yield f"files/{key}", hashed(f"files/{key}", chunks)
    lacking += named.lost(files := _files(digests), files)
    require_all(lacking)
    facts = {"format": FORMAT, "blindmeter": __version__, "schema": revision, "made_at": now().isoformat()}
    yield _MANIFEST, [json.dumps(facts | {"digests": digests}).encode()]


def _files(digests: dict[str, str]) -> dict[str, str]:
    """The digests of a backup's stored files, by key."""
    return {name.removeprefix("files/"): one for name, one in digests.items() if name.startswith("files/")}


def _tables(connection: Connection) -> dict[str, Table]:
    """As they are in the database, parents first, so that a backup of any schema version can be loaded."""
    metadata = MetaData()
    metadata.reflect(connection)
    ours = table_names()
    return {table.name: table for table in metadata.sorted_tables if table.name in ours}


def _lines(connection: Connection, table: Table) -> Iterator[bytes]:
    result = connection.execute(select(table), execution_options={"yield_per": _ROWS_AT_ONCE})
    for rows in result.mappings().partitions():
        yield "".join(json.dumps(dict(row), default=datetime.isoformat) + "\n" for row in rows).encode()


def _checked(archive: zipfile.ZipFile) -> dict[str, Any]:
    names = set(archive.namelist())
    if _MANIFEST not in names:
        raise zipfile.BadZipFile(f"it has no {_MANIFEST}")
    manifest: dict[str, Any] = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > FORMAT:
        raise InvalidInput(f"Blindmeter {manifest['blindmeter']} made this backup. Upgrade to it first.")
    for name, digest in manifest["digests"].items():
        if name not in names:
            raise zipfile.BadZipFile(f"{name} is missing")
        with archive.open(name) as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != digest:  # type: ignore[call-overload]
                raise zipfile.BadZipFile(f"{name} has changed")
    return manifest


def _restore(ctx: Context, archive: zipfile.ZipFile, manifest: dict[str, Any], replace: bool) -> None:
    with ctx.database.connect(write=False) as connection:
        accounts = _tables(connection).get("accounts")
        if not replace and accounts is not None and connection.execute(select(accounts).limit(1)).first():
            raise Conflict(
                "This installation is in use. Restore to an empty one, or add --replace to discard it."
            )
    require_known(manifest["schema"])
    keys = set(_files(manifest["digests"]))
    for key in keys:
        with archive.open(f"files/{key}") as source, ctx.storage.writer(key) as target:
            shutil.copyfileobj(source, target, CHUNK)
    with ctx.database.connect(write=True) as connection:
        for table in reversed(_tables(connection).values()):
            table.drop(connection)
        upgrade(connection, manifest["schema"])
        for name, table in _tables(connection).items():
            if name != VERSIONS:
                with archive.open(f"tables/{name}.jsonl") as lines:
                    _load(connection, table, lines)
    for key in set(ctx.storage.listing()) - keys:
        ctx.storage.remove(key)


def _load(connection: Connection, table: Table, lines: Iterator[bytes]) -> None:
    moments = [column.name for column in table.columns if isinstance(column.type, DateTime)]
    while rows := [json.loads(line) for line in islice(lines, _ROWS_AT_ONCE)]:
        for row in rows:
            row.update({name: datetime.fromisoformat(row[name]) for name in moments if row[name]})
        connection.execute(table.insert(), rows)
