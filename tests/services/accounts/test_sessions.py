import pytest

from app.errors import InvalidInput, TooManyRequests, Unauthorized
from app.runtime.context import HOST
from app.services.accounts import credentials, people, sessions


def password_of(service):
    return people.reset_password(service.ctx, HOST, people.first_administrator(service.ctx).id)


def test_failed_tries_are_limited_without_locking_the_owner_out_from_elsewhere(make_service):
    service = make_service(sign_in_tries=2)
    password = password_of(service)
    for _ in range(2):
        with pytest.raises(Unauthorized):
            sessions.sign_in(service.ctx, "admin", "guess", "guesser")
    with pytest.raises(TooManyRequests):
        sessions.sign_in(service.ctx, "ADMIN", password, "guesser")
    session = sessions.sign_in(service.ctx, "Admin", password, "owner")
    assert credentials.authenticate(service.ctx, "session", session).is_administrator
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "token", session)


def test_a_session_expires(make_service):
    service = make_service(session_hours=1e-10)
    session = sessions.sign_in(service.ctx, "admin", password_of(service), "here")
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", session)


def test_a_new_password_ends_the_other_sessions(service):
    password = password_of(service)
    old = sessions.sign_in(service.ctx, "admin", password, "here")
    actor = credentials.authenticate(service.ctx, "session", old)
    with pytest.raises(InvalidInput, match="at least 12"):
        sessions.change_password(service.ctx, actor, password, "short", "here")
    new = sessions.change_password(service.ctx, actor, password, "a long enough password", "here")
    assert credentials.authenticate(service.ctx, "session", new) == actor
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", old)


def test_revoking_a_token_ends_the_session_begun_with_it(service):
    vendor, other = service.admin.vendor("Vendor"), service.admin.vendor("Other")
    with pytest.raises(Unauthorized):
        sessions.sign_in(service.ctx, "Vendor", other.token, "here")
    session = sessions.sign_in(service.ctx, "Vendor", vendor.token, "here")
    service.admin.post(f"/accounts/{vendor.id}/tokens", json={"rotate": True})
    with pytest.raises(Unauthorized):
        credentials.authenticate(service.ctx, "session", session)
