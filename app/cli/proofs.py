"""`verify`, `recompute` and `audit`: checking what the service says, without trusting it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.errors import InvalidInput, Problem

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

audit = typer.Typer(no_args_is_help=True, help="Export and check the audit log.")

KeyFile = Annotated[
    Path | None,
    typer.Option(
        "--key",
        "--public-key",
        exists=True,
        dir_okay=False,
        envvar="BLINDMETER_PUBLIC_KEY",
        help="The service's public key, from /api/v1/public-key.",
    ),
]


def verify(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, metavar="FILE", help="A PDF or JSON.")],
    key: KeyFile = None,
) -> None:
    """Check a scorecard or a certificate, as PDF or JSON, or a receipt."""
    from app.proof import sealing, signing

    public = _public_key(key)
    document = sealing.genuine(file.read_bytes(), public)
    typer.echo(f"Valid: signed with key {signing.key_id(public)}, and unchanged since.")
    if document.get("document") == "receipt":
        typer.echo(f"Receipt for the file with SHA-256 {document['digest']}, at {document['received_at']}.")
    elif document.get("document") == "certificate":
        typer.echo(
            "Certificate for {software} {version} of {vendor}, until {valid_until}.".format_map(document)
        )
        typer.echo("Only the service knows if it has been withdrawn since: ask its page /verify.")
    elif "verdict" in document:
        typer.echo(f"Revision {document['conditions']['revision']}: {document['verdict']['sentence']}")
        if document["superseded_by"]:
            typer.secho(f"It is superseded by revision {document['superseded_by']}.", fg="yellow")
        else:
            typer.echo("Only the service knows if it has been replaced since: ask its page /verify.")


def recompute(
    bundle: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="An auditor's bundle.")],
    key: KeyFile = None,
    out: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write the recomputed scores here.")
    ] = None,
    digest: Annotated[
        str | None, typer.Option(help="The data digest that vendors were shown when the round opened.")
    ] = None,
) -> None:
    """Recompute a closed round's scores and scorecards offline, and compare them with those issued."""
    from app.formats.score_tables import scores_csv
    from app.offline import recomputing
    from app.runtime.settings import Settings

    found = recomputing.recompute(bundle, Settings.load().limits, _public_key(key) if key else None)
    if out:
        with out.open("wb") as file:
            file.writelines(scores_csv(found.rows))
    if digest and digest.strip().lower() != found.data_digest:
        found.differences.insert(0, f"The bundle's data digest is {found.data_digest}, not the one given.")
    if found.differences:
        raise InvalidInput(
            "The bundle does not bear out what was issued.", list(map(Problem, found.differences))
        )
    typer.echo(
        f"All agree: the data digest, {len(found.rows):,} sets of scores and "
        f"{found.scorecards} scorecard(s), signed with key {found.key_id}."
    )
    typer.echo(f"Vendors: {', '.join(found.vendors) or 'none'}.")
    for caveat in found.caveats:
        typer.secho(caveat, fg="yellow")
    if not digest:
        typer.echo(f"Its data digest is {found.data_digest}. Give --digest to check it against a vendor's.")
    if key is None:
        typer.echo("The key came from the bundle itself. Give --key to check it against the service's.")


@audit.command()
def export() -> None:
    """Print the log as JSON Lines, with its signed head."""
    from app.runtime import audit as log
    from app.runtime.context import HOST, Context

    for line in log.export(Context.existing(), HOST):
        typer.echo(line, nl=False)


@audit.command()
def check(
    file: Annotated[
        Path | None, typer.Argument(exists=True, dir_okay=False, help="An export. By default, the live log.")
    ] = None,
    key: KeyFile = None,
) -> None:
    """Check that no event was changed, removed or added out of turn."""
    from app.proof import signing
    from app.runtime import audit as log
    from app.runtime.context import Context

    if file is None:
        found = log.check(Context.existing())
    else:
        with file.open("rb") as lines:
            found = log.check_lines((signing.parse(line) for line in lines if line.strip()), _public_key(key))
    if not found.intact:
        raise InvalidInput(found.detail)
    typer.echo(found.detail)


def _public_key(path: Path | None) -> "Ed25519PublicKey":
    """Never a key from the document itself, which a forger could supply."""
    from app.proof import signing

    if path is not None:
        return signing.load_public_key(path.read_bytes())
    from app.errors import NotFound
    from app.runtime.context import Context

    try:
        return Context.existing().signing_key.public_key()
    except NotFound:
        raise InvalidInput("Give the service's public key with --key. It is at /api/v1/public-key.") from None
