"""Each example takes part in a round on a real server, as its reader would run it."""

import os
import shlex
import subprocess
import zipfile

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


@pytest.fixture
def r_alone(site, tmp_path):
    """Run the script as the service hands it out, with no Python on the PATH and no R library but R's own."""
    (programs := tmp_path / "bin").mkdir()
    for name in (
        "Rscript",
        "curl",
        "sh",
        "sed",
        "uname",
        "rm",
        "which",
    ):  # R's own start needs the last five.
        (programs / name).symlink_to(needs.program(name))
    source = site.installation.admin.get("/examples/round.R").text

    def run(vendor, round_id, *more, change=("", ""), typed=""):
        (tmp_path / "round.R").write_text(source.replace(*change))
        env = {
            "PATH": str(programs),
            "BLINDMETER_TOKEN": vendor.token,
            "R_LIBS_SITE": "none",
            "LANG": "C.UTF-8",
        }
        command = [programs / "Rscript", "--vanilla", "round.R", site.installation.url, round_id, *more]
        done = subprocess.run(
            command, env=env, cwd=tmp_path, input=typed, capture_output=True, text=True, check=False
        )
        return done, vendor.get(f"/rounds/{round_id}").json()["stages"]

    return run


def test_r_alone_finishes_a_round_of_three_scenarios(site, r_alone, tmp_path):
    vendor, round_id = site.round(scenarios=["3:12", "6:12", "12:12"], name='Zürich "A" \\ [1], {2}')
    name = ('"R example"', """'@R "ö" \\\\ example'""")
    done, stages = r_alone(vendor, round_id, "--yes", change=name)
    assert done.returncode == 0, done.stderr
    sent = [stage["submission"] for stage in stages]
    assert [(s["locked"], s["predicted"], s["warnings"]) for s in sent] == [(True, BUILDINGS, [])] * 3
    assert sent[0]["software"] == '@R "ö" \\ example' and "You are done" in done.stdout
    assert [zipfile.ZipFile(path).testzip() for path in tmp_path.rglob("submission.zip")] == [None] * 3


def test_r_shows_failures_and_warnings_and_asks_before_each_lock(site, r_alone):
    vendor, round_id = site.round()
    once = ("  fit <- lm(", '  if (dir.create("once", FALSE)) stop("unlucky")\n  fit <- lm(')
    done, stages = r_alone(vendor, round_id, change=once, typed="y\nn\n")
    assert [(s["locked"], s["submission"]["failures"]) for s in stages] == [(True, 1), (False, 0)]
    assert done.returncode == 1 and "failed: unlucky" in done.stderr
    assert done.stdout.index("Warning: 1 of 4 buildings failed") < done.stdout.index("Lock 6:12?")


def test_r_submits_nothing_for_a_broken_model_and_passes_on_a_refusal(site, r_alone):
    vendor, round_id = site.round(scenarios=["12:12"])
    done, (stage,) = r_alone(vendor, round_id, "--yes", change=("energy ~", "Energy ~"))
    assert stage["submission"] is None and done.stderr.count("'Energy' not found") == 3
    done, _ = r_alone(vendor, round_id, change=('version = "1.0"', 'version = " "'))
    assert done.returncode == 1 and "version: This must not be blank" in done.stderr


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
