"""`blindmeter admin`: what only someone on the host can do."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli.run_program import run_program
from app.cli.safekeeping import doctor

app = typer.Typer(no_args_is_help=True, help="Administer the installation from its host.")
app.command()(run_program)
app.command()(doctor)

AccountName = Annotated[
    str | None, typer.Argument(help="An account's name. By default the first administrator.")
]


@app.command()
def token(name: AccountName = None) -> None:
    """Print a new administrator API token, and nothing else."""
    from app.runtime.context import HOST, Context
    from app.services.accounts import credentials, people

    ctx = Context.start()
    account = people.find(ctx, name, "administrator") if name else people.first_administrator(ctx)
    _warn_if_disabled(account.name, account.disabled)
    typer.echo(credentials.new_token(ctx, HOST, account.id, "Command line").token)


@app.command()
def reset_password(name: AccountName = None) -> None:
    """Print a new random password for an account, and sign it out everywhere."""
    from app.runtime.context import HOST, Context
    from app.services.accounts import people

    ctx = Context.start()
    account = people.find(ctx, name) if name else people.first_administrator(ctx)
    _warn_if_disabled(account.name, account.disabled)
    typer.echo(people.reset_password(ctx, HOST, account.id))
    if account.has_second_factor:
        typer.echo("It still needs its second factor. `blindmeter admin recover` removes that.", err=True)


@app.command()
def recover(name: AccountName = None) -> None:
    """Get back in: enable an account, remove its second factor, and print a link that sets a password."""
    from app.runtime.context import Context
    from app.services.accounts import people, recovery

    ctx = Context.existing()
    account = people.find(ctx, name) if name else people.first_administrator(ctx)
    invitation = recovery.recover(ctx, account.id)
    typer.echo(f"{account.name} is enabled and signed out everywhere, and has no second factor.", err=True)
    if invitation is None:
        typer.echo("It signs in through the identity provider.", err=True)
        return
    typer.echo("Choose its new password at this address, which works once:", err=True)
    typer.echo(ctx.settings.address + invitation.path)


def _warn_if_disabled(name: str, disabled: bool) -> None:
    if disabled:
        typer.echo(f"{name} is disabled. `blindmeter admin recover` enables it again.", err=True)


@app.command()
def public_key() -> None:
    """Print the key that checks this installation's scorecards."""
    from app.proof.signing import public_pem
    from app.runtime.context import Context

    typer.echo(public_pem(Context.existing().signing_key.public_key()), nl=False)


@app.command()
def probe(part: Literal["worker", "scheduler"]) -> None:
    """A health check: succeed if each lane of this host's worker answers, or the sweep has run lately."""
    from app.runtime.context import Context
    from app.runtime.settings import Settings
    from app.services.operations import health

    health.probe(Context(Settings.load()), part)
    typer.echo("ok")


@app.command()
def bundle(
    round_id: Annotated[str, typer.Argument(metavar="ROUND")],
    out: Annotated[Path, typer.Option(dir_okay=False, help="The zip to write.")],
) -> None:
    """Write a closed round's auditor's bundle. It holds the hidden readings."""
    from app.runtime.context import HOST, Context
    from app.runtime.storage import private_file
    from app.services.results import bundles

    chunks = bundles.download(Context.existing(), HOST, round_id)
    with private_file(out) as file:
        file.writelines(chunks)
    typer.echo(f"Wrote {out}. Check it with: blindmeter recompute {out}")
