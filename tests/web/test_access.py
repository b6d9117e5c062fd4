"""Every route of the pages, walked as nobody, as a vendor and as the wrong vendor."""

import re
from types import SimpleNamespace

import pytest

from app.runtime import audit
from app.web import site
from tests.harness.client import score_table
from tests.harness.in_process import Service
from tests.web.visitor import Page, Visitor

ROUTES = sorted(
    (route.path, method) for part in site.PARTS for route in part.router.routes for method in route.methods
)
PUBLIC = {
    "/static/{name}",
    "/favicon.ico",
    "/sign-in",
    "/sign-in/code",
    "/sign-in/provider",
    "/sign-in/callback",
    "/invitations/{secret}",
    "/docs",
    "/help",
    "/help/{topic}",
    "/help/images/{name}",
    "/verify",
    "/verify/{code}",
    "/registry",
    "/registry/{entry_id}",
}
EVERY_ACCOUNT = {
    "/",
    "/sign-out",
    "/account/password",
    *(f"/account/second-factor{end}" for end in ("", "/recovery-codes", "/off")),
}
ANY_VENDOR = {"/requests"}
"""An administrator has a page here too, but cannot post to it."""
VENDOR_ALONE = {
    "/requests/{request_id}/withdraw",
    "/rounds/{round_id}/join",
    "/rounds/{round_id}/publish",
    "/rounds/{round_id}/withdraw",
    "/rounds/{round_id}/listings/{vendor_id}/consent",
    *(f"/rounds/{{round_id}}/scenarios/{{scenario}}/{end}" for end in ("package", "submissions", "lock")),
}
OWNER = VENDOR_ALONE | {
    "/rounds/{round_id}",
    "/rounds/{round_id}/scorecards/{vendor_id}",
    *(f"/rounds/{{round_id}}/listings/{{vendor_id}}{end}" for end in ("", "/scorecard", "/withdraw")),
    "/submissions/{submission_id}",
    "/submissions/{submission_id}/receipt",
    "/accounts/{account_id}",
    "/accounts/{account_id}/history",
    "/accounts/{account_id}/tokens",
    "/accounts/{account_id}/tokens/{token_id}/revoke",
}
PRIVATE = [(path, method) for path, method in ROUTES if path not in PUBLIC]
ADMINISTRATORS = [
    (path, method) for path, method in PRIVATE if path not in OWNER | EVERY_ACCOUNT | ANY_VENDOR
]
"""A new route belongs here until it is listed above, so it cannot be opened to vendors by oversight."""


@pytest.fixture(scope="module")
def world(tmp_path_factory, daily_meters):
    service = Service(tmp_path_factory.mktemp("home"))
    api = service.admin
    dataset = api.upload(daily_meters, name="Meters of Nowhere")
    own, rival, stranger = map(api.vendor, ("Own vendor", "Rival vendor", "Stranger"))
    rules = {"scenarios": ["12:12"], "benchmarks": ["mean-week"], "criteria": [{"kind": "failures"}]}
    round_id = api.open(api.draft(dataset, own, rival, **rules))
    own.play(round_id)
    api.close(round_id)
    own.post(f"/rounds/{round_id}/listings/{own.id}/consent", json={"revision": 1})
    ids = {
        "entry_id": api.post(f"/rounds/{round_id}/listings/{own.id}/approval").json()["entry_id"],
        "request_id": own.post("/requests", json={"software": "Ours", "version": "2"}).json()["id"],
        "template_id": api.post("/templates", json={"name": "Usual", "round_id": round_id}).json()["id"],
        "round_id": round_id,
        "dataset_id": dataset,
        "vendor_id": own.id,
        "account_id": own.id,
        "building_id": api.get(f"/datasets/{dataset}/buildings").json()[0]["id"],
        "submission_id": own.get(f"/rounds/{round_id}").json()["stages"][0]["submission"]["id"],
        "token_id": own.get(f"/accounts/{own.id}/tokens").json()[0]["id"],
        "job_id": api.get("/jobs").json()[0]["id"],
        "scenario": "12-12",
        "chart": "load",
        "index": 0,
    }
    rival.post("/requests", json={"software": "Rival vendor's model", "version": "2"})
    people = {"admin": None, "own": own.id, "rival": rival.id, "stranger": stranger.id}
    visitors = {name: Visitor(service).signed_in(account) for name, account in people.items()}
    yield SimpleNamespace(service=service, ids=ids, nobody=Visitor(service), **visitors)
    service.ctx.database.engine.dispose()


def attempt(world, visitor, path, method, **options):
    """The response, which must have changed nothing."""
    before = audit.events(world.service.ctx, limit=1)
    options = {"headers": {"X-CSRF-Token": visitor.csrf}} | options
    response = visitor.http.request(method, path.format(**world.ids), follow_redirects=False, **options)
    assert audit.events(world.service.ctx, limit=1) == before
    return response


def test_the_lists_name_real_routes():
    assert {path for path, _ in ROUTES} > PUBLIC | EVERY_ACCOUNT | ANY_VENDOR | OWNER


@pytest.mark.parametrize(("path", "method"), PRIVATE)
def test_nobody_is_sent_to_sign_in(world, path, method):
    response = attempt(world, world.nobody, path, method)
    assert (response.status_code, response.headers["location"].partition("?")[0]) == (303, "/sign-in")


@pytest.mark.parametrize(("path", "method"), ADMINISTRATORS)
def test_a_vendor_is_refused_the_administrators_pages(world, path, method):
    response = attempt(world, world.own, path, method)
    assert response.status_code == 403
    assert "This page is for administrators" in response.text


@pytest.mark.parametrize(("path", "method"), [route for route in ROUTES if route[0] in OWNER])
def test_another_vendors_things_do_not_exist(world, path, method):
    shares_the_round = not re.search("vendor_id|submission_id|account_id|request_id", path)
    for visitor in [world.stranger] if shares_the_round else [world.stranger, world.rival]:
        response = attempt(world, visitor, path, method, data={"revision": 1})
        assert response.status_code == 404
        assert "Own vendor" not in response.text


@pytest.mark.parametrize(
    ("path", "method"), [("/requests", "POST"), *(route for route in ROUTES if route[0] in VENDOR_ALONE)]
)
def test_an_administrator_cannot_act_as_a_vendor(world, path, method):
    assert attempt(world, world.admin, path, method).status_code == 403


@pytest.mark.parametrize("path", [path for path, method in ROUTES if method == "POST" and path != "/verify"])
def test_every_post_needs_its_token(world, path):
    """But the check of a scorecard, which changes nothing and answers everyone alike."""
    visitor = world.own if path in VENDOR_ALONE | ANY_VENDOR else world.admin
    path = path.replace("{secret}", "bmi_unknown")
    for options in (
        {"headers": {}},
        {"headers": {"X-CSRF-Token": world.rival.csrf}},
        {"headers": {}, "data": {"csrf": "é"}},
        {"headers": {}, "files": {"file": ("a.csv", b"")}},
        {"headers": {"Origin": "http://127.0.0.1:9"}, "files": {"file": ("a.csv", b"")}},
    ):
        response = attempt(world, visitor, path, "POST", **options)
        assert response.status_code == 403
        assert "came from another site" in response.text


@pytest.mark.parametrize(
    ("who", "path", "token", "status"),
    [
        ("nobody", "/datasets/new", True, 303),
        ("own", "/datasets/new", True, 403),
        ("admin", "/datasets/new", False, 403),
        ("stranger", "/rounds/{round_id}/scenarios/12-12/submissions", True, 404),
    ],
)
def test_a_refused_upload_is_not_read(world, who, path, token, status):
    visitor, read = getattr(world, who), []

    def body():
        read.append(True)
        yield b"--x--\r\n"

    headers = {"Content-Type": "multipart/form-data; boundary=x"} | (
        {"X-CSRF-Token": visitor.csrf} if token else {}
    )
    assert attempt(world, visitor, path, "POST", headers=headers, content=body()).status_code == status
    assert not read


def crawl(visitor, skip="before="):
    """Every page that links lead to, by its address."""
    pages, waiting = {}, ["/"]
    while waiting:
        address = waiting.pop()
        if address in pages:
            continue
        response = visitor.http.get(address)
        assert response.status_code == 200, (address, response.text)
        is_page = "/static/site.js" in response.text and "text/html" in response.headers["content-type"]
        pages[address] = Page(response) if is_page else None
        for link in pages[address].links if is_page else ():
            if link.startswith("/") and not re.search(skip, link):
                waiting.append(link.partition("#")[0])
    return {address: page for address, page in pages.items() if page}


def test_a_vendors_pages_name_no_building_and_no_rival(world):
    scores = score_table(world.admin.http.get("/rounds/{round_id}/scores.csv".format(**world.ids)).text)
    secrets = {key[0] for key in scores} | {"Rival vendor", "Stranger", world.ids["dataset_id"]}
    pages = crawl(world.own)
    assert "/submissions/{submission_id}".format(**world.ids) in pages
    assert [(a, secret) for a, page in pages.items() for secret in secrets if secret in page.html] == []


def test_a_visitors_pages_name_only_the_vendor_that_is_listed(world):
    scores = score_table(world.admin.http.get("/rounds/{round_id}/scores.csv".format(**world.ids)).text)
    secrets = {key[0] for key in scores} | {"Rival vendor", "Stranger", "Nowhere", world.ids["vendor_id"]}
    pages = crawl(world.nobody)
    assert "Own vendor" in pages["/registry/{entry_id}".format(**world.ids)].text
    assert [(a, secret) for a, page in pages.items() for secret in secrets if secret in page.html] == []


def test_every_link_of_the_dashboard_leads_somewhere(world):
    pages = crawl(world.admin)
    for path in ("/rounds/{round_id}/results", "/buildings/{building_id}", "/audit?check=true"):
        assert path.format(**world.ids) in pages


def test_pages_stay_out_of_the_openapi_document(world):
    assert all(path.startswith("/api/v1/") for path in world.nobody.http.get("/openapi.json").json()["paths"])
