import json
from dataclasses import replace

import pytest

from app.errors import Conflict, InvalidInput
from app.proof import signing
from app.runtime.settings import Settings
from app.services.operations import backup
from tests.harness.client import rewritten
from tests.harness.in_process import Service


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
