"""A scorecard or a certificate as a PDF, set by Typst."""

import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from app.proof import sealing
from app.scorecards.document import Document
from app.scorecards.drawing import theme
from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.issuer import FONTS, Issuer
from app.scorecards.sections.compose import compose

_TEMPLATES = Path(__file__).with_name("templates")
_REMEMBERED_RUNS = 10
_OTHER_SCRIPTS = re.compile("[\u0530-\u1dff\u2300-\U0010ffff]")
"""Beyond the Latin, Greek and Cyrillic of the bundled font."""


@dataclass(frozen=True)
class Proof:
    """What lets a reader check a PDF that the service issues."""

    original: bytes
    """The signed JSON, exactly as it was stored."""
    address: str
    key: Ed25519PrivateKey
    issuer: Issuer | None = None


def render_pdf(card: Scorecard, proof: Proof | None = None) -> bytes:
    return typeset(compose(card), card.conditions.issued_at, proof)


def typeset(content: Document, issued: datetime, proof: Proof | None) -> bytes:
    import typst

    document = content.model_dump_json()
    issuer = proof.issuer.signature if proof and proof.issuer else ""
    pdf = typst.compile(
        str(_TEMPLATES / "scorecard.typ"),
        font_paths=[str(FONTS)],
        # Without the machine's fonts, the same card gives the same bytes everywhere.
        ignore_system_fonts=not _OTHER_SCRIPTS.search(document + issuer),
        sys_inputs={"document": document, "colours": json.dumps(theme.COLOURS), "proof": _stated(proof)},
        timestamp=int((issued if issued.tzinfo else issued.replace(tzinfo=UTC)).timestamp()),
    )
    # Typst keeps all that its last ten runs used, some 40 MB a scorecard. Empty runs push this one out.
    for _ in range(_REMEMBERED_RUNS + 1):
        typst.compile(b"", ignore_system_fonts=True)
    return sealing.seal(pdf, proof.key) if proof else pdf


def _stated(proof: Proof | None) -> str:
    if proof is None:
        return "null"
    import segno

    code = segno.make(proof.address, micro=False).svg_inline(border=0, omitsize=True)
    issuer = proof.issuer
    return json.dumps(
        {
            "original": proof.original.decode(),
            "address": proof.address,
            "issuer": issuer
            and {
                "name": issuer.name,
                "signature": issuer.signature,
                "logo": issuer.logo_svg if issuer.logo else "",
            },
            "code": code.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1),
        }
    )
