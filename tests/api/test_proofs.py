import io
import json
import zipfile
from dataclasses import replace

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from app.db.operations import AuditEvent, Fact
from app.errors import Conflict, InvalidInput
from app.formats.options import Limits
from app.scorecards import signing
from app.services import audit, backup
from app.services.recomputing import recompute
from app.services.settings import Settings
from harness.client import answers, benchmark, zipped
from harness.in_process import Service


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


def rewritten(data, name, change):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {entry: archive.read(entry) for entry in archive.namelist()}
    entry = next(entry for entry in files if entry.startswith(name))
    return zipped(files | {entry: change(files[entry])})


def test_a_bundle_recomputes_and_any_alteration_shows(service, start, tmp_path):
    it = start(
        service,
        scenarios=["6:12", "12:12"],
        uncertainty=["ashrae"],
        screening={"flags": ["gaps"], "compare": True},
    )
    other = zipped(answers(it.vendor.package(it.id, "6:12"), benchmark("mean-week")))
    it.vendor.play(it.id)
    it.admin.get(f"{it.path}/bundle", 409)
    it.admin.post(
        f"{it.path}/exclusions", json={"building": next(iter(it.files))[:-4], "reason": "Demolished."}
    )
    it.admin.close(it.id)
    bundle = it.admin.get(f"{it.path}/bundle").content

    def audited(data):
        (tmp_path / "bundle.zip").write_bytes(data)
        return recompute(tmp_path / "bundle.zip", Limits(), service.ctx.signing_key.public_key())

    found = audited(bundle)
    assert (found.differences, found.scorecards, len(found.rows)) == ([], 1, 11 * 2 * 2)
    for name, change, said in (
        ("submissions/", lambda _: other, "not the one that its receipt names"),
        ("submissions/", lambda _: other, "does not follow from the scores"),
        ("scores.csv", lambda data: data.replace(b",apbe,", b",apbe,1", 1), "1 scores differ"),
        (
            "bundle.json",
            lambda data: data.replace(b'"limit": 7.5', b'"limit": 9.5'),
            "do not give the digest",
        ),
        ("scorecards/", lambda data: data.replace(b"Demolished", b"demolished"), "was changed"),
    ):
        assert said in " ".join(audited(rewritten(bundle, name, change)).differences)


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_restores_to_either_database_with_identical_scorecards(
    either_service, make_service, start, tmp_path, request, target
):
    it = start(either_service, scenarios=["12:12"])
    it.vendor.play(it.id)
    it.admin.close(it.id)
    card, scores = it.vendor.get(it.card).content, it.admin.scores(it.id)
    backup.back_up(either_service.ctx, file := tmp_path / "backup.zip")
    assert file.stat().st_mode & 0o077 == 0

    address = request.getfixturevalue("postgres").new_database() if target == "postgresql" else None
    used = make_service(database_url=address)
    with pytest.raises(Conflict, match="--replace"):
        backup.restore(used.ctx.settings, file)
    (tmp_path / "damaged.zip").write_bytes(
        rewritten(file.read_bytes(), "files/results", lambda data: data + b" ")
    )
    with pytest.raises(InvalidInput, match="has changed"):
        backup.restore(used.ctx.settings, tmp_path / "damaged.zip", replace=True)
    used.admin.get("/me", 200)

    backup.restore(used.ctx.settings, file, replace=True)
    restored = Service(used.ctx.settings.home, database_url=address)
    assert replace(it.vendor, http=restored.http).get(it.card).content == card
    signing.verify(json.loads(card), restored.ctx.signing_key.public_key())
    assert restored.admin.scores(it.id) == scores
    assert restored.admin.get("/audit/check").json()["intact"]


def test_a_backup_starts_over_if_files_are_removed_under_it(service, daily_meters, tmp_path, monkeypatch):
    dataset, storage = service.admin.upload(daily_meters), service.ctx.storage
    listing = storage.listing

    def listing_then_deleting():
        keys = listing()
        service.admin.request("DELETE", f"/datasets/{dataset}")
        service.work()
        return keys

    monkeypatch.setattr(storage, "listing", listing_then_deleting)
    backup.back_up(service.ctx, tmp_path / "backup.zip")
    backup.restore(Settings(home=tmp_path / "new"), tmp_path / "backup.zip")
    assert Service(tmp_path / "new").admin.get(f"/datasets/{dataset}").json()["status"] == "deleted"
