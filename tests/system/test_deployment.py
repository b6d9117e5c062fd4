import json
import re
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from tests import needs
from tests.harness import servers
from tests.harness.client import answers, scenario_path, zipped
from tests.harness.installation import Installation
from tests.harness.servers import until
from tests.system import compose
from tests.system.modes import deployed_first


def test_the_api_and_two_workers_share_no_folder(tmp_path, postgres, daily_meters):
    needs.module("s3fs")
    needs.program("redis-server")
    with servers.s3() as bucket, Installation(tmp_path, postgres, bucket) as installation:
        for number in "12":
            home = {"BLINDMETER_HOME": str(tmp_path / f"worker-{number}")}
            installation.spawn("worker", "--lane", "bulk", "--concurrency", "1", env=home)
        installation.serve()
        admin = installation.admin
        vendor = admin.vendor("Vendor")
        round_id = admin.open(admin.draft(admin.upload(daily_meters), vendor, benchmarks=["towt"]))
        tail = vendor.get(f"{scenario_path(round_id, '3:12')}/package", 206, headers={"Range": "bytes=100-"})
        assert tail.content == vendor.package(round_id, "3:12")[100:]
        vendor.play(round_id)
        admin.close(round_id)

        assert vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}?format=pdf").content.startswith(b"%PDF")
        ready = admin.get("/ready", 503).json()
        assert (ready["storage"], ready["lanes"]) == (True, {"short": True, "bulk": True, "long": False})
        installation.run("admin", "bundle", round_id, "--out", "bundle.zip")
        assert "All agree" in installation.run("recompute", "bundle.zip").stdout
        assert [
            p
            for home in ("home", "worker-1", "worker-2")
            for p in (tmp_path / home).rglob("*")
            if p.is_file()
        ] == []


@pytest.mark.exhaustive
def test_the_compose_files_commands_and_health_checks_work_as_plain_processes(deployed):
    text = compose.TEXT.replace("8000", str(deployed.port)).replace("0.0.0.0", "127.0.0.1")
    services = compose.recipe(text)["services"]
    deployed.env["BLINDMETER_TRUSTED_PROXIES"] = services["api"]["environment"]["BLINDMETER_TRUSTED_PROXIES"]
    programs = {"blindmeter": deployed.program, "python": sys.executable}

    def healthy(name):
        _, program, *arguments = services[name]["healthcheck"]["test"]
        return (
            subprocess.run([programs[program], *arguments], env=deployed.env, capture_output=True).returncode
            == 0
        )

    for name in ("api", "worker", "scheduler"):
        assert set(services[name]["environment"]) <= set(deployed.env)
        assert not healthy(name)
        process = deployed.spawn(*services[name]["command"][1:])
        until(lambda name=name: healthy(name), f"{name} to be healthy", pause=1)
    assert deployed.admin.get("/ready").json()["scheduler"]
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", text)) == {":?"}, "no password has a default"
    for process in deployed.processes:
        process.terminate()
    assert [process.wait(90) for process in deployed.processes] == [0, 0, 0]


def test_an_upload_without_a_token_is_refused_before_its_body_is_sent(embedded):
    embedded.serve()
    vendor = embedded.admin.vendor("Vendor")
    for path, token, status in (
        ("/datasets", "wrong", b"401"),
        ("/datasets", vendor.token, b"403"),
        ("/rounds", "wrong", b"401"),
        ("/rounds/rnd_x/scenarios/12-12/submissions", vendor.token, b"404"),
    ):
        with socket.create_connection(("127.0.0.1", embedded.port), timeout=60) as connection:
            head = f"POST /api/v1{path} HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer {token}\r\n"
            head += "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 1000000\r\n\r\n"
            connection.sendall(head.encode())
            assert connection.recv(100).split()[1] == status


@deployed_first("installation")
def test_back_up_while_serving_then_wipe_and_restore(installation, daily_meters, request):
    admin = installation.start().admin
    dataset, vendor, busy = admin.upload(daily_meters), admin.vendor("Vendor"), admin.vendor("Busy")
    rules = {"scenarios": ["12:12"], "benchmarks": ["towt"]}
    finished, live = (admin.open(admin.draft(dataset, who, **rules)) for who in (vendor, busy))
    vendor.play(finished)
    admin.close(finished)
    cards = [f"/rounds/{finished}/scorecards/{vendor.id}?format={form}" for form in ("json", "html", "pdf")]
    before, key = [vendor.get(card).content for card in cards], admin.get("/public-key").content
    file, stop = zipped(answers(busy.package(live, "12:12"))), threading.Event()

    def keep_submitting():
        for version in range(500):
            busy.submit(live, "12:12", file, version=str(version))
            if stop.wait(0.05):
                return

    (writer := threading.Thread(target=keep_submitting)).start()
    installation.run("backup", "backup.zip")
    stop.set()
    writer.join()

    for process in installation.processes[:]:
        installation.kill(process)
    shutil.rmtree(installation.folder / "home")
    if installation.redis:
        installation.env["BLINDMETER_DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
    installation.run("restore", "backup.zip")
    installation.start()

    assert [vendor.get(card).content for card in cards] == before
    (installation.folder / "card.json").write_bytes(before[0])
    (installation.folder / "key.pem").write_bytes(key)
    installation.run("verify", "card.json", "--key", "key.pem")
    changed = json.loads(before[0])
    changed["verdict"]["passed"] = not changed["verdict"]["passed"]
    (installation.folder / "card.json").write_text(json.dumps(changed))
    refusal = installation.run("verify", "card.json", check=False)
    assert (refusal.returncode, "was changed" in refusal.stderr) == (1, True)
    latest = busy.get(f"/rounds/{live}").json()["stages"][0]["submission"]
    busy.wait(f"/submissions/{latest['id']}", "scored")
    (installation.folder / "audit.jsonl").write_text(installation.run("audit", "export").stdout)
    assert (
        "as they were written" in installation.run("audit", "check", "audit.jsonl", "--key", "key.pem").stdout
    )


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["worker"], "Set BLINDMETER_BROKER_URL"),
        (["backup", "b.zip"], "no installation in"),
        (["restore", __file__], "is not a backup"),
        (["verify", __file__], "public key with --key"),
    ],
)
def test_a_command_that_cannot_work_says_why(embedded, command, said):
    done = embedded.run(*command, check=False)
    assert (done.returncode, said in done.stderr, "Traceback" in done.stderr) == (1, True, False)
