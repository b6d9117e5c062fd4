"""What the commands that run a vendor's program have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.flags import with_flags
from app.client.options import FLAGS
from app.programs.console import interruptible as interruptible
from app.programs.console import progress_bar as progress_bar
from app.programs.console import say as say
from app.programs.limits import RunLimits

if TYPE_CHECKING:
    from app.programs.hosting import Hosted

PANEL = "Confining the program"
COMMAND_HELP = FLAGS["command"].help


def option(name: str) -> Any:
    """One of the client's flags, as Typer takes it."""
    flag = FLAGS[name]
    return typer.Option(flag.name, help=flag.help, metavar=flag.metavar, envvar=flag.variable, min=flag.least)


CommandText = Annotated[str, option("command")]
RoundId = Annotated[str, option("round_id")]
SoftwareName = Annotated[str, option("software")]
SoftwareVersion = Annotated[str, option("version")]
PretrainedOn = Annotated[str | None, option("pretrained_on")]
Yes = Annotated[bool, option("yes")]
Jobs = Annotated[int | None, option("jobs")]
ProgramFolders = Annotated[
    list[Path] | None,
    typer.Option(
        "--program-folder",
        exists=True,
        rich_help_panel=PANEL,
        help="A further folder or file to show it. Repeatable.",
    ),
]
Variables = Annotated[
    list[str] | None,
    typer.Option(
        "--env", metavar="NAME=VALUE", rich_help_panel=PANEL, help="A variable to give it. Repeatable."
    ),
]
Unconfined = Annotated[
    bool,
    typer.Option("--unconfined", rich_help_panel=PANEL, help="Use no sandbox. The scorecard says so."),
]


def with_run_limits(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each limit, in place of its `run_limits`."""
    from pydantic.dataclasses import dataclass

    checked = dataclass(RunLimits, frozen=True, config={"allow_inf_nan": False})
    return with_flags(command, checked, "run_limits", PANEL)


def variables(settings: list[str] | None) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or []]
    if not all(name and equals for name, equals, _ in pairs):
        raise typer.BadParameter("Write it as NAME=VALUE.", param_hint="--env")
    return {name: value for name, _, value in pairs}


def announce(hosted: "Hosted") -> None:
    say(f"Program digest: {hosted.digest}")
    if not hosted.confined:
        say("Warning: it runs unconfined, and can read all that you can.")
    for path in hosted.visible:
        say(f"It can read {path}")
    for path in hosted.masked:
        say(f"Masked from it: {path}")
    for path in hosted.out_of_sight:
        say(f"Warning: it cannot see {path}. If it should, add --program-folder.")
