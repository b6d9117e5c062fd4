"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer


def backup(file: Annotated[Path, typer.Argument(dir_okay=False, help="The zip to write.")]) -> None:
    """Copy the records, the files and the signing key to one zip. The service can keep running."""
    from app.runtime.context import Context
    from app.services.operations.backup import back_up

    back_up(Context.existing(), file)
    typer.echo(f"Wrote {file}. It holds every reading and secret: keep it as you keep the service.")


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

    backups.restore(Settings.load(), file, replace)
    typer.echo(f"Restored from {file}.")
