"""`blindmeter admin run-program`: Path A in a round."""

import io
import re
import zipfile

import pytest

from app.errors import Conflict, NotFound
from app.programs.command import CannotStart
from app.runtime.settings import Settings
from app.services.rounds import ledger
from tests.client.running import blindmeter
from tests.harness.client import synthetic_dataset
from tests.programs.samples import MEAN, need_sandbox, script


class PathA:
    def __init__(self, service, **rules):
        need_sandbox()
        self.service, self.admin = service, service.admin
        self.vendor = self.admin.vendor("Café Ørsted")
        dataset = self.admin.upload(synthetic_dataset(4, interval=1440))
        rules = {"path": "A", "scenarios": ["6:12", "12:12"], "benchmarks": ["mean-week"], **rules}
        self.id = self.admin.draft(dataset, self.vendor, **rules)

    def run(self, command, *more, vendor="Café Ørsted"):
        who = ["--round", self.id, "--vendor", vendor, "--software", "Mean", "--version", "1"]
        home = self.service.ctx.settings.home
        return blindmeter("admin", "run-program", *who, "--command", command, *more, home=home)

    def submissions(self):
        return [stage["submission"] for stage in self.vendor.get(f"/rounds/{self.id}").json()["stages"]]


def test_the_scorecard_records_a_confined_run_and_the_ledger_no_download(service, tmp_path):
    round_ = PathA(service)
    round_.admin.open(round_.id)
    home = service.ctx.settings.home
    assert home.parent == tmp_path  # So the program's folder holds the whole installation.
    command = script(tmp_path, f"echo saw $(ls -A {home} | wc -l) files\n{MEAN}")
    done = round_.run(command, "--pretrained-on", "Public meters")
    assert done.exit_code == 0
    sent = round_.submissions()
    assert [s["receipt"]["pretrained_on"] for s in sent] == ["Public meters"] * 2
    # The warnings tell of training data, which on Path A the vendor must not get.
    assert "Warning: In 4 of 4 buildings" in done.output
    warned = [
        who.get(f"/submissions/{sent[0]['id']}").json()["warnings"] for who in (round_.admin, round_.vendor)
    ]
    assert ([w["kind"] for w in warned[0]], warned[1], sent[0]["warnings"]) == (["constant"], [], [])
    assert [(s["path"], s["locked"], s["predicted"]) for s in sent] == [("A", True, 4)] * 2
    assert ledger.lines(service.ctx, round_.vendor.id) == []
    logs = zipfile.ZipFile(io.BytesIO(round_.admin.get(f"/submissions/{sent[0]['id']}/logs").content))
    assert [logs.read(name) for name in logs.namelist()] == [b"saw 0 files\n"] * 4
    with pytest.raises(Conflict, match="locked already"):
        round_.run(command)
    round_.admin.close(round_.id)
    card = round_.vendor.get(f"/rounds/{round_.id}/scorecards/{round_.vendor.id}").json()
    digest = re.search("Program digest: ([0-9a-f]{64})", done.output)[1]
    assert [(d["program_digest"], d["confined"]) for d in card["deliveries"].values()] == [(digest, True)] * 2


def test_failures_are_not_locked_without_consent(service, tmp_path):
    round_ = PathA(service)
    round_.admin.open(round_.id)
    needs_a_year = script(tmp_path / "p", f'[ $(wc -l < "$1") -gt 300 ] || exit 1\n{MEAN}')
    with pytest.raises(Conflict, match="6:12 is submitted but not locked"):
        round_.run(needs_a_year)
    first, second = round_.submissions()
    assert (first["failures"], first["locked"], second) == (4, False, None)
    assert round_.run(needs_a_year, "--yes").exit_code == 0
    assert [(s["failures"], s["locked"]) for s in round_.submissions()] == [(4, True), (0, True)]


def test_nothing_is_submitted_for_a_draft_a_stranger_or_a_program_that_cannot_start(service, tmp_path):
    round_, command = PathA(service), script(tmp_path / "p", "no-such-program")
    with pytest.raises(Conflict, match="not open"):
        round_.run(command)
    round_.admin.open(round_.id)
    with pytest.raises(NotFound, match="No vendor"):
        round_.run(command, vendor="Nobody")
    with pytest.raises(CannotStart, match="no-such-program: not found"):
        round_.run(command, "--yes")
    assert round_.submissions() == [None, None]


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_storage_and_database_outside_the_home_are_private_too(tmp_path, scheme):
    places = {"storage_url": f"{scheme}{tmp_path}/files", "database_url": f"sqlite:///{tmp_path}/db"}
    found = Settings(home=tmp_path / "home", **places).private_paths
    assert {tmp_path / name for name in ("home", "files", "db", "db-wal")} <= set(found)
