"""Against a local OpenID provider, whose answers a test can spoil."""

import base64
import hashlib
import json
import threading
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest
import uvicorn
from joserfc import jwt
from joserfc.jwk import OctKey, RSAKey
from pydantic import SecretStr

from app.db.accounts import Account
from app.errors import InvalidInput, Unavailable
from app.runtime import audit
from app.runtime.settings import Settings
from app.services.accounts import people, provider
from tests import needs
from tests.harness.client import Client
from tests.harness.servers import free_port, until
from tests.web.visitor import Page, Visitor

pytestmark = pytest.mark.filterwarnings("ignore:get_jwt_config")  # The provider's own use of Authlib.

ADMINISTRATOR, REVIEWER = "blindmeter-administrator", "blindmeter-reviewer"
PORT = free_port()
SITE = f"http://127.0.0.1:{PORT}"


@pytest.fixture(scope="module")
def mock():
    needs.module("oidc_provider_mock")
    import flask
    import oidc_provider_mock
    from werkzeug.serving import make_server

    app = oidc_provider_mock.app(require_client_registration=True, require_nonce=True)
    state = SimpleNamespace(spoil={}, token_requests=[])

    @app.after_request
    def watch(response):
        if flask.request.path == "/oauth2/token":
            state.token_requests.append(flask.request.form.to_dict())
        if spoil := state.spoil.get(flask.request.path):
            response.set_data(json.dumps(spoil(response.get_json())))
        return response

    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.05,)).start()
    # Another host name than the service's, so that a browser treats the two as different sites.
    state.url = f"http://localhost:{server.server_port}"
    with (
        pytest.MonkeyPatch.context() as patch,
        httpx.Client(base_url=state.url, trust_env=False) as state.http,
    ):
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        state.client = state.http.post(
            "/oauth2/clients", json={"redirect_uris": [SITE + provider.CALLBACK]}
        ).json()
        yield state
    server.shutdown()
    server.server_close()


@pytest.fixture
def service(make_service, mock):
    mock.spoil.clear()
    return make_service(
        public_url=SITE,
        oidc_issuer=mock.url,
        oidc_client_id=mock.client["client_id"],
        oidc_client_secret=mock.client["client_secret"],
        oidc_name="Utility ID",
        oidc_vendor_prefix="vendor:",
    )


def authorized(mock, visitor, subject, **answer):
    """The address to which the provider sends the browser back."""
    visitor.went_to = visitor.http.get("/sign-in/provider", follow_redirects=False).headers["location"]
    return mock.http.post(visitor.went_to, data={"sub": subject, **answer}).headers["location"]


def sign_on(service, mock, subject, **claims):
    mock.http.put(f"/users/{subject}", json=claims).raise_for_status()
    visitor = Visitor(service, SITE)
    visitor.page = visitor.get(authorized(mock, visitor, subject))
    return visitor


def token_of(service, visitor):
    account = next(
        link for link in visitor.get("/").links if link.startswith("/accounts/") and link.count("/") == 2
    )
    token = visitor.send(account, f"{account}/tokens").copyable[0]
    return Client(service.http, token, account.rpartition("/")[2])


def test_single_sign_on_in_a_browser(service, mock, chromium):
    mock.http.put("/users/browser", json={"name": "Engineer", "roles": [ADMINISTRATOR]})
    server = uvicorn.Server(uvicorn.Config(service.http.app, port=PORT, log_config=None, ws="none"))
    thread = threading.Thread(target=server.run)
    thread.start()
    context = chromium.new_context()
    try:
        until(lambda: server.started, "the server")
        # The provider's page names a style sheet on another host.
        context.route(lambda url: not url.startswith((SITE, mock.url)), lambda route: route.abort())
        tab = context.new_page()
        tab.goto(f"{SITE}/audit")
        tab.get_by_role("link", name="Sign in with Utility ID").click()
        tab.get_by_placeholder("sub").fill("browser")
        tab.get_by_role("button", name="Authorize").click()
        tab.wait_for_url(f"{SITE}/audit")
        assert tab.get_by_title("Your account").inner_text() == "Engineer"
        assert "blindmeter_attempt" not in {cookie["name"] for cookie in context.cookies()}
    finally:
        context.close()
        server.should_exit = True
        thread.join()


def test_an_account_is_found_by_its_subject_and_never_by_a_name_or_address(service, mock):
    local = service.admin.get("/me").json()["id"]
    service.admin.request("PATCH", f"/accounts/{local}", json={"email": "admin@utility.example"})
    visitor = sign_on(service, mock, "one", name="Admin", email="admin@utility.example", roles=REVIEWER)
    me = token_of(service, visitor).get("/me").json()
    assert (me["name"], me["role"], me["id"] != local) == ("Admin (2)", "reviewer", True)
    asked, verifier = parse_qs(urlsplit(visitor.went_to).query), mock.token_requests[-1]["code_verifier"]
    challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).decode().rstrip("=")
    assert (asked["code_challenge"], asked["code_challenge_method"]) == ([challenge], ["S256"])
    assert verifier not in visitor.went_to

    assert token_of(service, sign_on(service, mock, "one", name="Renamed", roles=[REVIEWER])).id == me["id"]
    twin = sign_on(service, mock, "two", name="Admin (2)", email="admin@utility.example", roles=[REVIEWER])
    assert token_of(service, twin).id not in (local, me["id"])
    assert "no password here" in service.admin.post(f"/accounts/{me['id']}/invitations", 409).text
    service.admin.request("PATCH", f"/accounts/{me['id']}", json={"disabled": True})
    assert "is disabled" in sign_on(service, mock, "one", roles=[REVIEWER]).page.text
    service.ctx.settings.oidc_issuer = "https://another.example"
    assert twin.get("/").path == "/sign-in"


def test_the_role_is_read_at_each_sign_in_and_nothing_outlasts_it(service, mock):
    refused = sign_on(service, mock, "staff", roles=["canteen"])
    assert (refused.page.status, "You have no role here" in refused.page.text) == (403, True)
    assert (refused.get("/").path, len(people.listed(service.ctx))) == ("/sign-in", 1)

    first = sign_on(service, mock, "staff", roles=[REVIEWER, ADMINISTRATOR])
    token, local = token_of(service, first), service.admin.get("/me").json()["id"]
    token.get("/datasets", 200)
    for door in ("tokens", "invitations"):
        assert "outlast your role" in token.post(f"/accounts/{local}/{door}", 403).text
    token.post("/administrators", 403, json={"name": "Back door"})
    assert people.first_administrator(service.ctx).id == local
    with service.ctx.write() as db:
        db.get(Account, token.id).role_confirmed_at -= timedelta(days=7)
    assert "last single sign-on" in token.get("/me", 401).text
    sign_on(service, mock, "staff", roles=[ADMINISTRATOR])
    token.get("/me", 200)

    demoted = sign_on(service, mock, "staff", roles=[REVIEWER])
    token.get("/me", 401)
    assert (first.get("/").path, demoted.get("/datasets").status) == ("/sign-in", 403)
    token = token_of(service, demoted)
    assert sign_on(service, mock, "staff").page.status == 403
    assert service.admin.get("/reviewers").json()[0]["role_lost"]
    sign_on(service, mock, "staff", roles=[REVIEWER])
    token.get("/me", 401)
    assert demoted.get("/").path == "/sign-in"
    events = reversed(audit.events(service.ctx, token.id))
    assert [e.details["role"] for e in events if "role" in e.details] == [
        *("administrator", "reviewer", "none", "reviewer")
    ]


def test_a_vendors_person_a_nested_claim_and_a_required_second_factor(service, mock):
    settings, vendor = service.ctx.settings, service.admin.vendor("Acme")
    token = token_of(service, sign_on(service, mock, "guest", roles=["vendor:acme"]))
    assert token.get("/me").json()["id"] == vendor.id != token.id
    assert Visitor(service).send("/sign-in", name="guest", password=token.token).status == 401
    for roles in (["vendor:Acme", REVIEWER], ["vendor:admin"]):
        assert sign_on(service, mock, "guest", roles=roles).page.status == 403

    settings.oidc_role_claim, settings.require_second_factor = "realm_access.roles", "staff"
    nested = {"realm_access": {"roles": [REVIEWER]}}
    assert "Set up a second factor" in sign_on(service, mock, "nested", **nested).page.text
    settings.oidc_checks_second_factor = True
    assert sign_on(service, mock, "nested", **nested).page.path == "/"


def test_an_answer_that_is_not_for_this_attempt_signs_nobody_in(service, mock):
    mock.http.put("/users/real", json={"roles": [ADMINISTRATOR]})
    owner, other = Visitor(service, SITE), Visitor(service, SITE)
    back = authorized(mock, owner, "real")
    assert "not begun in this browser" in other.get(back).text
    own_state = parse_qs(urlsplit(authorized(mock, other, "real")).query)["state"][0]
    planted = {"state": own_state, "code": parse_qs(urlsplit(back).query)["code"][0]}
    assert "nonce" in Page(other.http.get(provider.CALLBACK, params=planted)).text
    assert "invalid_grant" in owner.get(back).text
    assert (owner.get("/").path, other.get("/").path) == ("/sign-in", "/sign-in")
    denied = authorized(mock, owner, "real", action="deny")
    state = parse_qs(urlsplit(owner.went_to).query)["state"][0]
    assert "access_denied" in owner.get(f"{denied}&state={state}").text

    key = RSAKey.generate_key(2048, {"kid": "own"})

    def resigned(changes, algorithm="RS256", signer=key):
        def spoil(tokens):
            claims = json.loads(base64.urlsafe_b64decode(tokens["id_token"].split(".")[1] + "=="))
            claims = {name: value for name, value in (claims | changes).items() if value is not None}
            return tokens | {"id_token": jwt.encode({"alg": algorithm, "kid": "own"}, claims, signer)}

        mock.spoil["/oauth2/token"] = spoil
        visitor = Visitor(service, SITE)
        return visitor.get(authorized(mock, visitor, "real"))

    assert "ID token is not valid" in resigned({}).text
    mock.spoil["/jwks"] = lambda _: {"keys": [key.as_dict(private=False)]}
    assert resigned({}).path == "/"
    assert resigned({"roles": None}).path == "/"  # From the provider's user info.
    for changes in ({"iss": "https://another.example"}, {"aud": "another"}, {"exp": 1}, {"nonce": None}):
        assert "ID token is not valid" in resigned(changes).text, changes
    shared = OctKey.import_key(mock.client["client_secret"])
    assert "ID token is not valid" in resigned({}, "HS256", shared).text


def test_a_provider_that_is_down_or_misconfigured_is_named_as_such(service, mock, monkeypatch):
    settings, visitor = service.ctx.settings, Visitor(service, SITE)
    assert SITE + provider.CALLBACK in provider.check(settings)
    settings.oidc_client_secret = SecretStr("not the secret")
    with pytest.raises(Unavailable, match="BLINDMETER_OIDC_CLIENT_SECRET"):
        provider.check(settings)
    assert "BLINDMETER_OIDC_CLIENT_SECRET" in visitor.get(authorized(mock, visitor, "someone")).text
    for changes, said in (
        ({"issuer": "https://another.example"}, "calls itself 'https://another.example'"),
        ({"token_endpoint": None}, "no https:// address as its token_endpoint"),
    ):
        mock.spoil["/.well-known/openid-configuration"] = lambda found, changes=changes: found | changes
        assert said in visitor.get("/sign-in/provider").text
    for issuer, said in (
        (f"{mock.url}/wrong", "HTTP 404"),
        (f"http://127.0.0.1:{free_port()}", "does not answer"),
    ):
        settings.oidc_issuer = issuer
        page = visitor.get("/sign-in/provider")
        assert (page.status, said in page.text, "/sign-in" in page.forms) == (503, True, True)
    assert visitor.signed_in().get("/").path == "/"

    for issuer, said in (
        ("http://id.example", "OIDC_ISSUER: .*https://"),
        ("https://id.example", "CLIENT_ID"),
    ):
        monkeypatch.setenv("BLINDMETER_OIDC_ISSUER", issuer)
        with pytest.raises(InvalidInput, match=said):
            Settings.load()
