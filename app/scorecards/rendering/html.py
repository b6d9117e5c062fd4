"""A scorecard as one self-contained page, with no script and nothing from another host."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from app.scorecards.document import Document
from app.scorecards.drawing import theme
from app.scorecards.findings.schema import Scorecard
from app.scorecards.rendering.pdf import Proof
from app.scorecards.sections.compose import compose

_TEMPLATES = Path(__file__).with_name("templates")


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("scorecard.html")


def render_html(card: Scorecard, proof: Proof | None = None) -> str:
    return render_document(compose(card), proof)


def render_document(document: Document, proof: Proof | None = None) -> str:
    css = theme.CSS + (_TEMPLATES / "scorecard.css").read_text(encoding="utf-8")
    address, issuer = (proof.address, proof.issuer) if proof else ("", None)
    return _template().render(document=document, css=css, address=address, issuer=issuer).lstrip()
