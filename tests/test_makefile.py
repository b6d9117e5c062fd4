"""`make run` chooses its installer. Stand-ins for the programs note how they are called."""

import os
import shutil
import subprocess

import pytest

from tests import needs

NOTE = '#!/bin/sh\necho "${0##*/} $1 $2" >> calls\n'
VENV = "mkdir -p .venv/bin; : > .venv/pyvenv.cfg; cp note .venv/bin/python; cp note .venv/bin/blindmeter"
WITH_PIP = ["python3 -m venv", "python -m pip"]


@pytest.mark.parametrize(
    ("uv", "flags", "calls"),
    [
        (VENV, [], ["uv venv --quiet", "uv pip install"]),
        ("exit 1", [], ["uv venv --quiet", "python3 -m venv", "uv pip install", "python -m pip"]),
        (VENV, ["UV="], WITH_PIP),
    ],
    ids=["uv", "uv fails", "uv is not wanted"],
)
def test_uv_is_used_where_it_is_present_and_works(tmp_path, uv, flags, calls):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(needs.ROOT / name, tmp_path)
    for name, does in {"note": "", "uv": uv, "python3": VENV}.items():
        (tmp_path / name).write_text(NOTE + does)
        (tmp_path / name).chmod(0o755)
    env = {"PATH": f"{tmp_path}{os.pathsep}{os.defpath}"}
    command = [needs.program("make"), "run", "PYTHON=python3", *flags]
    subprocess.run(command, cwd=tmp_path, env=env, check=True, capture_output=True)
    assert (tmp_path / "calls").read_text().splitlines() == [*calls, "blindmeter serve --demo"]
