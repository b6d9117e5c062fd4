"""Windows, simulated: its branches are taken on Linux, against stand-ins for what it does differently."""

import multiprocessing
import os
import socket
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from app import portability
from app.programs import footprint
from app.programs.command import CannotStart, Command
from tests.harness.client import synthetic_dataset
from tests.harness.installation import BLINDMETER
from tests.harness.servers import until
from tests.programs.samples import FILES, MEAN, hosted, run, script
from workers import embedded


@pytest.fixture
def windows(monkeypatch, tmp_path):
    """`Popen` takes Windows' options, and like CreateProcess ignores the PATH that it is given."""
    real, flags = subprocess.Popen, []

    class Popen(real):
        def __init__(self, arguments, creationflags=0, **options):
            assert Path(arguments[0]).is_absolute() and "start_new_session" not in options
            flags.append(creationflags)
            super().__init__(arguments, **options)

    monkeypatch.setattr(portability, "is_windows", lambda: True)
    monkeypatch.setattr(subprocess, "Popen", Popen)
    monkeypatch.setenv("SYSTEMROOT", str(tmp_path / "Windows"))
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT")
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return flags


def program(path, text=""):
    script(path.parent, f"#!/bin/sh\n{text}", path.name)
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\R\bin\Rscript.exe model.R data\w.bin", [r"C:\R\bin\Rscript.exe", "model.R", r"data\w.bin"]),
        (r'"C:\Program Files\R\R.exe" --in="a b\" x', [r"C:\Program Files\R\R.exe", "--in=a b\\", "x"]),
        (r"'C:\Program Files\R\R.exe' --in='a b' ''", [r"C:\Program Files\R\R.exe", "--in=a b", ""]),
        (r"\\server\O'Brien\m.exe C:\D'Arcy", [r"\\server\O'Brien\m.exe", r"C:\D'Arcy"]),
        ('''python -c "print('a b')"''', ["python", "-c", "print('a b')"]),
    ],
)
def test_a_command_keeps_its_backslashes(windows, text, words):
    assert portability.split_command(text) == words


@pytest.mark.parametrize("text", ['"C:\\a b {output}', "m 'a b {output}"])
def test_an_open_quotation_is_refused(windows, text):
    with pytest.raises(CannotStart, match="no closing quotation"):
        Command.parse(text)


@pytest.mark.parametrize("name", ["python", "python.exe", r"..\env\Scripts\python"])
def test_python_is_the_one_of_the_vendors_environment(windows, tmp_path, monkeypatch, name):
    program(tmp_path / "env/Scripts/python.exe", f"echo ours\n{MEAN}")
    program(tmp_path / "other/python.exe", "echo other")
    monkeypatch.setenv("PATH", os.pathsep.join([f"{tmp_path}/env/Scripts", f"{tmp_path}/other", os.defpath]))
    done = run(f"{name} {FILES}", confined=False)
    assert (done.failure, done.log, windows) == (None, b"ours\n", [0x200])


def test_a_time_out_ends_the_programs_children_too(windows, tmp_path):
    ends_a_tree = '[ "$1 $2 $3" = "/F /T /PID" ] && kill -9 $(cat /proc/$4/task/$4/children) $4'
    program(tmp_path / "Windows/System32/taskkill.exe", ends_a_tree)
    program(tmp_path / "work/model.exe", "sleep 60 & echo $!; wait")
    done = run(f"model {FILES}", confined=False, timeout=1)
    child = int(done.log.split()[0])
    assert done.failure == "The program was stopped at its limit of 1 s."
    until(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie", "its end", 10)


def test_a_hosted_program_keeps_the_variables_that_windows_needs_and_no_others(
    windows, tmp_path, monkeypatch
):
    for name in ("TEMP", "USERPROFILE", "PASSWORD"):
        monkeypatch.setenv(name, "set")
    program(tmp_path / "work/model.exe")
    given = hosted(f"model {FILES}", confined=False).program.environment
    assert {"TEMP", "USERPROFILE", "SYSTEMROOT"} <= set(given) and "PASSWORD" not in given


def test_an_environments_packages_count_and_an_interpreters_whole_folder_does_not(windows, tmp_path):
    for name in (
        "Python312/Lib/os.py",
        "R/library/base/INDEX",
        "checkout/brains/__init__.py",
        "work/model.py",
    ):
        script(tmp_path, "", name)
    for name in ("env/Scripts/python.exe", "Python312/python.exe", "R/bin/x64/Rscript.exe", "Windows/py.exe"):
        program(tmp_path / name)
    script(tmp_path, f"home = {tmp_path}/Python312", "env/pyvenv.cfg")
    script(tmp_path, "", "env/Lib/site-packages/pandas-3.dist-info/RECORD")
    script(tmp_path, f"{tmp_path}/checkout", "env/Lib/site-packages/brains.pth")

    def found(name):
        print_ = footprint.find(Command.parse(f"{tmp_path}/{name} model.py {FILES}"))
        return [
            [str(p.relative_to(tmp_path)) for p in paths] for paths in (print_.installations, print_.own)
        ], print_.files

    places, files = found("env/Scripts/python.exe")
    assert places == [["env", "Python312"], ["checkout/brains", "work"]]
    assert "packages/0/Lib/site-packages/pandas-3.dist-info/RECORD" in files
    assert found("Python312/python.exe")[0] == [["Python312"], ["work"]]
    assert found("R/bin/x64/Rscript.exe")[0] == [["R"], ["work"]]
    assert found("Windows/py.exe")[0] == [[], ["work"]]


def test_a_script_in_documents_on_onedrive_brings_only_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    command = Command.parse(script(folder := tmp_path / "OneDrive - Acme" / "Documents", MEAN))
    assert footprint.find(command).own == [folder / "model.sh"]


def test_a_port_is_claimed_for_the_server_alone(windows):
    options = []
    portability.claim_port(SimpleNamespace(setsockopt=lambda *option: options.append(option)))
    assert options == [
        (socket.SOL_SOCKET, ~4, 1)
    ]  # Winsock defines it as the complement of its SO_REUSEADDR.


def test_a_worker_outlives_its_parent_by_its_handle(windows, monkeypatch):
    gone = threading.Event()
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: SimpleNamespace(join=gone.wait))
    (watcher := threading.Thread(target=portability.outlive, args=(os.getppid(),), daemon=True)).start()
    assert watcher.is_alive()
    gone.set()
    until(lambda: not watcher.is_alive(), "the watcher to return", 10)


def test_the_pool_goes_on_when_its_pipes_are_not_connections(service, monkeypatch):
    class PipeConnection:
        def __init__(self, inner):
            self.fileno, self.send_bytes, self.recv_bytes = inner.fileno, inner.send_bytes, inner.recv_bytes

    start = embedded._Slot.start

    def start_with_a_named_pipe(slot):
        slot.pipe = PipeConnection(start(slot))
        return slot.pipe

    monkeypatch.setattr(embedded._Slot, "start", start_with_a_named_pipe)
    monkeypatch.setattr(embedded, "LANES", ("bulk",))
    monkeypatch.setitem(embedded.SERVES, "bulk", ("bulk",))
    monkeypatch.setenv("BLINDMETER_HOME", str(service.ctx.settings.home))
    service.ctx.settings.processes, service.ctx.settings.sweep_seconds = 1, 60
    admin, meters = (
        type(service.admin)(service.http, service.admin.token),
        synthetic_dataset(1, interval=1440),
    )
    with embedded.pool(service.ctx):
        for _ in range(2):
            made = admin.post("/datasets", files={"file": ("m.zip", meters)}, data={"name": "M"}).json()
            admin.wait(f"/datasets/{made['id']}", "ready", seconds=120)


def test_redirected_output_takes_any_name(tmp_path):
    rows = "".join(f"2020-01-{day:02},{day},5\n" for day in range(1, 29))
    (meter := tmp_path / "Łódź 東京.csv").write_text(f"timestamp,energy_kwh,temperature_c\n{rows}")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Łódź 東京" in subprocess.check_output([BLINDMETER, "inspect", meter], env=environment).decode()
