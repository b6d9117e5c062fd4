"""A dataset of the first release reads as it did, and can grow."""

import json
import os
import shutil
import subprocess

from tests.harness.in_process import Service
from tests.needs import ROOT
from tests.weather.sample import meter
from tests.web.visitor import Visitor

STORED = ROOT / "tests/fixtures/format-1"
LOOK = """
import json, os
from pathlib import Path
from harness.in_process import Service

admin, path = Service(Path(os.environ["BLINDMETER_HOME"])).admin, os.environ["DATASET"]
print(json.dumps([admin.get(path).json(), admin.get(f"{path}/buildings").json()]))
"""


def like(old, new):
    """The new answer without the fields that the old one lacks."""
    if isinstance(old, dict):
        return {name: like(value, new[name]) for name, value in old.items()}
    return [like(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


def test_it_opens_unchanged_and_an_addition_leaves_its_rounds_alone(first_release, tmp_path, undrawn):
    ids = json.loads((STORED / "facts.json").read_text())["ids"]
    path, home = f"/datasets/{ids['dataset']}", tmp_path / "home"
    shutil.unpack_archive(STORED / "home.zip", home)
    env = os.environ | {"BLINDMETER_HOME": str(home), "DATASET": path}
    released = json.loads(subprocess.check_output(first_release.python(LOOK), env=env))

    service = Service(home)
    admin, visitor = service.admin, Visitor(service).signed_in()
    assert like(released, [admin.get(path).json(), admin.get(f"{path}/buildings").json()]) == released
    frozen = f"/buildings/{released[1][0]['id']}"
    pages = [frozen, *(path + end for end in ("", "/weather", "/import", "/add"))]
    assert {visitor.get(page).status for page in pages} == {200}

    plan = admin.get(f"/rounds/{ids['open']}/plan").json()
    admin.post(f"{path}/additions", 202, files={"file": ("Annex.csv", meter(hours=24, celsius=5))})
    assert admin.wait(path, "ready")["addition"] is None
    totals = {
        b["name"]: b["total_kwh"] for b in admin.get(f"{path}/buildings").json() if b["name"] != "Annex"
    }
    assert totals == {b["name"]: b["total_kwh"] for b in released[1]}
    assert admin.get(f"/rounds/{ids['open']}/plan").json() == plan
    assert len(admin.get(f"/rounds/{ids['draft']}/plan").json()["buildings"]) == 4
    assert "the readings that a round froze" in visitor.get(frozen).text
