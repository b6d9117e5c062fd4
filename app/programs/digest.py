"""What tells one build of a program from another."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path


def file_hash(path: Path) -> str:
    digest = hashlib.sha256()  # Python 3.10 has no `file_digest`.
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()


def content_hash(path: Path) -> str:
    """A link counts as where it points. A file that is gone or unreadable has no hash."""
    try:
        return (
            hashlib.sha256(os.fsencode(path.readlink())).hexdigest() if path.is_symlink() else file_hash(path)
        )
    except OSError:
        return ""


def program_digest(words: Sequence[str], variables: Mapping[str, str], files: Mapping[str, Path]) -> str:
    hashes = {name: content_hash(path) for name, path in files.items()}
    return hashlib.sha256(json.dumps([words, variables, hashes], sort_keys=True).encode()).hexdigest()
