import pytest

from app.errors import InvalidInput, TooManyRequests, Unauthorized
from app.runtime.context import HOST
from app.services.accounts import credentials, people, sessions
from app.services.accounts.tries import Origin
from tests.web.visitor import Visitor


def password_of(service):
    return people.reset_password(service.ctx, HOST, people.first_administrator(service.ctx).id)


def test_failed_tries_are_limited_without_locking_the_owner_out_from_elsewhere(make_service):
    service = make_service(sign_in_tries=2)
    password = password_of(service)
    for _ in range(2):
        with pytest.raises(Unauthorized):
            sessions.sign_in(service.ctx, "admin", "guess", Origin("guesser"))
    with pytest.raises(TooManyRequests):
        sessions.sign_in(service.ctx, "ADMIN", password, Origin("guesser"))
    session = sessions.sign_in(service.ctx, "Admin", password, Origin("owner"))
    assert credentials.authenticate(service.ctx, "session", session).is_administrator
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "token", session)


def test_a_session_expires(make_service):
    service = make_service(session_hours=1e-10)
    session = sessions.sign_in(service.ctx, "admin", password_of(service), Origin("here"))
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", session)


def test_a_new_password_ends_the_other_sessions(service):
    password = password_of(service)
    old = sessions.sign_in(service.ctx, "admin", password, Origin("here"))
    actor = credentials.authenticate(service.ctx, "session", old)
    with pytest.raises(InvalidInput, match="at least 12"):
        sessions.change_password(service.ctx, actor, password, "short", Origin("here"))
    new = sessions.change_password(service.ctx, actor, password, "a long enough password", Origin("here"))
    assert credentials.authenticate(service.ctx, "session", new) == actor
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", old)


def test_revoking_a_token_ends_the_session_begun_with_it(service):
    vendor, other = service.admin.vendor("Vendor"), service.admin.vendor("Other")
    with pytest.raises(Unauthorized):
        sessions.sign_in(service.ctx, "Vendor", other.token, Origin("here"))
    session = sessions.sign_in(service.ctx, "Vendor", vendor.token, Origin("here"))
    service.admin.post(f"/accounts/{vendor.id}/tokens", json={"rotate": True})
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", session)


def test_strangers_everywhere_cannot_lock_out_a_known_browser_or_address(make_service, monkeypatch):
    service = make_service(sign_in_tries=1)
    password = password_of(service)
    owner = Visitor(service, client="198.51.100.1")
    owner.send(owner.send("/sign-in", name="admin", password=password), "/sign-out")
    monkeypatch.setattr(sessions, "matches", lambda _hash, given: given == password)

    def attempt(address, given="guess", browser=""):
        try:
            return bool(sessions.sign_in(service.ctx, "admin", given, Origin(address, browser)))
        except (Unauthorized, TooManyRequests) as error:
            return error.status

    assert [attempt(f"2001:db8::{host}") for host in (1, 2)] == [401, 429]
    assert [attempt(f"192.0.2.{host}") for host in range(10)] == [401] * 9 + [429]
    assert attempt("203.0.113.1", password, "another browser") == 429
    assert attempt("198.51.100.1", password, "another browser") is True
    # Behind a proxy that hides the clients, a stranger even shares the owner's address.
    assert [attempt("198.51.100.1") for _ in "12"] == [401, 429]
    assert owner.send("/sign-in", name="admin", password=password).path == "/"
    assert [attempt("203.0.113.1", browser="another browser") for _ in "12"] == [401, 429]
