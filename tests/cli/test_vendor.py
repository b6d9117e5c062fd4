"""`blindmeter vendor run` against a real server."""

import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from app.client.connection import Connection, Refused
from app.client.rounds import RoundApi
from app.errors import Conflict, InvalidInput
from app.programs.program import NOT_IN_FORM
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
    assert "Warning: 1 of 4 buildings failed" in done.stdout
    assert [stage["locked"] for stage in stages(vendor, round_id)] == [True, False]


def test_a_terminal_gets_a_bar_and_a_pipe_gets_lines(site):
    vendor, round_id = site.round(kind="practice", scenarios=["12:12"])
    arguments = site.arguments(round_id, script(".", MEAN), "--yes", "--fresh")
    piped = blindmeter(*arguments, token=vendor.token).output
    assert "12:12 run: 0 of 4\n" in piped and "12:12 run: 4 of 4\n" in piped and "\r" not in piped
    screen, terminal = pty.openpty()
    environment = os.environ | {"BLINDMETER_TOKEN": vendor.token}
    subprocess.run([BLINDMETER, *arguments], env=environment, stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)
    assert f"\r12:12 run [{'#' * 24}] 4 of 4" in shown


def test_a_program_that_fails_on_every_building_is_stopped_and_nothing_is_submitted(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    broken = script(".", """echo >> calls; echo "KeyError: 'Energy' in $1"; exit 1""")
    arguments = site.arguments(round_id, broken, "--yes", "--jobs", "1", "--retries", "1")
    with pytest.raises(InvalidInput, match=r"(?s)first 3 buildings failed.*KeyError: 'Energy'.*--keep-going"):
        blindmeter(*arguments, token=vendor.token)
    assert (calls(), stages(vendor, round_id)[0]["submission"]) == (2 + 1 + 1, None)
    done = blindmeter(*arguments, "--retries", "0", "--keep-going", token=vendor.token)
    assert "0 predicted, 4 failed" in done.output and stages(vendor, round_id)[0]["locked"]


def test_nothing_is_submitted_either_if_each_building_fails_in_its_own_way(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    command = script(".", "echo >> calls; tr '\\n' x < calls; exit 1")
    with pytest.raises(InvalidInput, match="No building was predicted"):
        blindmeter(*site.arguments(round_id, command, "--yes", "--retries", "0"), token=vendor.token)
    assert stages(vendor, round_id)[0]["submission"] is None


def test_a_wrong_heading_comes_to_light_after_the_first_few_buildings(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    command = script(".", 'echo >> calls; cp "$2" "$3"')
    with pytest.raises(InvalidInput, match=r"(?s)refused the first 3.*no energy column"):
        blindmeter(*site.arguments(round_id, command, "--yes", "--jobs", "1"), token=vendor.token)
    assert (calls(), stages(vendor, round_id)[0]["submission"]) == (3, None)


@pytest.mark.parametrize("spoil", ["sed -i '5s/,.*/,NaN/' \"$3\"", "printf 'PK\\3\\4' > \"$3\""])
def test_a_building_that_the_service_refuses_fails_alone_and_is_run_again(site, spoil):
    vendor, round_id = site.round(kind="practice", scenarios=["12:12"])
    command = script(".", f"{COUNTED}case $(wc -l < calls) in 2|4) {spoil};; esac")
    arguments = site.arguments(round_id, command, "--yes", "--jobs", "1")
    assert "2 predicted, 2 failed" in blindmeter(*arguments, token=vendor.token).output
    folder = Path("blindmeter-work", round_id, "12-12")
    refused = sorted(path.stem for path in (folder / "refused").iterdir())
    assert (folder / "failures.csv").read_text().splitlines()[1:] == [f"{a},{NOT_IN_FORM}" for a in refused]
    assert re.search("line 5: energy is blank|damaged", (folder / "logs" / f"{refused[1]}.log").read_text())
    assert "4 predicted, 0 failed" in blindmeter(*arguments, token=vendor.token).output
    assert calls() == 6


def test_warnings_come_before_the_lock_and_can_hold_it_back(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    command = script(".", MEAN.replace("sum / n", "1000 * sum / n"))
    arguments = site.arguments(round_id, command, "--yes", "--pretrained-on", "Öffentliche Zähler")
    with pytest.raises(Conflict, match="not locked, as it has a warning"):
        blindmeter(*arguments, "--stop-on-warnings", token=vendor.token)
    assert not stages(vendor, round_id)[0]["locked"]
    output = blindmeter(*arguments, token=vendor.token).output
    assert output.index("times the training readings") < output.index("12:12: locked.")
    sent = stages(vendor, round_id)[0]["submission"]
    assert sent["pretrained_on"] == sent["receipt"]["pretrained_on"] == "Öffentliche Zähler"


def test_the_released_client_finishes_a_round_and_todays_goes_on_in_its_work_folder(site, first_release):
    def released(*more):
        command = [*first_release.blindmeter, *site.arguments(round_id, script(".", COUNTED), *more)]
        environment = os.environ | {"BLINDMETER_TOKEN": vendor.token}
        return subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, check=False).returncode

    vendor, round_id = site.round()
    assert released("--yes") == 0
    assert [(s["locked"], s["submission"]["predicted"]) for s in stages(vendor, round_id)] == [(True, 4)] * 2

    Path("calls").unlink()  # Or it would count as a file of the program that has changed.
    vendor, round_id = site.round(scenarios=["12:12"])
    assert released() == 1
    before, sent = calls(), stages(vendor, round_id)[0]["submission"]
    blindmeter(*site.arguments(round_id, script(".", COUNTED), "--yes"), token=vendor.token)
    (stage,) = stages(vendor, round_id)
    assert (calls(), stage["locked"], stage["submission"]["id"]) == (before, True, sent["id"])


def test_it_resumes_after_ctrl_c_and_leaves_no_program_running(site):
    vendor, round_id = site.round(scenarios=["12:12"])
    stall = 'if [ "$(cat calls | wc -l)" = 2 ] && mkdir stalled; then echo $$ > pid; exec sleep 600; fi'
    arguments = site.arguments(round_id, script(".", f"{stall}\n{COUNTED}"), "--yes", "--jobs", "1")
    # A shell starts background jobs deaf to Ctrl-C, and the client would inherit that from the tests.
    signal.signal(signal.SIGINT, signal.default_int_handler)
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
    connection.accepted = lambda response: statuses.append(response.status) or response
    api = RoundApi(connection, round_id)
    api.download("12:12", Path("p.zip"), lambda *_: None)
    assert (Path("p.zip").read_bytes(), statuses) == (whole.content, [206])

    Path("s.zip").write_bytes(file := zipped(answers(whole.content, benchmark("mean-week"))))
    mine = api.submit("12:12", Path("s.zip"), {"software": "Mean", "version": "1"})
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
