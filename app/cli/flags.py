"""Give a command one flag for each field of a Pydantic model or dataclass."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer


def with_flags(
    command: Callable[..., None], settings: Any, parameter: str, panel: str
) -> Callable[..., None]:
    """The flags stand in for the command's `parameter`, which receives them validated."""
    from pydantic import ValidationError

    flags = []
    for name, field in settings.__pydantic_fields__.items():
        option = typer.Option(
            _flag(name),
            help=field.description,
            rich_help_panel=panel,
            case_sensitive=False,
            show_default=False if field.default is None else str(field.default),
        )
        annotation = Annotated[field.annotation | None, option]  # type: ignore[name-defined]
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        # A flag that was not given stays unset, so that it does not override a value from elsewhere.
        given = {flag.name: value for flag in flags if (value := kwargs.pop(flag.name, None)) is not None}
        try:
            values = settings(**given)
        except ValidationError as error:
            first = error.errors()[0]
            hint = _flag(str(first["loc"][0])) if first["loc"] else None
            raise typer.BadParameter(first["msg"].removeprefix("Value error, "), param_hint=hint) from None
        command(*args, **kwargs, **{parameter: values})

    own = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in [*own, *flags]}
    return run


def _flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"
