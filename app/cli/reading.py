"""The reading flags that every command on meter files shares."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args, get_origin

import typer

if TYPE_CHECKING:
    from app.formats.options import ReadOptions, Source


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each reading option, in place of its `options` parameter."""
    from app.formats.options import ReadOptions

    flags = []
    for name, field in ReadOptions.model_fields.items():
        kind = get_args(field.annotation)[0]
        option = typer.Option(
            f"--{name.replace('_', '-')}",
            help=field.description,
            rich_help_panel="Reading the files",
            case_sensitive=get_origin(kind) is not Literal,
        )
        annotation = Annotated[field.annotation, option]  # type: ignore[name-defined]
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        options = _validated({flag.name: kwargs.pop(flag.name, None) for flag in flags})
        command(*args, options=options, **kwargs)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in [*own, *flags]}
    return run


def _validated(values: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from app.formats.options import ReadOptions

    try:
        return ReadOptions(**values)
    except ValidationError as error:
        first = error.errors()[0]
        flag = f"--{str(first['loc'][0]).replace('_', '-')}"
        raise typer.BadParameter(first["msg"].removeprefix("Value error, "), param_hint=flag) from None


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
