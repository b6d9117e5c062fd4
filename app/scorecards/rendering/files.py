"""A scorecard as a file."""

from typing import Literal, get_args

from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.html import render_html
from app.scorecards.rendering.pdf import render_pdf

Format = Literal["json", "html", "pdf"]
FORMATS: tuple[Format, ...] = get_args(Format)
MEDIA_TYPES = {"json": "application/json", "html": "text/html; charset=utf-8", "pdf": "application/pdf"}


def render(card: Scorecard, format_: Format) -> bytes:
    if format_ == "json":
        return card.model_dump_json(indent=1).encode()
    return render_pdf(card) if format_ == "pdf" else render_html(card).encode()
