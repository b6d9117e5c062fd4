"""A scorecard as one self-contained page, with no script and nothing from another host."""

from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from app.scorecards import theme
from app.scorecards.compose import TEMPLATES, compose
from app.scorecards.model import Scorecard


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("scorecard.html")


def render_html(card: Scorecard) -> str:
    css = theme.CSS + (TEMPLATES / "scorecard.css").read_text(encoding="utf-8")
    return _template().render(document=compose(card), css=css).lstrip()
