"""`backup`, `restore` and `admin doctor`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from app.errors import Problem

_WRAPPER = textwrap.TextWrapper(78, break_long_words=False, break_on_hyphens=False)


def backup(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip to write.")],
    accept_lost: Annotated[
        bool,
        typer.Option(
            "--accept-lost", help="Go on without the files that are lost now, in later backups too."
        ),
    ] = False,
) -> None:
    """Copy the records, the files and the signing key to one zip. The service can keep running."""
    from app.runtime.context import Context
    from app.services.operations.backup import back_up

    lost = back_up(Context.existing(), file, accept_lost)
    holds = "readings and secrets" if lost else "every reading and secret"
    typer.echo(f"Wrote {file}. It holds {holds}: keep it as you keep the service.")
    _warn_of(lost)


def restore(
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A zip from `blindmeter backup`.")
    ],
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard what the installation holds now.")
    ] = False,
) -> None:
    """Fill an empty installation from a backup. Stop the service first."""
    from app.runtime.settings import Settings
    from app.services.operations import backup as backups

    lost = backups.restore(Settings.load(), file, replace)
    typer.echo(f"Restored from {file}.")
    _warn_of(lost)


def doctor(
    mail_to: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send a test message to this address too.")
    ] = None,
) -> None:
    """Try each configured part for real, and say what to do about any that fails."""
    from app.runtime.settings import Settings
    from app.services.operations.doctor.examining import examine

    colours, faulty = {"ok": "green", "warning": "yellow", "fault": "red"}, []
    for finding in examine(Settings.load(), mail_to):
        state = typer.style(f"{finding.state:8}", fg=colours.get(finding.state))
        lines = [piece for line in finding.text.splitlines() for piece in _WRAPPER.wrap(line)]
        typer.echo(f"{state} {finding.part:12} " + f"\n{'':22}".join(lines))
        faulty += [finding.part] if finding.state == "fault" else []
    typer.echo(f"\nFaults were found in: {', '.join(faulty)}." if faulty else "\nNo fault was found.")
    raise typer.Exit(1 if faulty else 0)


def _warn_of(lost: list[Problem]) -> None:
    from app.services.operations.inventory import first_few

    if lost:
        typer.echo(f"Warning: the backup lacks {len(lost):,} of the files that its records name.", err=True)
        typer.echo("\n".join(f"  {problem}" for problem in first_few(lost)), err=True)
