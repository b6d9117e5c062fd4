"""`blindmeter vendor run`: the vendor's client, for those who have all of Blindmeter installed."""

import inspect
from typing import Annotated, Any

import typer

from app.cli.programs import option
from app.client.options import FLAGS, SUMMARY, BadOption, Options

app = typer.Typer(no_args_is_help=True, help="Take part in a round as a vendor.")


def run(**values: Any) -> None:
    from app.client.taking_part import take_part

    try:
        options = Options(**values)
    except BadOption as error:
        raise typer.BadParameter(str(error), param_hint=error.flag) from None
    take_part(options)


_PARAMETERS = [
    inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if flag.required else flag.default,
        annotation=Annotated[list[flag.kind] if flag.repeatable else flag.kind, option(name)],  # type: ignore[name-defined]
    )
    for name, flag in FLAGS.items()
]
run.__signature__ = inspect.Signature(_PARAMETERS)  # type: ignore[attr-defined]
run.__annotations__ = {parameter.name: parameter.annotation for parameter in _PARAMETERS}
app.command(help=SUMMARY)(run)
