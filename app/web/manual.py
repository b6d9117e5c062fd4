"""The pages of the manual as the service shows them, and which of them helps with which page."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

from markupsafe import Markup

from app.client.handouts import Example
from app.errors import NotFound

_ROOT = Path(__file__).resolve().parents[2]
TOPICS = {
    "accounts/": "administrators#sign-in",
    "audit.html": "administrators#the-audit-log",
    "datasets/": "formats",
    "datasets/add.html": "administrators#add-to-a-dataset",
    "datasets/building.html": "administrators#look-at-a-building",
    "datasets/dataset.html": "administrators#look-at-a-building",
    "datasets/list.html": "tutorial",
    "datasets/rename.html": "administrators#add-to-a-dataset",
    "datasets/table.html": "administrators#settle-a-file-by-pointing",
    "datasets/weather.html": "weather",
    "jobs.html": "operators#watch",
    "portal/": "vendors",
    "portal/submission.html": "vendors#warnings",
    "programme/": "retesting#requests-and-templates",
    "programme/asking.html": "vendors#ask-for-a-test",
    "programme/history.html": "retesting#results-over-time",
    "reference.html": "rounds#a-round-by-rest",
    "registry/": "registry",
    "registry/listing.html": "registry#get-a-pass-listed",
    "rounds/": "administrators#run-a-test",
    "rounds/buildings.html": "rounds#which-buildings-take-part",
    "rounds/entry.html": "administrators#while-a-round-is-open",
    "rounds/form.html": "administrators#a-rounds-rules",
    "rounds/results.html": "administrators#read-the-results",
    "sign_in.html": "administrators#sign-in",
    "sign_in/": "sign-in#second-factors",
    "verify.html": "proof#checking-a-scorecard",
}
"""By a page's template, or else by its folder."""


@dataclass(frozen=True)
class Chapter:
    name: str
    title: str
    html: Markup


def help_for(template: str, is_vendor: bool) -> str:
    """A vendor is never sent to the administrator's guide, and a page with no topic leads to the contents."""
    topic = TOPICS.get(template) or TOPICS.get(f"{template.partition('/')[0]}/", "")
    if is_vendor and (not topic or topic.startswith("administrators")):
        topic = "vendors"
    return f"/help/{topic}".rstrip("/")


@cache
def chapters() -> dict[str, Chapter]:
    found = (_chapter(path) for path in _folder().glob("*.md"))
    return {chapter.name: chapter for chapter in sorted(found, key=lambda c: (c.name != "tutorial", c.title))}


def chapter(name: str) -> Chapter:
    if name not in chapters():
        raise NotFound("The manual has no such page.")
    return chapters()[name]


def picture(name: str) -> bytes:
    if found := next((path for path in _folder().glob("images/*.png") if path.name == name), None):
        return found.read_bytes()
    raise NotFound("The manual has no such picture.")


def anchor(heading: str) -> str:
    """As GitHub makes it, so that the same links work in the repository."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _folder() -> Path:
    """A wheel has the manual under a name that no other package would take."""
    return next(folder for folder in (_ROOT / "blindmeter_docs", _ROOT / "docs") if folder.is_dir())


def _chapter(path: Path) -> Chapter:
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(path.read_text(encoding="utf-8"))
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", anchor(following.content))
        for child in following.children or []:
            if child.type == "link_open":
                _relink(child)
            elif child.type == "image":
                child.attrSet("src", f"/help/{child.attrs['src']}")
    html = markdown.renderer.render(tokens, markdown.options, {})
    html = html.replace("<table>", '<div class="table-scroll"><table>').replace("</table>", "</table></div>")
    return Chapter(path.stem, tokens[1].content, Markup(html))


def _relink(link: Any) -> None:
    """A link to a file that the service does not hand out becomes plain text."""
    target = link.attrs["href"]
    if page := re.fullmatch(r"([\w-]+)\.md(#.*)?", target):
        link.attrs["href"] = f"/help/{page[1]}{page[2] or ''}"
    elif target.startswith("../"):
        del link.attrs["href"]
        if (name := target.rpartition("/")[2]) in get_args(Example):
            link.attrs["href"] = f"/api/v1/examples/{name}"
