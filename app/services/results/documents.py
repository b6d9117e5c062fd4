"""Signed documents in storage, and their renderings."""

import hashlib
import json
import re
import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from app.proof import signing
from app.runtime.context import Context
from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.files import Format, render
from app.scorecards.rendering.pdf import Proof

_rendering = threading.Lock()


def store_signed(ctx: Context, document: dict[str, Any], stem: str) -> dict[str, Any]:
    signed = signing.sign(document, ctx.signing_key)
    ctx.storage.put(f"{stem}.json", json.dumps(signed, indent=1).encode())
    return signed


def slug(name: str) -> str:
    """For the name of a download."""
    return re.sub(r"\W+", "-", name)[:40].strip("-")


def _scorecard(format_: Format, proof: Proof) -> bytes:
    return render(Scorecard.model_validate_json(proof.original), format_, proof)


def drawn(
    ctx: Context,
    stem: str,
    address: str,
    format_: Format,
    draw: Callable[[Format, Proof], bytes] = _scorecard,
) -> str:
    """The key of a rendering, which is drawn anew once the service has another public address or issuer.

    A trial restore on some local port is no move, and gives back the very files that were issued.
    """
    if format_ == "json":
        return f"{stem}.json"
    public = "" if urlsplit(address).hostname in ("127.0.0.1", "localhost", "::1") else address
    issuer = ctx.settings.issuer
    look = public.encode() + (issuer.signature.encode() + issuer.logo if issuer else b"")
    key = f"{stem}-{hashlib.sha256(look).hexdigest()[:8]}.{format_}"
    if not ctx.storage.exists(key):
        proof = Proof(ctx.storage.get(f"{stem}.json"), address, ctx.signing_key, issuer)
        with _rendering:
            # Readers who came at the same time have waited for the first.
            if not ctx.storage.exists(key):
                ctx.storage.put(key, draw(format_, proof))
    return key
