"""Each example takes part in a round on a real server, as its reader would run it."""

import os
import shlex
import subprocess

import pytest

from tests import needs
from tests.client.running import BUILDINGS, blindmeter, running_site
from tests.programs.samples import FILES, PYTHON, run

EXAMPLES = needs.ROOT / "examples"
COMMANDS = {
    "python": f"{PYTHON} {shlex.quote(str(EXAMPLES / 'python' / 'model.py'))} {FILES}",
    "r": f"Rscript {shlex.quote(str(EXAMPLES / 'r' / 'model.R'))} {FILES}",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("site")) as running:
        yield running


def apbes(site, vendor, round_id, command, work):
    done = blindmeter(*site.arguments(round_id, command, "--yes", "--work", work), token=vendor.token)
    assert f"{BUILDINGS} predicted, 0 failed" in done.output
    sent = vendor.get(f"/rounds/{round_id}").json()["stages"][0]["submission"]
    return [item["scores"]["apbe"] for item in vendor.get(f"/submissions/{sent['id']}").json()["feedback"]]


@pytest.mark.parametrize("language", COMMANDS)
def test_the_program_predicts_well_and_alike_in_each_language(site, tmp_path, language):
    needs.program(shlex.split(COMMANDS[language])[0])
    vendor, round_id = site.round(kind="practice", scenarios=["12:12"])
    found = apbes(site, vendor, round_id, COMMANDS[language], tmp_path)
    assert len(found) == BUILDINGS and max(found) < 20
    if language != "python":
        assert found == pytest.approx(apbes(site, vendor, round_id, COMMANDS["python"], tmp_path), abs=1e-6)


@pytest.mark.parametrize("language", COMMANDS)
def test_the_program_runs_confined_and_copes_with_an_unseen_weekday(language):
    needs.program(shlex.split(COMMANDS[language])[0])
    done = run(COMMANDS[language])
    assert done.failure is None, done.log
    assert list(done.answer.energy) == [5, 5]


def test_the_curl_walkthrough_locks_every_scenario(site, tmp_path):
    for program in ("curl", "jq", "unzip", "python3"):
        needs.program(program)
    vendor, round_id = site.round()
    env = {
        "BLINDMETER_SERVER": site.installation.url,
        "BLINDMETER_TOKEN": vendor.token,
        "no_proxy": "127.0.0.1",
    }
    command = ["sh", EXAMPLES / "curl" / "walkthrough.sh", round_id]
    done = subprocess.run(
        command, env=os.environ | env, cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    stages = vendor.get(f"/rounds/{round_id}").json()["stages"]
    assert [(s["locked"], s["submission"]["predicted"]) for s in stages] == [(True, BUILDINGS)] * 2
    assert "You are done" in done.stdout
