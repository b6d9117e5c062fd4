"""What any release stored must open, whole, in this one."""

import hashlib
import json
import shutil
import time
from dataclasses import replace

import pyotp
import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from app.offline.scorecard_checks import same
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

    if "programme" in facts:
        assert_the_programme_is_whole(service, admin, facts["programme"])

    midway.wait(f"/submissions/{ids['queued']}", "scored")
    midway.play(ids["open"])
    admin.close(ids["open"])
    admin.open(ids["draft"])
    admin.post(f"/rounds/{admin.draft(ids['dataset'], vendor_ids=[done.get('/me').json()['id']])}/open", 409)
    assert admin.get("/audit/check").json()["intact"]


def assert_the_programme_is_whole(service, admin, facts):
    for path, answer in facts["answers"].items():
        assert same(answer, admin.get(path).json(), later=True), path
    assert replace(admin, token=facts["person"]["token"]).get("/me").json()["id"] == facts["person"]["vendor"]
    reviewer, here = facts["reviewer"], Origin("here")
    # The next step's code, since the present one's is spent if the fixture was made a moment ago.
    for code in (pyotp.TOTP(reviewer["key"]).at(int(time.time()) + 30), reviewer["recovery_code"]):
        challenge = sessions.sign_in(service.ctx, "Reviewer", reviewer["password"], here)
        assert sessions.answer_challenge(service.ctx, challenge, code, here)


@pytest.mark.parametrize(
    "bundle", sorted(ROOT.glob("tests/fixtures/*/bundle*.zip")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_stored_bundle_recomputes(bundle):
    found = recompute(bundle, Limits())
    assert (found.differences, found.scorecards) == ([], 1)
