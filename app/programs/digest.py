"""What tells one build of a program from another."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def content_hash(path: Path) -> str:
    """A link counts as where it points. A file that is gone or unreadable has no hash."""
    try:
        return (
            hashlib.sha256(os.fsencode(path.readlink())).hexdigest() if path.is_symlink() else file_hash(path)
        )
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, PermissionError):
        return ""


def program_digest(words: Sequence[str], variables: Mapping[str, str], files: Mapping[str, Path]) -> str:
    hashes = {name: content_hash(path) for name, path in files.items()}
    return hashlib.sha256(json.dumps([words, variables, hashes], sort_keys=True).encode()).hexdigest()
