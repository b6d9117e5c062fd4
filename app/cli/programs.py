"""What the commands that run a vendor's program have in common."""

import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.flags import with_flags

if TYPE_CHECKING:
    from app.programs.hosting import Hosted

PANEL = "Confining the program"
COMMAND_HELP = "Run for each building, with {training}, {prediction} and {output} replaced by CSV paths."

CommandText = Annotated[str, typer.Option("--command", metavar="CMD", help=COMMAND_HELP)]
RoundId = Annotated[str, typer.Option("--round", metavar="ID", help="The round's id.")]
SoftwareName = Annotated[str, typer.Option("--software", metavar="NAME", help="The name on the scorecard.")]
SoftwareVersion = Annotated[str, typer.Option("--version", metavar="V", help="The software's version.")]
Yes = Annotated[bool, typer.Option("--yes", help="Lock without asking, even if buildings failed.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Buildings at once. By default one a core, up to 8.")]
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
    from app.programs.limits import RunLimits

    return with_flags(command, RunLimits, "run_limits", PANEL)


def variables(settings: list[str] | None) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or []]
    if not all(name and equals for name, equals, _ in pairs):
        raise typer.BadParameter("Write it as NAME=VALUE.", param_hint="--env")
    return {name: value for name, _, value in pairs}


def say(text: str) -> None:
    # Straight to the stream, which a progress bar swaps for one that prints above it.
    print(text, file=sys.stderr)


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


def report(scenario: str, predicted: int, failures: Mapping[str, str]) -> None:
    typer.echo(f"{scenario}: {predicted} predicted, {len(failures)} failed.")
    for reason, count in Counter(failures.values()).most_common():
        aliases = sorted(alias for alias, why in failures.items() if why == reason)
        typer.echo(f"  {', '.join(aliases[:5])}{f' and {count - 5} more' if count > 5 else ''}: {reason}")


def lock_question(scenario: str, failures: int) -> str:
    cost = f" The {failures} that failed will count as the worst result." if failures else ""
    return f"Locking is final.{cost} Lock {scenario}?"


def confirm(question: str) -> bool:
    """With no terminal nobody can agree."""
    return sys.stdin is not None and sys.stdin.isatty() and typer.confirm(question, err=True)


@contextmanager
def progress_bar(title: str, in_bytes: bool = False) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function of what is done and the total. Only a terminal shows anything."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn() if in_bytes else progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """A request to end is taken like Ctrl-C, so that the programs under way are stopped too."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (KeyboardInterrupt, typer.Abort):
        say(f"Interrupted. {advice}")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)
