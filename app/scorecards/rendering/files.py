"""A scorecard as a file."""

from typing import Literal, get_args

from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.html import render_html
from app.scorecards.rendering.pdf import Proof, render_pdf

Format = Literal["json", "html", "pdf"]
FORMATS: tuple[Format, ...] = get_args(Format)
MEDIA_TYPES = {"json": "application/json", "html": "text/html; charset=utf-8", "pdf": "application/pdf"}


def render(card: Scorecard, format_: Format, proof: Proof | None = None) -> bytes:
    if format_ == "json":
        return card.model_dump_json(indent=1).encode()
    if format_ == "pdf":
        return render_pdf(card, proof)
    return render_html(card, proof).encode()
