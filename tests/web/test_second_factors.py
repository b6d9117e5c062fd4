import time
from types import SimpleNamespace

import pyotp
import pytest
from argon2 import PasswordHasher
from sqlalchemy import select
from typer.testing import CliRunner

from app.cli.main import app as cli
from app.db.accounts import Account, Credential
from app.runtime import audit
from app.runtime.context import HOST
from app.services.accounts import passwords, people, second_factors
from tests.harness.client import Client
from tests.web.visitor import PASSWORD, Visitor

OWN, CODE = "/account/second-factor", "/sign-in/code"


class Phone:
    """An authenticator app. It and the service share a clock that the test moves."""

    def __init__(self):
        self.now, self.app = time.time(), None

    def scan(self, page, action):
        self.app = pyotp.TOTP(page.forms[action]["key"][0])
        return self.code()

    def code(self, ahead=0):
        return self.app.at(self.now + ahead)

    def next_code(self):
        self.now += 30
        return self.code()


@pytest.fixture
def phone(monkeypatch):
    phone = Phone()
    monkeypatch.setattr(second_factors, "time", SimpleNamespace(time=lambda: phone.now))
    # These tests give dozens of passwords, and a true hash is slow by design.
    monkeypatch.setattr(passwords, "_hasher", PasswordHasher(1, 8, 1))
    return phone


def enrolled(service, phone):
    """The administrator, with a second factor."""
    password = people.reset_password(service.ctx, HOST, people.first_administrator(service.ctx).id)
    known, visitor = {"name": "admin", "password": password}, Visitor(service)
    visitor.send("/sign-in", **known)
    page = visitor.get(OWN)
    codes = visitor.send(page, code=phone.scan(page, OWN), proof=password).copyable[0].split()
    return visitor, known, codes


def actions(service):
    return [event.action for event in audit.events(service.ctx)]


def test_a_code_is_needed_at_each_sign_in_and_works_once(make_service, postgres, phone):
    service = make_service(database_url=postgres.new_database())
    earlier = Visitor(service).signed_in()
    page = earlier.get(OWN)
    assert earlier.send(page, code=phone.scan(page, OWN), proof="not the password").invalid == ["proof"]
    refused = earlier.send(page, code="00000", proof="")
    assert (refused.invalid, refused.forms[OWN]["key"]) == (["code"], page.forms[OWN]["key"])
    owner, known, codes = enrolled(service, phone)
    assert (len(set(codes)), owner.get("/").path) == (10, "/")
    with service.ctx.read() as db:
        stored = str([db.execute(select(table.__table__)).all() for table in (Account, Credential)])
    assert not any(s in stored for s in [phone.app.secret, *codes, *(c.replace("-", "") for c in codes)])

    visitor = Visitor(service)
    asked = visitor.send("/audit", **known)
    assert (asked.path, visitor.get("/").path, visitor.get(OWN).path) == (CODE, "/sign-in", "/sign-in")
    for wrong in (phone.code(), phone.code(ahead=60), "१२३४५६"):  # The first was spent on setting up.
        assert visitor.send(asked, code=wrong).invalid == ["code"]
    challenge = visitor.http.cookies["blindmeter_session"]
    assert visitor.send(asked, code=phone.code(ahead=30)).path == "/audit"
    visitor.http.cookies.clear()
    visitor.http.cookies.set("blindmeter_session", challenge)
    assert visitor.get(CODE).path == "/sign-in"

    visitor = Visitor(service)
    assert visitor.send(visitor.send("/sign-in", **known), code=codes[0].upper()).path == "/"
    assert owner.send(OWN, f"{OWN}/recovery-codes", proof=codes[0]).invalid == ["proof"]
    fresh = owner.send(OWN, f"{OWN}/recovery-codes", proof=codes[1]).copyable[0].split()
    phone.now += 60
    page = owner.get(OWN)
    old, new = phone.code(), phone.scan(page, OWN)
    assert owner.send(page, code=new, proof=codes[2]).invalid == ["proof"]
    assert owner.send(page, code=new, proof=old).copyable[0].split() != fresh
    assert visitor.get("/").path == "/sign-in"
    assert {"second_factor.set", "second_factor.failed", "recovery_code.used"} < set(actions(service))


def test_wrong_codes_are_limited_from_everywhere_and_a_right_password_clears_none(make_service, phone):
    service = make_service(sign_in_tries=2)
    owner, known, _ = enrolled(service, phone)
    statuses = []
    for number, code in enumerate(["000000", "000001", phone.next_code()]):
        thief = Visitor(service, client=f"192.0.2.{number}")
        statuses.append(thief.send(thief.send("/sign-in", **known), code=code).status)
    assert statuses == [422, 422, 429]
    owner.send("/account/password", current=known["password"], password=PASSWORD, again=PASSWORD)
    assert thief.send("/sign-in", **known).status == 401
    assert "is turned off" in owner.send(OWN, f"{OWN}/off", proof=phone.next_code()).text
    assert Visitor(service).send("/sign-in", name="admin", password=PASSWORD).path == "/"


def test_a_required_second_factor_guards_every_door(service, admin, phone):
    host, settings = service.admin, service.ctx.settings
    own_id, vendor = host.get("/me").json()["id"], host.vendor("Acme")
    by_page = admin.send(f"/accounts/{own_id}", f"/accounts/{own_id}/tokens").copyable[0]
    invitation = host.post(f"/accounts/{vendor.id}/invitations").json()["path"]

    settings.require_second_factor = "staff"
    assert admin.get("/").path == "/sign-in"
    assert "requires a second factor" in Client(service.http, by_page).get("/me", 401).text
    for door in ("tokens", "invitations"):
        assert "in the dashboard" in host.post(f"/accounts/{own_id}/{door}", 403).text
    host.post("/administrators", 403, json={"name": "Back door"})
    vendor.post(f"/accounts/{vendor.id}/tokens", 201)
    page = admin.send("/sign-in", name="admin", password=people.reset_password(service.ctx, HOST, own_id))
    assert ("Set up a second factor" in page.text, admin.get("/").path) == (True, "/sign-in")
    admin.send(page, code=phone.scan(page, CODE))
    Client(service.http, by_page).get("/me", 200)
    assert admin.get(OWN).forms.keys() == {"/sign-out", OWN, f"{OWN}/recovery-codes"}
    assert (
        admin.http.post(f"{OWN}/off", data={"csrf": admin.csrf, "proof": phone.next_code()}).status_code
        == 409
    )

    settings.require_second_factor = "everyone"
    vendor.get("/me", 401)
    visitor = Visitor(service)
    assert visitor.send("/sign-in", name="Acme", password=vendor.token).status == 403
    page = visitor.send(invitation, password=PASSWORD, again=PASSWORD)
    assert (page.path, visitor.get("/").path) == (CODE, "/sign-in")
    visitor.send(page, code=phone.scan(page, CODE))
    vendor.get("/me", 200)
    vendor.post(f"/accounts/{vendor.id}/tokens", 403)
    assert visitor.send(f"/accounts/{vendor.id}", f"/accounts/{vendor.id}/tokens").copyable

    again = host.post(f"/accounts/{vendor.id}/invitations").json()["path"]
    for door, fields in (
        ("/sign-in", {"name": "Acme", "password": vendor.token}),
        (again, {"password": PASSWORD, "again": PASSWORD}),
    ):
        other = Visitor(service)
        page = other.send(door, **fields)
        assert ("Enter your code" in page.text, other.get("/").path) == (True, "/sign-in")
        own_key = pyotp.TOTP(pyotp.random_base32())
        assert other.send(page, key=own_key.secret, code=own_key.at(phone.now)).invalid == ["code"]
    assert other.send(page, code=phone.next_code()).path == "/"
    admin.send(f"/accounts/{vendor.id}/second-factor/reset")
    assert other.get("/").path == "/sign-in"
    vendor.get("/me", 401)


def test_the_host_lets_a_locked_out_administrator_back_in(make_service, phone, monkeypatch):
    service = make_service(sign_in_tries=1)
    owner, known, _ = enrolled(service, phone)
    visitor = Visitor(service)
    assert [visitor.send("/sign-in", name="admin", password="forgotten").status for _ in "12"] == [401, 429]
    people.change(
        service.ctx, HOST, people.find(service.ctx, "admin").id, people.AccountChange(disabled=True)
    )
    monkeypatch.setenv("BLINDMETER_HOME", str(service.ctx.settings.home))
    link = CliRunner().invoke(cli, ["admin", "recover"], catch_exceptions=False).stdout.strip()
    recorded = {(event.action, event.actor) for event in audit.events(service.ctx, limit=3)}
    assert recorded > {("account.recovered", "command line"), ("second_factor.removed", "command line")}
    assert owner.send("/", **known).status == 401
    path = link.removeprefix("http://127.0.0.1:8000")
    assert visitor.send(path, password=PASSWORD, again=PASSWORD).path == "/"
