import pytest

from app.runtime.context import HOST
from app.services.accounts import people
from tests.web.visitor import PASSWORD, Visitor


def credentials_of(service):
    account = people.first_administrator(service.ctx)
    return {"name": account.name, "password": people.reset_password(service.ctx, HOST, account.id)}


@pytest.mark.parametrize("secure", [False, True])
def test_the_session_cookie_is_guarded(make_service, secure):
    service = make_service(public_url="https://127.0.0.1" if secure else None)
    visitor = Visitor(service, "https://127.0.0.1" if secure else "http://127.0.0.1")
    fields = visitor.get("/sign-in").forms["/sign-in"] | credentials_of(service)
    cookie = visitor.http.post("/sign-in", data=fields, follow_redirects=False).headers["set-cookie"]
    assert "HttpOnly" in cookie
    assert "SameSite=lax" in cookie
    assert ("Secure" in cookie, cookie.startswith("__Host-")) == (secure, secure)
    assert visitor.get("/").path == "/"


def test_signing_in_leads_back_to_the_page_that_was_wanted(service):
    visitor = Visitor(service)
    page = visitor.send("/audit?check=true", **credentials_of(service))
    assert "The log is intact." in page.text


@pytest.mark.parametrize(
    "wanted", ["//127.0.0.1:9", "http://127.0.0.1:9/", "/\\127.0.0.1:9", "/\t/x", "jobs"]
)
def test_next_stays_on_this_site(admin, wanted):
    response = admin.http.get("/sign-in", params={"next": wanted}, follow_redirects=False)
    assert response.headers["location"] == "/"


def test_wrong_passwords_keep_the_name_and_are_limited(make_service):
    visitor = Visitor(make_service(sign_in_tries=2))
    pages = [visitor.send("/sign-in", name="admin", password="not the password") for _ in range(3)]
    assert [page.status for page in pages] == [401, 401, 429]
    assert pages[0].forms["/sign-in"]["name"] == ["admin"]
    assert "not the password" not in pages[0].html
    assert "Too many failed tries" in pages[2].text


def test_signing_out_ends_the_session_on_the_server(service, admin):
    secret = admin.http.cookies["blindmeter_session"]
    assert "You are signed out." in admin.send("/", "/sign-out").text
    admin.http.cookies.set("blindmeter_session", secret)
    assert admin.get("/").path == "/sign-in"


@pytest.mark.parametrize(
    ("listing", "home"), [("/vendors", "Your rounds"), ("/administrators", "first test")]
)
def test_an_invitation_survives_a_look_and_works_once(service, admin, listing, home):
    link, invitee = admin.send(listing, name="Café Ørsted").copyable[0], Visitor(service)
    assert "Café Ørsted" in Visitor(service).get(link).text
    assert invitee.send(link, password=PASSWORD, again="something else").invalid == ["again"]
    assert invitee.send(link, password="short", again="short").invalid == ["password"]
    assert home in invitee.send(link, password=PASSWORD, again=PASSWORD).text
    assert Visitor(service).get(link).status == 404


def test_a_name_in_use_comes_back_at_its_field(admin):
    page = admin.send("/vendors", name="Admin", email="a@example.org")
    assert (page.status, page.invalid, page.forms["/vendors"]["email"]) == (409, ["name"], ["a@example.org"])


def test_changing_the_password_needs_the_current_one(service):
    known, visitor = credentials_of(service), Visitor(service)
    visitor.send("/sign-in", **known)
    new = {"password": PASSWORD, "again": PASSWORD}
    assert visitor.send("/account/password", current="wrong", **new).invalid == ["current"]
    assert "is changed" in visitor.send("/account/password", current=known["password"], **new).text
    assert Visitor(service).send("/sign-in", name="admin", password=PASSWORD).path == "/"


def test_a_token_signs_a_vendor_in_until_it_is_rotated_or_revoked(service, admin):
    vendor, visitor = service.admin.vendor("Acme"), Visitor(service)
    assert "No rounds yet" in visitor.send("/sign-in", name="acme", password=vendor.token).text
    account = f"/accounts/{vendor.id}"
    page = admin.send(account, f"{account}/tokens", label="Laptop", rotate=True)
    bearer = {"headers": {"Authorization": f"Bearer {page.copyable[0]}"}}
    vendor.get("/me", 401)
    vendor.get("/me", 200, **bearer)
    assert visitor.get("/").path == "/sign-in"
    assert page.copyable[0] not in admin.get(account).html
    admin.send(next(link for link in page.links if link.endswith("/revoke")))
    vendor.get("/me", 401, **bearer)


def test_an_account_can_be_disabled_and_enabled(service, admin):
    vendor = service.admin.vendor("Acme")
    page = admin.send(f"/accounts/{vendor.id}/disable")
    vendor.get("/me", 401)
    page = admin.send(page, f"/accounts/{vendor.id}/enable")
    vendor.get("/me", 200)
    assert admin.send(page, f"/accounts/{vendor.id}/email", email="nonsense").invalid == ["email"]
