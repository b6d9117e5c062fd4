"""The reading flags that every command on meter files shares."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.flags import with_flags

if TYPE_CHECKING:
    from app.formats.options import Source


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each reading option, in place of its `options` parameter."""
    from app.formats.options import ReadOptions

    return with_flags(command, ReadOptions, "options", "Reading the files")


def sources(paths: Sequence[Path]) -> "list[Source]":
    """Name each path as briefly as tells it from the others."""
    from app.formats.options import Source

    resolved = {path.resolve(): path for path in paths}
    names = [path.absolute().name or full.name for full, path in resolved.items()]
    clash = len(set(names)) < len(names)
    return [
        Source(path, f"{path.absolute().parent.name}/{name}" if clash else name)
        for path, name in zip(resolved.values(), names, strict=True)
    ]
