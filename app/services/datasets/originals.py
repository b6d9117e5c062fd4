"""The files that a dataset keeps as they came: those uploaded, and those fetched from NOAA."""

import hashlib
import secrets
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import Any

from app.formats.options import Source
from app.proof.commitment import file_digest
from app.runtime import storage_keys
from app.runtime.context import Context
from app.weather.downloads import Copy

Files = list[dict[str, Any]]


def keep(ctx: Context, dataset_id: str, sources: Sequence[Source], added: bool = False) -> Files:
    """Store all of them, or none. Additions can race, so their keys are random."""
    files: Files = []
    try:
        for index, source in enumerate(sources):
            key = storage_keys.original(dataset_id, secrets.token_hex(8) if added else index)
            size, digest = source.path.stat().st_size, file_digest(source.path)
            files.append({"name": source.name, "size": size, "digest": digest, "key": key, "added": added})
            ctx.storage.put_file(key, source.path)
    except Exception:
        forget(ctx, files)
        raise
    return files


def forget(ctx: Context, files: Files) -> None:
    """For files that no row has come to name."""
    for file in files:
        ctx.storage.remove(file["key"])


def key_of(dataset_id: str, files: Files, index: int) -> str:
    """The first release stored no keys."""
    return files[index].get("key") or storage_keys.original(dataset_id, index)


def uploaded(ctx: Context, dataset_id: str, files: Files, stack: ExitStack) -> list[Source]:
    return [
        Source(
            stack.enter_context(ctx.storage.local(key_of(dataset_id, files, index))),
            file["name"],
            file.get("added", False),
        )
        for index, file in enumerate(files)
        if "fetched_at" not in file
    ]


def fetched(ctx: Context, files: Files) -> dict[str, Copy]:
    """The newest copy of each."""
    return {
        file["name"]: Copy(datetime.fromisoformat(file["fetched_at"]), partial(ctx.storage.get, file["key"]))
        for file in files
        if "fetched_at" in file
    }


def keep_fetched(ctx: Context, dataset_id: str, files: Files, copies: Mapping[str, Copy]) -> Files:
    """Store the copies that `files` lacks, and return their entries."""
    known, added = {(file["name"], file["digest"]) for file in files}, []
    for name, copy in sorted(copies.items()):
        data = copy.load()
        if (name, digest := hashlib.sha256(data).hexdigest()) not in known:
            key, at = storage_keys.original(dataset_id, secrets.token_hex(8)), copy.fetched_at.isoformat()
            ctx.storage.put(key, data)
            added.append({"name": name, "size": len(data), "digest": digest, "key": key, "fetched_at": at})
    return added
