import re

import pytest

from app.web import manual
from tests.needs import ROOT
from tests.web.visitor import Visitor

TEMPLATES = ROOT / "app/web/templates"
GENERAL = {"error.html", "help.html", "invitation.html", "password.html", "question.html"}
"""These explain themselves, or can be about anything."""


def test_every_page_has_a_topic():
    pages = {
        p.relative_to(TEMPLATES).as_posix()
        for p in TEMPLATES.rglob("*.html")
        if "{% extends" in p.read_text()
    }
    assert {page for page in pages if manual.help_for(page, False) == "/help"} == GENERAL


def test_every_topic_and_every_link_in_the_manual_leads_somewhere(service):
    texts = {name: service.http.get(f"/help/{name}").text for name in manual.chapters()}
    links = {f"/help/{topic}" for topic in manual.TOPICS.values()}
    links |= {
        link
        for chapter in manual.chapters().values()
        for link in re.findall(r'(?:href|src)="([^#"][^"]*)"', chapter.html)
    }
    for link in (link for link in links if not link.startswith("https://")):
        path, _, anchor = link.partition("#")
        assert service.http.get(path).is_success, link
        assert not anchor or f'id="{anchor}"' in texts[path.removeprefix("/help/")], link


def test_a_page_links_to_its_own_help_and_a_vendors_to_its_guide(service, admin):
    vendor = service.admin.vendor("Vendor")
    assert "/help/administrators#the-audit-log" in admin.get("/audit").links
    assert "/help/vendors" in Visitor(service).signed_in(vendor.id).get(f"/accounts/{vendor.id}").links


@pytest.mark.parametrize("topic", ["nothing", "..%2FREADME", "rounds.md", "images/screenshot.py"])
def test_only_the_manuals_pages_are_served(service, topic):
    assert service.http.get(f"/help/{topic}").status_code == 404
