"""What any release stored must open, whole, in this one."""

import hashlib
import json
import shutil
from dataclasses import replace

import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from app.proof import signing
from app.runtime.settings import Settings
from app.services.accounts import sessions
from app.services.accounts.tries import Origin
from app.services.operations import backup
from tests.harness.in_process import Service
from tests.needs import ROOT

formats = pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/fixtures/format-*")), ids=lambda path: path.name
)


@formats
@pytest.mark.parametrize("way", ["folder", "backup to postgresql"])
def test_stored_data_opens_and_its_rounds_go_on(stored, way, tmp_path, request, undrawn):
    facts, home, address = json.loads((stored / "facts.json").read_text()), tmp_path / "home", None
    if way == "folder":
        shutil.unpack_archive(stored / "home.zip", home)
    else:
        address = request.getfixturevalue("postgres").new_database()
        backup.restore(Settings(home=home, database_url=address), stored / "backup.zip")
    service, ids = Service(home, database_url=address), facts["ids"]
    admin, done, midway = (replace(service.admin, token=token) for token in facts["tokens"].values())

    assert {path: hashlib.sha256(admin.get(path).content).hexdigest() for path in facts["digests"]} == facts[
        "digests"
    ]
    assert sessions.sign_in(service.ctx, "Done", facts["password"], Origin("here"))
    old = done.get(f"{facts['card']}?revision=1").json()
    signing.verify(old, service.ctx.signing_key.public_key())
    assert old["superseded_by"] == 2
    assert done.get(f"{facts['card']}?format=pdf").content.startswith(b"%PDF")
    assert "Its meter was replaced." in service.http.get(facts["published"]).text
    assert admin.get(f"/rounds/{ids['closed']}/results").json()["ready"]
    assert len(admin.get(f"/datasets/{ids['dataset']}/buildings").json()) == 3
    assert admin.get(f"/rounds/{ids['draft']}/plan").json()["vendor_sees"]

    midway.wait(f"/submissions/{ids['queued']}", "scored")
    midway.play(ids["open"])
    admin.close(ids["open"])
    admin.open(ids["draft"])
    admin.post(f"/rounds/{admin.draft(ids['dataset'], vendor_ids=[done.get('/me').json()['id']])}/open", 409)
    assert admin.get("/audit/check").json()["intact"]


@formats
def test_a_stored_bundle_recomputes(stored):
    found = recompute(stored / "bundle.zip", Limits())
    assert (found.differences, found.scorecards) == ([], 1)
