"""Each guard is shown to hold, and the same program is shown to succeed without it."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import psutil
import pytest

from app.errors import InvalidInput, Unavailable
from app.programs.hosting import Hosting, host
from app.programs.supervision import Interrupted
from tests.harness.servers import until
from tests.programs.samples import COPY, FILES, MEAN, hosted, run, script, task

either_way = pytest.mark.parametrize("confined", [True, False], ids=["confined", "unconfined"])
SECRET = b"the hidden readings"


def hide(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(SECRET)
    return path


def running(marker):
    return [p for p in psutil.process_iter(["cmdline"]) if str(marker) in " ".join(p.info["cmdline"] or [])]


@either_way
def test_a_hidden_file_cannot_be_read_even_if_the_command_names_it(tmp_path, confined):
    hidden = hide(tmp_path / "elsewhere" / "hidden.csv")
    done = run(script(tmp_path / "p", f'cat "$4" || exit 1\n{MEAN}') + f" {hidden}", confined=confined)
    assert (SECRET in done.log, done.failure is None) == (not confined, not confined)


@either_way
def test_a_loopback_server_cannot_be_reached(tmp_path, confined):
    with socket.create_server(("127.0.0.1", 0)) as server:
        caller = f"import socket; socket.create_connection({server.getsockname()}, 5)\n{COPY}"
        done = run(script(tmp_path / "p", caller, "model.py"), confined=confined)
        server.setblocking(False)
        if confined:
            assert b"ConnectionRefusedError" in done.log
            with pytest.raises(BlockingIOError):
                server.accept()
        else:
            assert done.failure is None
            server.accept()[0].close()


@either_way
def test_an_endless_loop_is_stopped_with_its_children_and_its_log_is_kept(tmp_path, confined):
    command = script(
        tmp_path / "p", "echo began; forever() { while :; do sleep 0.1; done; }; forever & forever"
    )
    unlimited, stop = hosted(command, confined).program, Event()
    with ThreadPoolExecutor() as pool:
        control = pool.submit(unlimited.run, task(), stop)
        done = run(command, confined=confined, timeout=1.5)
        time.sleep(0.3)
        outlived = not control.done()
        stop.set()
        assert outlived and isinstance(control.exception(), Interrupted)
    assert done.failure == "The program was stopped at its limit of 1.5 s."
    assert done.log.startswith(b"began\n")
    until(lambda: not running(tmp_path / "p"), "the program to be gone", 10)


@pytest.mark.parametrize("marker", [None, "blindmeter.sqlite", "left_out.csv"])
def test_private_things_in_the_programs_folder_are_masked(tmp_path, marker):
    data, results = hide(tmp_path / "p" / "data.csv"), hide(tmp_path / "p" / "out" / "scores.csv")
    command = script(tmp_path / "p", f"cat {data} {results}\n{MEAN}")
    assert run(command).log.count(SECRET) == 2
    if marker:  # Another installation, or the results of an earlier test.
        (results.parent / marker).touch()
    done = run(command, private=[data] if marker else [data, results.parent])
    assert done.failure is None
    assert SECRET not in done.log


@either_way
def test_a_socket_in_the_programs_folder_is_no_way_out(tmp_path, monkeypatch, confined):
    command = script(
        tmp_path, f"import socket; socket.socket(socket.AF_UNIX).connect('s')\n{COPY}", "model.py"
    )
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as server:
        server.bind("s")
        server.listen()
        assert (run(command, confined=confined).failure is None) == (not confined)


def test_only_temporary_folders_and_devices_are_mounted_for_writing(tmp_path):
    mounts = [
        line.split()
        for line in run(script(tmp_path, "cat /proc/mounts")).log.decode().split("\n\n")[0].splitlines()
    ]
    writable = {mount[1] for mount in mounts if mount[3].startswith("rw")}
    assert {place for place in writable if not place.startswith("/dev/")} == {"/tmp"}


def test_a_program_inside_a_private_folder_is_refused(tmp_path):
    with pytest.raises(InvalidInput, match="holds data or results that it must not see"):
        hosted(script(tmp_path / "data" / "p", MEAN), private=[tmp_path / "data"])


def test_a_script_in_the_home_folder_brings_only_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    done = run(script(tmp_path, f"cat {hide(tmp_path / 'letter.txt')}\n{MEAN}"))
    assert done.failure is None
    assert SECRET not in done.log


def test_a_further_folder_is_visible_once_it_is_given(tmp_path):
    weights = hide(tmp_path / "weights" / "w.txt")
    command = script(tmp_path / "p", f'cat "$4"\n{MEAN}') + f" {weights}"
    assert hosted(command).out_of_sight == [weights]
    assert run(command, folders=[weights.parent]).log == SECRET


def test_only_the_variables_that_are_given_reach_the_program(tmp_path, monkeypatch):
    monkeypatch.setenv("BLINDMETER_DATABASE_URL", "hunter2")
    program = hosted(script(tmp_path / "p", "env"), variables={"LICENCE": "abc"}).program
    log = program.run(task(), Event()).log
    files = dict.fromkeys(("training", "prediction", "output"), tmp_path)
    assert program.sandbox.launch(files, program.environment).environment == {}  # Bubblewrap's own.
    assert b"LICENCE=abc" in log
    assert b"hunter2" not in log


@either_way
def test_nothing_is_carried_from_one_building_to_the_next(tmp_path, confined):
    places = '"$(dirname "$0")"' + (' . /tmp /dev/shm / "$(dirname "$1")"' if confined else "")
    memory = f"for d in {places}; do cat $d/note 2>/dev/null; echo remembered > $d/note; done\n{MEAN}"
    program = hosted(script(tmp_path / "p", memory), confined).program
    program.run(task(), Event())
    second = program.run(task(), Event())
    assert second.failure is None
    assert (b"remembered" in second.log) == (not confined)


def test_memory_is_limited_for_one_process_and_for_all_together(tmp_path):
    one = script(tmp_path / "p", f"block = b'x' * (150 << 20)\n{COPY}", "one.py")
    assert run(one).failure is None
    assert b"MemoryError" in run(one, memory_mb=100).log
    share = "import os, time; os.fork(); os.fork(); block = b'x' * (40 << 20); time.sleep(60)"
    several = run(script(tmp_path / "p", share, "several.py"), memory_mb=100)
    assert several.failure == "The program was stopped at its limit of 100 MB of memory."


def test_processes_are_limited(tmp_path):
    command = script(tmp_path / "p", f"for n in $(seq 20); do sleep 2 & done; wait\n{MEAN}")
    assert run(command).failure is None
    assert run(command, max_processes=8).failure is not None


def test_files_are_limited_together(tmp_path):
    fill = "for n in 1 2 3; do head -c 600000 /dev/zero > /tmp/$n || exit 1; done"
    command = script(tmp_path / "p", f"{fill}\n{MEAN}")
    assert run(command).failure is None
    assert b"No space left" in run(command, output_mb=1).log


@pytest.mark.parametrize("broken", [False, True], ids=["absent", "broken"])
def test_without_a_working_bubblewrap_it_refuses_unless_told(tmp_path, monkeypatch, broken):
    script(tmp_path / "bin", "#!/bin/sh\necho 'bwrap: No permissions' >&2; exit 1", "bwrap")
    (tmp_path / "bin" / "bwrap").chmod(0o755 if broken else 0o644)
    monkeypatch.setenv("PATH", os.fspath(tmp_path / "bin"))
    with pytest.raises(Unavailable, match=r"(?s)(No permissions|not installed).*--unconfined"):
        host(Hosting(f"/bin/true {FILES}"), [])
    assert not host(Hosting(f"/bin/true {FILES}", confined=False), []).confined
