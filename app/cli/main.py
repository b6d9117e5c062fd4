"""The `blindmeter` command."""

import os
from typing import Annotated

import typer

from app import __version__, portability
from app.cli import admin, models, proofs, safekeeping, serving, vendor
from app.cli.calibrate import calibrate
from app.cli.describe import describe
from app.cli.evaluate import evaluate
from app.cli.inspect import inspect, synthesize
from app.programs.console import errors_explained

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for panel, commands in {
    "The service": (
        serving.serve,
        serving.worker,
        serving.scheduler,
        safekeeping.backup,
        safekeeping.restore,
    ),
    "With no server": (inspect, evaluate, calibrate, synthesize),
    "Proof": (proofs.verify, proofs.recompute),
}.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
models.app.command()(describe)
app.add_typer(admin.app, name="admin", rich_help_panel="The service")
app.add_typer(vendor.app, name="vendor", rich_help_panel="For vendors")
app.add_typer(models.app, name="models", rich_help_panel="With no server")
app.add_typer(proofs.audit, name="audit", rich_help_panel="Proof")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"blindmeter {__version__}")
        raise typer.Exit


@app.callback()
def blindmeter(
    context: typer.Context,
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Third-party blind testing of building-energy baseline software."""
    # Our work is shared out by process, and threads on top only contend. A vendor's program may use them.
    if context.invoked_subcommand != "vendor":
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def main() -> None:
    portability.print_any_text()
    with errors_explained():
        app(prog_name="blindmeter")
