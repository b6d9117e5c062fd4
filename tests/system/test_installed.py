"""Installed outside the checkout. The dependencies are borrowed from the tests' own environment."""

import json
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path
from typing import get_args

import pytest

from app.client import handouts
from app.web import manual
from tests import needs

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def install(origin, tmp_path):
    """Returns the program, and every file of the wheel."""
    subprocess.run([*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, origin], check=True)
    venv.create(environment := tmp_path / "environment")
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*PIP, "--python", environment / "bin/python", "install", "--no-deps", wheel], check=True)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = [environment / "bin/python", "-c", "import app; print(app.__file__)"]
    assert subprocess.check_output(where, cwd=tmp_path, text=True).startswith(str(packages))
    return str(environment / "bin/blindmeter"), set(zipfile.ZipFile(wheel).namelist())


def assert_hands_out_all(admin):
    assert admin.get("/client").content == handouts.client()
    for name in get_args(handouts.Example):
        assert admin.get(f"/examples/{name}").content == handouts.example(name)
    assert manual.chapter("vendors").html in admin.http.get("/help/vendors").text


def test_from_a_git_url_it_serves_and_has_the_files_that_a_scorecard_needs(embedded, tmp_path):
    if not (needs.program("git") and (needs.ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    embedded.program, files = install(f"git+{needs.ROOT.as_uri()}", tmp_path)
    embedded.serve()
    assert_hands_out_all(embedded.admin)
    assert {Path(name).suffix for name in files if name.startswith("app/scorecards")} >= {
        ".typ",
        ".ttf",
        ".css",
    }


def test_from_a_wheel_the_demo_reaches_its_scorecards(embedded, tmp_path):
    embedded.program, _ = install(needs.ROOT, tmp_path)
    embedded.serve("--demo")

    assert_hands_out_all(embedded.admin)
    [listing], [entry] = (
        embedded.admin.get("/listings").json(),
        embedded.admin.get("/registry").json()["entries"],
    )
    assert (entry["version"], entry["attempt"], entry["data"]["fuel"]) == ("2.0", 2, "electricity")
    assert ([flag["code"] for flag in entry["flags"]], len(listing["withdrawals"])) == (["synthetic"], 1)
    assert embedded.admin.http.get(entry["certificate"]).content.startswith(b"%PDF")
    rounds = {round_["kind"]: round_ for round_ in embedded.admin.get("/rounds").json()}
    assert (rounds["prequalification"]["status"], rounds["practice"]["status"]) == ("closed", "open")
    card = f"/rounds/{listing['round_id']}/scorecards/{listing['vendor_id']}"
    conditions = json.loads(embedded.admin.get(card).content)["conditions"]
    assert (conditions["synthetic"], conditions["earlier_attempts"][0]["ending"]) == (True, "failed")
    assert "<svg" in embedded.admin.get(f"{card}?format=html").text
    assert embedded.admin.get(f"{card}?format=pdf").content.startswith(b"%PDF")
    assert "Sign in" in embedded.admin.http.get("/", follow_redirects=True).text
    assert f"Blindmeter is at {embedded.url}\n  Sign in as admin with the password" in embedded.log("serve")


def test_help_loads_no_heavy_library():
    heavy = "{'numpy', 'pandas', 'pyarrow', 'sqlalchemy', 'fastapi', 'celery', 'altair'}"
    code = f"import sys, app.cli.main; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
