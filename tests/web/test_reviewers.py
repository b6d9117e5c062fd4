"""Marked names are planted wherever one can hide, and a reviewer tries every API route and every page."""

import io
import re
from itertools import product
from types import SimpleNamespace

import pytest
from pypdf import PdfReader
from sqlalchemy import select

from app.core.scoring.scores import in_true_units
from app.core.synthetic import portfolio
from app.db.operations import Job
from app.db.rounds import Round
from app.formats import packages
from app.runtime import audit
from app.services.results import review, scorecards
from tests.harness.client import Client, benchmark
from tests.harness.in_process import Service
from tests.web.test_access import EVERY_ACCOUNT, PUBLIC, ROUTES, crawl
from tests.web.visitor import Visitor

MARK = "zyxq"
OWN_TOKENS = {"who_am_i", "list_tokens", "new_token", "revoke_token"}
API = {
    "list_rounds",
    "get_round",
    "get_results",
    "download_scorecard",
    "list_audit_events",
    "check_audit_log",
}
OWN_PAGES = {f"/accounts/{{account_id}}{end}" for end in ("", "/tokens", "/tokens/{token_id}/revoke")}
PAGES = {"/", "/archive", "/audit"} | {
    f"/rounds/{{round_id}}{end}" for end in ("", "/results", "/scorecards/{vendor_id}")
}
"""All that a reviewer may read. Any other route that needs an account must refuse one."""


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("home"))
    api, names = service.admin, [f"Zyxq Hall {letter}" for letter in "ABCDEF"]
    buildings = (
        (name, series, facts | {"site": f"Zyxq {facts['site']}", "owner": "Zyxq Trust"})
        for name, (_, series, facts) in zip(names, portfolio(len(names), interval=1440), strict=True)
    )
    packages.write_meters(meters := io.BytesIO(), buildings)
    dataset = api.upload(meters.getvalue(), name=f"Meters with {names[0]}")
    api.request("PATCH", f"/datasets/{dataset}", json={"name": f"Meters near {names[1]}"})
    broken = {"file": ("Zyxq Annex.csv", b"timestamp,a,b\n2024-01-01 00:00,1,2\n")}
    failed = api.post("/datasets", files=broken, data={"name": "Zyxq Annex"}).json()["id"]
    service.work()
    api.post(f"/datasets/{failed}/import", json={"energy_column": "Zyxq Annex"})
    vendor, said = api.vendor("Acme"), {"reason": f"Because of {names[2].upper()}"}

    def draft(**rules):
        usual = {"scenarios": ["12:12"], "benchmarks": ["towt"], "overrides": {vendor.id: said["reason"]}}
        return api.draft(dataset, vendor, name=f"Test of {names[3]}", **usual | rules)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scorecards, "_DRAWN", ())
        closed = api.open(
            draft(common_end=True, fit_screen=None, screening={"metadata": {"owner": ["Zyxq Trust"]}})
        )
        field, practice = api.open(draft(kind="field", buildings=names[:1])), api.open(draft(kind="practice"))
        for round_id in (closed, field, practice):
            vendor.play(round_id, benchmark(scale=1000))
        api.post(f"/rounds/{closed}/vendors/{vendor.id}/scenarios/12-12/reopen", json=said)
        api.post(f"/rounds/{closed}/exclusions", json={"building": names[2]} | said)
        api.close(closed)
        api.close(field)
        void, stuck = api.open(draft(buildings=names[:2])), api.open(draft(buildings=names[:2]))
        api.post(f"/rounds/{void}/void", json=said)
        api.request("PUT", f"/rounds/{void}/archive")
        rounds = [closed, field, practice, void, stuck, draft(buildings=names[3:])]
        for round_id in (practice, stuck):
            api.get(f"/rounds/{round_id}/results")
        service.work()
    with service.ctx.write() as db:
        job = db.scalars(select(Job).filter_by(subject_id=stuck, kind="summarise_round")).one()
        job.status, job.error = "failed", "Zyxq Annex.csv line 2 is damaged."
        db.get(Round, stuck).error = job.error
    request = vendor.post("/requests", json={"software": "Ours", "version": "2"}).json()["id"]
    api.post(f"/requests/{request}/decline", json={"reason": "Zyxq Annex is closed"})
    reviewer = api.post("/reviewers", 201, json={"name": "Regulator"}).json()["id"]
    ids = {
        "round_id": rounds,
        "dataset_id": [dataset],
        "vendor_id": [vendor.id],
        "account_id": [vendor.id],
        "building_id": [api.get(f"/datasets/{dataset}/buildings").json()[0]["id"]],
        "submission_id": [vendor.get(f"/rounds/{practice}").json()["stages"][0]["submission"]["id"]],
        "token_id": [vendor.get(f"/accounts/{vendor.id}/tokens").json()[0]["id"]],
        "template_id": [api.post("/templates", json={"name": "Zyxq Annex", "round_id": closed}).json()["id"]],
        "request_id": [request],
        "job_id": [job.id],
        "scenario": ["12-12"],
    }
    yield SimpleNamespace(
        service=service,
        ids=ids,
        api=Client(service.http, api.post(f"/accounts/{reviewer}/tokens").json()["token"], reviewer),
        pages=Visitor(service).signed_in(reviewer),
    )
    service.ctx.database.engine.dispose()


def addresses(world, pattern, allowed):
    """An allowed route is tried on every round, and a refused one on the first."""
    names = re.findall(r"{(\w+)}", pattern)
    choices = [world.ids.get(name, ["0"])[: None if allowed else 1] for name in names]
    return [pattern.format(**dict(zip(names, chosen, strict=True))) for chosen in product(*choices)]


def unmarked(response):
    return MARK not in f"{response.headers} {response.text}".lower()


def changes(world):
    return [
        e for e in audit.events(world.service.ctx, world.api.id, limit=1000) if e.actor_id == world.api.id
    ]


def test_a_reviewer_gets_no_name_from_any_route_of_the_api_and_changes_nothing(world):
    before, answered = len(changes(world)), set()
    for pattern, methods in world.service.http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            name = operation["operationId"]
            for path in addresses(world, pattern.removeprefix("/api/v1"), name in API):
                response = world.api.request(method, path, None, params={"limit": 1000})
                assert unmarked(response), (name, response.text)
                if name in API:
                    assert (method, response.status_code in (200, 409)) == ("get", True), name
                    answered |= {name} if response.is_success else set()
                elif name in OWN_TOKENS - {"who_am_i"}:
                    assert response.status_code == 404, name
                elif operation.get("security") and name not in OWN_TOKENS:
                    assert response.status_code == 403, name
    assert answered == API
    assert unmarked(world.api.get("/rounds?archived=true"))
    assert {event.action for event in changes(world)[: -before or None]} == {"scorecard.downloaded"}


def test_a_reviewer_gets_no_name_from_any_page_and_changes_nothing(world):
    before, visitor = changes(world), world.pages
    for pattern, method in ROUTES:
        if pattern in PUBLIC | EVERY_ACCOUNT or "/scorecards/" in pattern:
            continue
        for path in addresses(world, pattern, pattern in PAGES):
            response = visitor.http.request(method, path, headers={"X-CSRF-Token": visitor.csrf})
            wanted = 200 if pattern in PAGES else 404 if pattern in OWN_PAGES else 403
            assert (response.status_code, unmarked(response)) == (wanted, True), (method, path)
            assert pattern not in PAGES or method == "GET"
    assert changes(world) == before

    linked = crawl(visitor, skip=r"before=|^/help|format=|^/api/")
    assert [address for address, page in linked.items() if MARK in page.html.lower()] == []
    assert f"/accounts/{world.api.id}" in linked
    forms = {action for page in linked.values() for action in page.forms if action}
    assert {action for action in forms if world.api.id not in action} <= {"/verify", *EVERY_ACCOUNT}


def test_a_reviewer_sees_the_same_verdicts_but_no_reading_and_only_the_vendors_copy(world):
    admin, (closed, field, *_), (vendor,) = world.service.admin, world.ids["round_id"], world.ids["vendor_id"]
    for path in ("/rounds", f"/rounds/{closed}", f"/rounds/{closed}/results", "/audit?limit=1000"):
        assert not unmarked(admin.get(path)), path
    for round_id in (closed, field):
        whole, shown = (who.get(f"/rounds/{round_id}/results") for who in (admin, world.api))
        verdicts = [[o["verdict"] for o in got.json()["overview"]["outcomes"]] for got in (whole, shown)]
        assert verdicts[0] == verdicts[1] != []
        assert not any(map(in_true_units, re.findall(r'"(\w+)":', shown.text)))
        assert not any(row["worst"] for row in shown.json()["overview"]["scenarios"][0]["rows"])
        card = f"/rounds/{round_id}/scorecards/{vendor}"
        assert world.api.get(card).content == admin.get(f"{card}?copy=vendor").content
        world.api.get(f"{card}?copy=administrator", 403)
        assert world.pages.get(f"{card}?copy=administrator").status == 403
    pdf = PdfReader(io.BytesIO(world.pages.http.get(f"{card}?format=pdf").content))
    text = "".join(page.extract_text() for page in pdf.pages).lower()
    assert ("acme" in text, MARK in text) == (True, False)
    rules = [who.get(f"/rounds/{closed}").json()["rules"] for who in (admin, world.api)]
    assert {name for name in rules[0] if rules[0][name] != rules[1][name]} == {"common_dates", "screening"}
    # A rule that is not listed would read as its default, so each new one needs a decision.
    assert rules[0].keys() - review._RULES.split() == {"buildings", "common_dates", "screening"}
    warned = [
        bool(who.get(f"/rounds/{closed}").json()["vendors"][0]["stages"][0]["submission"]["warnings"])
        for who in (admin, world.api)
    ]
    assert warned == [True, False]
    events = {event["action"]: event for event in world.api.get("/audit?limit=1000").json()}
    assert events["round.voided"]["details"] == {"reason": "Because of [a building]"}
    assert events["round.building_excluded"]["details"]["signature"] == "[withheld]"
    assert {event["hash"] for event in events.values()} == {""}
