"""The reading flags that every command on meter files shares."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.cli.flags import with_flags

if TYPE_CHECKING:
    from app.formats.options import Source


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each reading option, in place of its `options` parameter."""
    from pydantic import Field, ValidationError, field_validator

    from app.formats.options import CommonOptions, ReadOptions, TableChoice

    def parsed(text: str) -> TableChoice:
        file, *settings = text.split(";")
        pairs = (setting.partition("=") for setting in settings if setting.strip())
        values = {name.strip().replace("-", "_"): value for name, _, value in pairs}
        if not file.strip() or not values:
            raise ValueError('Write a file and its options, as in "airport.csv; role=weather".')
        try:
            return TableChoice.model_validate({"file": file, **values})
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"{first['loc'][0]}: {first['msg'].removeprefix('Value error, ')}") from None

    class Flags(CommonOptions):
        table: list[str] | None = Field(
            None,
            description='Options for one file, as in "a.csv; role=weather; temperature_column=T". A role is '
            "meter, weather, metadata or ignore. Repeat the flag for other files.",
        )

        @field_validator("table")
        @classmethod
        def _well_formed(cls, texts: list[str]) -> list[str]:
            return [text for text in texts if parsed(text)]

    @functools.wraps(command)
    def run(*args: Any, options: Flags, **kwargs: Any) -> None:
        values = options.model_dump(exclude_unset=True)
        if texts := values.pop("table", None):
            values["tables"] = [parsed(text) for text in texts]
        command(*args, options=ReadOptions(**values), **kwargs)

    return with_flags(run, Flags, "options", "Reading the files")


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
