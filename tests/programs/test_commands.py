"""The same command works with and without the sandbox, and a wrong one gets one clear error."""

import shutil
import sysconfig
import tempfile
import venv
from pathlib import Path

import pytest

from app.programs.batches import run_all
from app.programs.command import CannotStart, Command
from tests import needs
from tests.programs.samples import COPY, FILES, MEAN, hosted, run, script, task

either_way = pytest.mark.parametrize("confined", [True, False], ids=["confined", "unconfined"])


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    (tmp_path / "start here").mkdir()
    monkeypatch.chdir(tmp_path / "start here")


def test_placeholders_are_replaced_once_and_inside_their_arguments():
    command = Command.parse("sh -c 'a b' --in={training} {output} {other} $HOME")
    filled = command.filled({"training": "/a b/{output}", "output": "o; x"})
    assert filled == ["sh", "-c", "a b", "--in=/a b/{output}", "o; x", "{other}", "$HOME"]


@either_way
@pytest.mark.parametrize(
    "command",
    [
        f"sh '../my model/model.sh' {FILES}",
        f"'../my model/model.sh' {FILES}",
        f"env A=1 nice -n 5 sh ../link/model.sh {FILES}",
        f"""sh -c 'cd "../my model" && sh model.sh "$@"' sh {FILES}""",
    ],
)
def test_a_script_is_found_however_it_is_named(tmp_path, command, confined):
    script(tmp_path / "my model", f"#!/bin/sh\n{MEAN}")
    (tmp_path / "my model" / "model.sh").chmod(0o755)
    (tmp_path / "link").symlink_to("my model")
    done = run(command, confined=confined)
    assert done.failure is None, done.log
    assert list(done.answer.energy) == [5, 5]


@pytest.mark.parametrize(
    ("words", "is_script"),
    [
        ("sh -u file", True),
        ("bash -o pipefail file", True),
        ("awk -F, -f file", True),
        ("awk -F, '{ print }' file", False),
        ("perl -e code file", False),
        ("sh -c 'cat file' file", False),
        ("sh absent file", False),
        ("cat file", False),
    ],
)
def test_only_the_file_that_an_interpreter_runs_is_its_script(words, is_script):
    needs.program(words.split()[0])
    Path("file").touch()
    scripts = [start.script.name for start in Command.parse(f"{words} {FILES}").starts() if start.script]
    assert scripts == ["file"] * is_script


def test_paths_with_spaces_stay_whole(tmp_path, monkeypatch):
    (tmp_path / "my temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my temp"))
    done = run(script(tmp_path / "p", f'echo "$3"\n{MEAN}'), confined=False)
    assert done.failure is None
    assert b"/my temp/" in done.log


@pytest.mark.parametrize("style", ["path file", "setuptools finder"])
def test_a_virtual_environment_brings_its_editable_packages_but_not_their_checkout(tmp_path, style):
    venv.create(environment := tmp_path / "env", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    script(tmp_path / "checkout" / "brains", COPY, "__init__.py")
    (notes := tmp_path / "checkout" / "notes.txt").write_text("private")
    if style == "path file":
        (packages / "brains.pth").write_text(f"{tmp_path / 'checkout'}\n")
    else:
        (packages / "__editable__.brains.pth").write_text("import __editable___brains_finder\n")
        (packages / "__editable___brains_finder.py").write_text(
            f"MAPPING: dict[str, str] = {{'brains': '{tmp_path}/checkout/brains'}}\n"
            "import sys; sys.path.append(MAPPING['brains'].removesuffix('brains'))\n"
        )
    script(tmp_path / "p", f"import brains, os; print(os.path.exists({str(notes)!r}))", "model.py")
    done = run(f"../env/bin/python ../p/model.py {FILES}")
    assert (done.failure, done.log) == (None, b"False\n")


def test_a_shell_script_can_use_the_environment_beside_it(tmp_path):
    venv.create(tmp_path / "p" / ".venv", symlinks=True)
    script(tmp_path / "p", COPY, "model.py")
    done = run(script(tmp_path / "p", 'cd "$(dirname "$0")" && .venv/bin/python model.py "$@"'))
    assert done.failure is None, done.log


def test_python_on_the_path_runs_a_module(tmp_path):
    needs.program("python3")
    script("brains", COPY, "__main__.py")
    done = run(f"python3 -m brains {FILES}")
    assert done.failure is None, done.log


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "where its predictions go"),
        ("sh model.sh {training}", "where its predictions go"),
        ("sh 'model.sh {output}", "no closing quotation"),
        ("no-such-program {output}", "no such program"),
        ("./plain.txt {output}", "make it executable"),
        ("A=1 sh {output}", "begin the command with env"),
        ("sh absent.sh {output}", "no file .*absent.sh"),
        ("cat {prediction} > {output}", "No shell runs the command"),
    ],
)
def test_a_command_that_cannot_work_is_refused_before_any_run(command, message):
    Path("plain.txt").touch()
    with pytest.raises(CannotStart, match=message):
        Command.parse(command)


@either_way
@pytest.mark.parametrize("buildings", [1, 120])
@pytest.mark.parametrize("fault", ["inner command", "library", "first line"])
def test_a_program_that_never_starts_is_one_error(tmp_path, fault, buildings, confined):
    command = {
        "inner command": script(tmp_path / "p", "no-such-program"),
        "library": script(tmp_path / "p", "import no_such_library", "model.py"),
        "first line": script(tmp_path / "p", "#!/no/such/interpreter", "model").removeprefix("sh "),
    }[fault]
    (tmp_path / "p" / "model").chmod(0o755)
    runs = []
    with pytest.raises(CannotStart, match=r"not found|no_such_library|#! line"):
        runs.extend(run_all(hosted(command, confined).program, [task()] * buildings, jobs=1))
    assert len(runs) < 3


def test_one_building_that_meets_an_absent_program_is_only_a_failure(tmp_path):
    command = script(tmp_path / "p", f'case "$1" in *B-1.csv) no-such-program; exit;; esac\n{MEAN}')
    runs = run_all(hosted(command).program, [task(f"B-{n}") for n in range(1, 5)], jobs=1)
    assert [r.failure for r in runs] == ["The program ended with status 127.", None, None, None]


def test_the_digest_follows_the_files_and_the_command_but_not_the_place(tmp_path, monkeypatch):
    def digest(arguments=FILES):
        return hosted(f"sh model.sh {arguments}", confined=False).digest

    script(".", MEAN)
    script("weights", "1", "w.bin")
    first = digest()
    script("__pycache__", "", "cache.pyc")
    script(".", "printed", "run.log")
    monkeypatch.chdir(shutil.copytree(".", tmp_path / "copy"))
    assert digest() == first
    assert digest(f"{FILES} --fast") != first
    script("weights", "2", "w.bin")
    assert digest() != first
