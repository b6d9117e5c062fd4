"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from app.errors import Problem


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


def _warn_of(lost: list[Problem]) -> None:
    from app.services.operations.inventory import first_few

    if lost:
        typer.echo(f"Warning: the backup lacks {len(lost):,} of the files that its records name.", err=True)
        typer.echo("\n".join(f"  {problem}" for problem in first_few(lost)), err=True)
