"""The layout, the declared dependencies and the paths in the docs stay true."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from app.web import manual
from tests.needs import ROOT

PACKAGES = ("app", "workers", "migrations")
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
FOLDERS = sorted({path.parent for path in SOURCES} - {ROOT / "migrations/versions"})
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")]
LOADED_BY_OTHERS = {"psycopg", "s3fs", "tzdata"}
"""By SQLAlchemy, fsspec and zoneinfo, which choose them at run time."""


def test_each_folder_is_small_and_says_what_belongs_there():
    sizes = {folder.relative_to(ROOT).as_posix(): len(list(folder.glob("[!_]*.py"))) for folder in FOLDERS}
    assert {name for name, size in sizes.items() if size > 15} == {"app/core/models"}
    assert [f for f in FOLDERS if not ast.get_docstring(ast.parse((f / "__init__.py").read_bytes()))] == []


def test_the_declared_dependencies_are_those_that_the_source_imports():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = {
        re.split(r"[^\w-]", line)[0] for line in project["dependencies"] + extras["bayes"] + extras["s3"]
    }
    nodes = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    outside = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names - set(PACKAGES)
    owners = packages_distributions()
    imported = {owners.get(name, [name])[0].lower().replace("_", "-") for name in outside}
    assert imported == declared - LOADED_BY_OTHERS


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_every_path_and_link_in_the_docs_exists(page):
    text = page.read_text(encoding="utf-8")
    tops = {path.name for base in (ROOT, ROOT / "app") for path in base.iterdir() if path.is_dir()}
    named = {
        path.rstrip(".")
        for path in re.findall(r"(?<![\w./$-])[\w.-]+(?:/[\w.*-]*)+", text)
        if path.partition("/")[0] in tops and not path.startswith(".venv")
    }
    missing = [p for p in named if not any(any(base.glob(p)) for base in (ROOT, ROOT / "app"))]
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        if not linked.exists() or (anchor and anchor not in _anchors(linked)):
            missing.append(f"{target}#{anchor}")
    assert missing == []


def _anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {manual.anchor(heading) for heading in headings}
