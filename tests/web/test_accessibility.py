"""axe-core on every page that links lead to, for an administrator, a vendor and a visitor."""

import re
from urllib.parse import urlsplit

import pytest

from tests import needs
from tests.harness.client import answers, benchmark, zipped
from tests.harness.in_process import Service
from tests.harness.threaded import serving
from tests.web.visitor import Visitor

SMALL = {"scenarios": ["12:12"], "benchmarks": ["towt"], "standard": "recommended"}
_IDS = re.compile(r"(?<=/)(?:[a-z]{3}_[0-9a-f]{16}|[0-9]+(?:-[0-9]+)?|[\w-]{30,})(?=/|$)")


@pytest.fixture(scope="module")
def world(tmp_path_factory, hourly_meters):
    """Rounds in each state, a failed import, and the addresses to which no page links."""
    folder = tmp_path_factory.mktemp("axe")
    service = Service(folder / "home")
    api = service.admin
    dataset, vendor = api.upload(hourly_meters, synthetic=True), api.vendor("Vendor")
    api.post("/datasets", files={"file": ("unclear.csv", b"timestamp,a,b\n2024-01-01 00:00,1,2\n")})
    vendor.play(closed := api.open(api.draft(dataset, vendor, **SMALL)), benchmark("towt"))
    api.close(closed)
    vendor.post(f"/rounds/{closed}/listings/{vendor.id}/consent", json={"revision": 1})
    listed = api.post(f"/rounds/{closed}/listings/{vendor.id}/approval").json()["entry_id"]
    for kind in ("practice", "prequalification"):
        overrides = {"overrides": {vendor.id: "Agreed"}, "deadline": "2099-01-01T00:00:00Z"}
        running = api.open(api.draft(dataset, vendor, kind=kind, **overrides, **SMALL))
        vendor.submit(
            running, "12:12", zipped(answers(vendor.package(running, "12:12"), benchmark(scale=1000)))
        )
    api.post(f"/rounds/{api.draft(dataset, vendor, **SMALL)}/dry-run")
    service.work()
    invitation = api.post(f"/accounts/{api.vendor('Invited').id}/invitations").json()["path"]
    people = {
        "administrator": (Visitor(service).signed_in(), ["/"]),
        "vendor": (Visitor(service).signed_in(vendor.id), ["/"]),
        "visitor": (Visitor(service), ["/sign-in", invitation, f"/verify/{listed}-1", "/help", "/nowhere"]),
    }
    with serving(service.ctx) as port:
        yield f"http://127.0.0.1:{port}", people
    service.ctx.database.engine.dispose()


def crawl(context, starts):
    """Open one page of each kind, and each round's and dataset's own, since those differ by their state."""
    tab, waiting, seen = context.new_page(), list(starts), set()
    while waiting:
        path = urlsplit(address := waiting.pop(0)).path
        kind = path if re.fullmatch(r"/(rounds|datasets|submissions)/\w+", path) else _IDS.sub("*", path)
        kind = "/help/*" if path.startswith("/help/") else kind + "?" * ("format=html" in address)
        if kind not in seen and "text/html" in context.request.get(address).headers["content-type"]:
            seen.add(kind)
            tab.goto(address)
            links = tab.eval_on_selector_all("a[href^='/']", "all => all.map(a => a.getAttribute('href'))")
            waiting += [link for link in links if not re.search(r"format=(pdf|json)|^/api/|\.csv$", link)]
            yield tab, kind


@pytest.mark.exhaustive
def test_no_page_has_a_serious_fault(chromium, world):
    needs.module("axe_playwright_python")
    from axe_playwright_python.sync_playwright import Axe

    (url, people), axe, faults, visited = world, Axe(), set(), set()
    for who, (visitor, starts) in people.items():
        context = chromium.new_context(base_url=url, bypass_csp=True)
        context.add_cookies([{"name": k, "value": v, "url": url} for k, v in visitor.http.cookies.items()])
        for tab, kind in crawl(context, starts):
            if kind in ("/docs", "/help/*") and kind in visited:
                continue
            visited.add(kind)
            tab.evaluate("document.querySelectorAll('details').forEach(fold => { fold.open = true })")
            found = axe.run(tab).response["violations"]
            faults |= {
                f"{who} {kind} {rule['id']}: {rule['nodes'][0]['html'][:150]}"
                for rule in found
                if rule["impact"] in ("serious", "critical")
            }
        context.close()
    assert sorted(faults) == []
    assert {"/rounds/*/results", "/rounds/*/scorecards/*?", "/buildings/*", "/datasets/*/import"} <= visited
    assert {"/registry", "/registry/*", "/rounds/*/listings/*"} <= visited
    assert len(visited) > 40
