"""`serve` has submissions checked in other processes, which may die, and which die with it."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace

import httpx
import psutil

from tests.harness.client import answers, benchmark, scenario_path, zipped
from tests.harness.in_process import Service
from tests.harness.servers import until


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_checks_give_the_same_answers_side_by_side_and_survive_their_processes(deployed, start):
    settings = {name: deployed.env[f"BLINDMETER_{name.upper()}"] for name in ("database_url", "broker_url")}
    it = start(Service(deployed.folder / "home", **settings), scenarios=["3:12", "12:12"], staged=False)
    odd = zipped(answers(it.vendor.package(it.id, "12:12"), benchmark(scale=1000)))
    deployed.env["BLINDMETER_PROCESSES"] = "2"
    server = psutil.Process(deployed.serve().pid)
    remote = replace(it.vendor, http=httpx.Client(base_url=deployed.url, timeout=300, trust_env=False))

    def checkers():
        return [child for child in server.children() if "spawn_main" in " ".join(child.cmdline())]

    def check(vendor, file):
        answer = vendor.post(f"{scenario_path(it.id, '12:12')}/check", None, files={"file": ("a.zip", file)})
        return answer.status_code, answer.json()

    warned, refused = (check(it.vendor, file) for file in (odd, zipped({"stranger.csv": b"a,b\n1,2\n"})))
    assert (warned[1]["warnings"][0]["kind"], refused[0]) == ("scale", 422)
    assert check(remote, odd) == warned
    assert check(remote, zipped({"stranger.csv": b"a,b\n1,2\n"})) == refused
    (first,) = checkers()

    # One of the two waits for the suspended process, and the other does not wait for it.
    first.suspend()
    with ThreadPoolExecutor(2) as pool:
        sent = as_completed(pool.submit(remote.submit, it.id, "3:12", it.answer, None, v) for v in "12")
        assert next(sent).result().status_code == 202
        first.kill()
        cut_short = next(sent).result()
    assert cut_short.status_code == 503 and "Send the file again" in cut_short.json()["detail"]
    assert len(list(deployed.folder.glob("home/storage/rounds/*/submissions/*"))) == 1

    (manifest,) = deployed.folder.glob("home/storage/rounds/*/*/packages/3-12.json")
    kept = manifest.rename(deployed.folder / "manifest")
    manifest.write_text("not a manifest")
    assert "Quote request" in remote.submit(it.id, "3:12", it.answer, 500).text
    assert '"error": "JSONDecodeError"' in deployed.log("serve")
    kept.replace(manifest)

    (idle,) = checkers()
    idle.kill()
    until(lambda: not is_alive(idle) and idle.num_threads() == 1, "the idle process to die")
    assert remote.submit(it.id, "3:12", it.answer).json()["predicted"] == 12

    children = server.children()
    assert len(checkers()) == 1
    server.kill()
    until(lambda: not any(map(is_alive, children)), "the server's children to end")
