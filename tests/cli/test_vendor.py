"""`blindmeter vendor run` against a real server."""

import os
import pty
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from app.client.connection import Connection, Refused
from app.client.rounds import RoundApi
from app.errors import Conflict
from app.proof import signing
from tests.client.running import BUILDINGS, blindmeter, running_site
from tests.harness.client import answers, benchmark, scenario_path, zipped
from tests.harness.installation import BLINDMETER
from tests.harness.servers import until
from tests.programs.samples import MEAN, script

COUNTED = f'echo "$1" >> calls\n{MEAN}'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running_site(tmp_path_factory.mktemp("site")) as running:
        yield running


@pytest.fixture(autouse=True)
def in_the_programs_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calls():
    return len(Path("calls").read_text().splitlines()) if Path("calls").exists() else 0


def stages(vendor, round_id):
    return vendor.get(f"/rounds/{round_id}").json()["stages"]


def test_it_takes_a_round_from_download_to_lock_and_keeps_the_token_to_itself(site):
    vendor, round_id = site.round()
    arguments = site.arguments(round_id, script(".", f"env\n{COUNTED}"), "--yes")
    done = blindmeter(*arguments, token=vendor.token)
    assert done.exit_code == 0
    assert [(s["locked"], s["submission"]["predicted"]) for s in stages(vendor, round_id)] == [(True, 4)] * 2
    key = signing.load_public_key(vendor.get("/public-key").content)
    receipts = [signing.parse(path.read_bytes()) for path in Path().rglob("receipt-*.json")]
    assert sorted(receipt["scenario"] for receipt in receipts) == ["12:12", "6:12"]
    for receipt in receipts:
        signing.verify(receipt, key)
    written = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert b"PATH=" in written
    assert vendor.token.encode() not in written + done.output.encode()

    again = blindmeter(*arguments, token=vendor.token)
    assert (again.exit_code, again.output.count("locked already"), calls()) == (0, 2, 2 * BUILDINGS)


def test_without_consent_it_submits_and_does_not_lock_and_later_runs_only_what_failed(site, tmp_path):
    vendor, round_id = site.round()
    once = 'if mkdir failed-once; then echo "cannot read $PWD/key"; exit 4; fi'
    arguments = site.arguments(round_id, script(".", f"{once}\n{COUNTED}"), "--retries", "0")
    with pytest.raises(Conflict, match=r"submitted but not locked.*--yes"):
        blindmeter(*arguments, token=vendor.token)
    first = stages(vendor, round_id)[0]
    assert (first["locked"], first["submission"]["failures"]) == (False, 1)
    folder = Path("blindmeter-work", round_id, "6-12")
    alias, reason = (folder / "failures.csv").read_text().splitlines()[1].split(",")
    assert reason == "The program ended with status 4."
    assert f"{tmp_path}/key" in (folder / "logs" / f"{alias}.log").read_text()

    assert blindmeter(*arguments, "--yes", token=vendor.token).exit_code == 0
    assert [(s["locked"], s["submission"]["failures"]) for s in stages(vendor, round_id)] == [(True, 0)] * 2
    assert calls() == 2 * BUILDINGS


def test_in_a_terminal_it_shows_the_count_and_asks_before_each_lock(site):
    vendor, round_id = site.round()
    command = script(".", f"mkdir failed-once && exit 1\n{MEAN}")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"y\nn\n")
    done = subprocess.run(
        [BLINDMETER, *site.arguments(round_id, command, "--retries", "0")],
        env=os.environ | {"BLINDMETER_TOKEN": vendor.token},
        stdin=terminal,
        capture_output=True,
        text=True,
        check=False,
    )
    os.close(keyboard)
    os.close(terminal)
    assert done.returncode == 1
    assert "6:12: 3 predicted, 1 failed." in done.stdout
    assert "The 1 that failed will count as the worst result. Lock 6:12?" in done.stderr
    assert [stage["locked"] for stage in stages(vendor, round_id)] == [True, False]


def test_it_resumes_after_ctrl_c_and_leaves_no_program_running(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    stall = 'if [ "$(cat calls | wc -l)" = 2 ] && mkdir stalled; then echo $$ > pid; exec sleep 600; fi'
    arguments = site.arguments(round_id, script(".", f"{stall}\n{COUNTED}"), "--yes", "--jobs", "1")
    with subprocess.Popen(
        [BLINDMETER, *arguments], env=os.environ | {"BLINDMETER_TOKEN": vendor.token}
    ) as run:
        stalled = until(lambda: Path("pid").exists() and Path("pid").read_text(), "the third building")
        run.send_signal(signal.SIGINT)
    assert run.returncode == 130
    assert not psutil.pid_exists(int(stalled))
    assert "2 kept from the last run" in blindmeter(*arguments, token=vendor.token).output
    assert (calls(), stages(vendor, round_id)[0]["locked"]) == (BUILDINGS, True)


def test_a_practice_round_gives_feedback_again_and_again_and_notices_each_change(site):
    vendor, round_id = site.round(kind="practice", scenarios=["12:12"])
    script("model/lib", "one", "settings.txt")
    command = script("model", COUNTED)

    def runs(*more):
        before = calls()
        done = blindmeter(*site.arguments(round_id, command, "--yes", *more), token=vendor.token)
        assert "Median of 4" in done.output and "APBE" in done.output
        return calls() - before

    assert [runs(), runs()] == [BUILDINGS, 0]
    script("model/lib", "two", "settings.txt")
    assert runs() == BUILDINGS
    for change in (["--version", "2"], ["--version", "2", "--command", f"{command} fast"]):
        assert runs(*change) == BUILDINGS
    assert runs(*change) == 0
    assert runs(*change, "--fresh") == BUILDINGS
    latest = vendor.get(f"/submissions/{stages(vendor, round_id)[0]['submission']['id']}").json()
    row = f"{latest['feedback'][0]['building']},apbe,{latest['feedback'][0]['scores']['apbe']}"
    assert row in Path("blindmeter-work", round_id, "12-12", "feedback.csv").read_text()


def test_half_a_package_is_completed_by_the_real_server_and_a_replaced_submission_is_not_locked(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    whole = vendor.get(f"{scenario_path(round_id, '12:12')}/package")
    Path("p.part").write_bytes(whole.content[:5000])
    Path("p.etag").write_text(whole.headers["etag"])
    connection, statuses = Connection(site.installation.url, vendor.token, 0, print), []
    connection.http.event_hooks["response"].append(lambda response: statuses.append(response.status_code))
    api = RoundApi(connection, round_id)
    api.download("12:12", Path("p.zip"), lambda *_: None)
    assert (Path("p.zip").read_bytes(), statuses) == (whole.content, [206])

    Path("s.zip").write_bytes(file := zipped(answers(whole.content, benchmark("mean-week"))))
    mine = api.submit("12:12", Path("s.zip"), "Mean", "1")
    vendor.submit(round_id, "12:12", file, version="a colleague's")
    with pytest.raises(Refused, match="nothing was locked"):
        api.lock("12:12", mine)


def test_a_wrong_token_or_round_and_a_path_a_round_are_explained(site):
    vendor, round_id = site.round(path="A", scenarios=["12:12"])
    command = script(".", MEAN)
    with pytest.raises(Refused, match="Check BLINDMETER_TOKEN"):
        blindmeter(*site.arguments(round_id, command), token="wrong")
    with pytest.raises(Refused, match="no such round"):
        blindmeter(*site.arguments("absent", command), token=vendor.token)
    with pytest.raises(Conflict, match="Give your program to the administrator"):
        blindmeter(*site.arguments(round_id, command), token=vendor.token)
