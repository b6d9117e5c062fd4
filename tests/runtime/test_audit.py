import json

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.db.operations import AuditEvent, Fact
from app.runtime import audit


def tamper(service, statement):
    """As someone with full rights on the database, who can drop the triggers."""
    with service.ctx.database.connect(write=True) as connection:
        if service.ctx.database.is_sqlite:
            for act in ("update", "delete"):
                connection.execute(text(f"DROP TRIGGER IF EXISTS audit_events_no_{act}"))
        else:
            connection.execute(text("DROP TRIGGER IF EXISTS audit_events_append_only ON audit_events"))
        connection.execute(text(statement))


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("UPDATE audit_events SET actor = 'somebody' WHERE number = 2", "Event 2 was changed"),
        ("DELETE FROM audit_events WHERE number = 2", "Event 2 was changed or removed"),
        ("DELETE FROM audit_events WHERE number > 2", "does not end where"),
    ],
)
def test_the_audit_log_refuses_a_change_and_shows_one_that_was_forced(either_service, statement, said):
    either_service.admin.vendor("Café")
    with pytest.raises(DBAPIError, match="append-only"), either_service.ctx.write() as db:
        db.execute(text(statement))
    assert either_service.admin.get("/audit/check").json()["intact"]
    tamper(either_service, statement)
    found = either_service.admin.get("/audit/check").json()
    assert not found["intact"] and said in found["detail"]


def test_a_forged_head_is_not_signed_by_the_next_event(service):
    service.admin.vendor("Vendor")
    tamper(service, "DELETE FROM audit_events WHERE number > 2")
    with service.ctx.write() as db:
        head = db.get(Fact, "audit_head")
        head.value = head.value | {"number": 2, "hash": db.get(AuditEvent, 2).hash}
    service.admin.vendor("Another")
    assert not service.admin.get("/audit/check").json()["intact"]


def test_an_emptied_audit_log_is_not_intact(service):
    tamper(service, "DELETE FROM audit_events")
    tamper(service, "DELETE FROM facts WHERE name = 'audit_head'")
    assert not service.admin.get("/audit/check").json()["intact"]


def test_the_export_holds_every_act_and_checks_offline(service, start):
    it = start(service, scenarios=["12:12"])
    it.vendor.play(it.id)
    it.admin.close(it.id)
    it.vendor.get(it.card)
    lines = [json.loads(line) for line in it.admin.get("/audit/export").text.splitlines()]
    assert {(line["actor"], line["action"]) for line in lines[:-1]} >= {
        *(("admin", act) for act in ("dataset.uploaded", "account.created", "round.opening", "round.closed")),
        *(("Vendor", act) for act in ("package.downloaded", "submission.accepted", "submission.locked")),
        ("Vendor", "scorecard.downloaded"),
    }
    key = service.ctx.signing_key.public_key()
    assert audit.check_lines(lines, key).intact
    assert not audit.check_lines(lines[:-1], key).intact
