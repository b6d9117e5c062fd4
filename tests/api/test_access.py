"""Every route in the OpenAPI document, as nobody, as a vendor and as the wrong vendor."""

import re

import pytest
from sqlalchemy import select

from app.db.accounts import Credential
from tests.harness.client import benchmark

PUBLIC = {
    "get_health",
    "get_readiness",
    "get_public_key",
    "get_published_scorecard",
    "get_client",
    "get_example",
    "get_registry",
    "get_registry_entry",
    "get_certificate",
    "get_registry_scorecard",
}
ANY_ACCOUNT = {"who_am_i", "list_rounds", "list_listings", "list_requests", "list_practice_rounds"}
ANY_VENDOR = {"request_test", "join_round"}
OWN = {
    "get_round",
    "download_package",
    "check_submission",
    "submit",
    "lock_submission",
    "get_submission",
    "download_scorecard",
    "publish_scorecard",
    "withdraw_scorecard",
    "get_listing",
    "preview_public_scorecard",
    "consent_to_listing",
    "withdraw_listing",
    "get_history",
    "withdraw_request",
    "list_tokens",
    "new_token",
    "revoke_token",
}
"""A route in none of these sets must be for administrators alone."""
BODIES = {"consent_to_listing": {"revision": 1}, "withdraw_listing": {"reason": "Second thoughts"}}
VENDOR_ALONE = ANY_VENDOR | {
    "withdraw_request",
    "consent_to_listing",
    "publish_scorecard",
    "withdraw_scorecard",
}


def operations(service, ids):
    for pattern, methods in service.http.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            path = re.sub(r"{(\w+)}", lambda match: ids[match[1]], pattern).removeprefix("/api/v1")
            yield operation["operationId"], method.upper(), path


def test_each_route_admits_only_whom_it_should(service, start):
    it = start(service, scenarios=["12:12"], standard="recommended")
    rival, outsider = it.admin.vendor("Rival"), it.admin.vendor("Outsider")
    it.admin.request("PUT", f"{it.path}/vendors/{rival.id}")
    rival.play(it.id, benchmark("mean-week"))
    submission = it.vendor.submit(it.id, "12:12", it.answer).json()["id"]
    it.admin.close(it.id)
    buildings = it.admin.get(f"/datasets/{it.dataset}/buildings").json()
    ids = {
        "round_id": it.id,
        "scenario": "12-12",
        "submission_id": submission,
        "vendor_id": it.vendor.id,
        "account_id": it.vendor.id,
        "person_id": it.admin.post(f"/vendors/{it.vendor.id}/people", json={"name": "Colleague"}).json()[
            "id"
        ],
        "token_id": it.vendor.post(f"/accounts/{it.vendor.id}/tokens").json()["id"],
        "dataset_id": it.dataset,
        "building_id": buildings[0]["id"],
        "job_id": it.admin.get("/jobs").json()[0]["id"],
        "index": "0",
        "link": "guess",
        "entry_id": "reg_guess",
        "request_id": it.vendor.post("/requests", json={"software": "Ours", "version": "2"}).json()["id"],
        "template_id": it.admin.post("/templates", json={"name": "Usual", "round_id": it.id}).json()["id"],
        "example": "model.py",
    }
    rival.post("/requests", json={"software": "Rival's model", "version": "2"})
    walked, said = list(operations(service, ids)), ""
    assert {name for name, _, _ in walked} > PUBLIC | ANY_ACCOUNT | OWN | VENDOR_ALONE
    for name, method, path in walked:
        nobody, wrong, other, own = (
            who.request(method, path, None, json=BODIES.get(name))
            for who in (service.nobody, outsider, rival, it.vendor)
        )
        said += nobody.text + wrong.text + own.text
        assert (nobody.status_code == 401) == (name not in PUBLIC), name
        if name in OWN:
            assert own.status_code not in (401, 403, 404), name
            assert wrong.status_code == 404, name
            if any(mine in path for mine in (it.vendor.id, submission, ids["token_id"], ids["request_id"])):
                assert other.status_code == 404, name
        elif name not in PUBLIC | ANY_ACCOUNT | ANY_VENDOR:
            assert (wrong.status_code, other.status_code, own.status_code) == (403, 403, 403), name
        if name in VENDOR_ALONE:
            it.admin.request(method, path, 403, json=BODIES.get(name))
        if nobody.status_code == 401:
            assert nobody.headers["content-type"] == "application/problem+json"
    assert [outsider.get(path).json() for path in ("/rounds", "/listings", "/requests")] == [[]] * 3
    assert [listing["status"] for listing in it.vendor.get("/listings").json()] == ["withdrawn"]
    for secret in ("Rival", rival.id, it.dataset, "Harbour", *(building["name"] for building in buildings)):
        assert secret not in said


def test_another_vendors_round_looks_like_no_round(service, start):
    it = start(service)
    outsider = it.admin.vendor("Outsider")
    assert outsider.get(it.path, 404).json() == outsider.get("/rounds/rnd_none", 404).json()
    assert outsider.post(f"{it.path}/join", 404).json() == outsider.post("/rounds/rnd_none/join", 404).json()


def test_tokens_are_stored_hashed_and_can_be_revoked_rotated_and_disabled(service):
    vendor = service.admin.vendor("Vendor")
    with service.ctx.read() as db:
        assert vendor.token not in str(db.execute(select(Credential.__table__)).all())
    tokens = f"/accounts/{vendor.id}/tokens"
    second = type(vendor)(vendor.http, vendor.post(tokens).json()["token"])
    first_id = next(token["id"] for token in vendor.get(tokens).json() if token["label"] == "First token")
    service.admin.request("DELETE", f"/tokens/{first_id}", 204)
    vendor.get("/me", 401)
    third = type(vendor)(vendor.http, second.post(tokens, json={"rotate": True}).json()["token"])
    second.get("/me", 401)
    assert third.get("/me").json()["role"] == "vendor"
    service.admin.request("PATCH", f"/accounts/{vendor.id}", json={"disabled": True})
    third.get("/me", 401)


@pytest.mark.parametrize(("name", "status"), [("VENDOR", 409), ("towt", 422), (" ", 422), ("a\nb", 422)])
def test_a_name_that_would_be_mistaken_is_refused(service, name, status):
    service.admin.vendor("Vendor")
    assert service.admin.post("/vendors", status, json={"name": name}).json()["detail"]


def test_answers_carry_security_headers(make_service):
    plain = make_service().nobody.get("/health").headers
    assert "default-src 'none'" in plain["content-security-policy"]
    assert (plain["x-content-type-options"], plain["cache-control"]) == ("nosniff", "no-store")
    assert "strict-transport-security" not in plain
    assert (
        "strict-transport-security"
        in make_service(public_url="https://test.example").nobody.get("/health").headers
    )
