"""A round keeps the benchmarks and the constants with which it opened, whatever is installed later."""

import io
import json
import subprocess
import zipfile
from dataclasses import replace

import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from tests.harness.in_process import Service

RULES = {"scenarios": ["6:3"], "benchmarks": ["towt", "ensemble"], "uncertainty": ["calibrated"]}
RULES |= {"kind": "practice", "dither": False, "criteria": [{"scenario": "6:3"}]}
LEAVE_ROUNDS = f"""
import json, sys
from pathlib import Path
from harness.client import synthetic_dataset
from harness.in_process import Service

service = Service(Path(sys.argv[1]))
admin = service.admin
dataset = admin.upload(synthetic_dataset(2))
rounds = [admin.draft(dataset, **{RULES!r}) for _ in range(4)]
finished, opened, preparing, draft = rounds
admin.close(admin.open(finished))
admin.post(f"/rounds/{{opened}}/open")
service.work(["bulk"])
admin.post(f"/rounds/{{preparing}}/open")
print(json.dumps([admin.token, *rounds]))
"""


def test_the_first_releases_rounds_finish_and_recompute_with_its_numbers(first_release, tmp_path, undrawn):
    left = subprocess.check_output([*first_release.python(LEAVE_ROUNDS), tmp_path / "home"])
    token, finished, opened, preparing, draft = json.loads(left)
    admin = replace(Service(tmp_path / "home").admin, token=token)
    admin.wait(f"/rounds/{preparing}", "open")
    admin.open(draft)
    for round_id in (opened, preparing, draft):
        admin.close(round_id)

    def bundle(round_id):
        content = admin.get(f"/rounds/{round_id}/bundle").content
        (tmp_path / "bundle.zip").write_bytes(content)
        assert recompute(tmp_path / "bundle.zip", Limits()).differences == []
        index = json.loads(zipfile.ZipFile(io.BytesIO(content)).read("bundle.json"))
        return index["benchmark_versions"]["ensemble"], index["rules"].get("calibration_version", 1)

    assert [bundle(round_id) for round_id in (finished, draft)] == [("1", 1), ("2", 2)]
    released, today = admin.scores(finished), admin.scores(draft)
    for round_id in (opened, preparing):
        scores = admin.scores(round_id)
        # Each round has its own secret factor, and issued readings are rounded to seven digits.
        assert {row: scores[row] for row in released} == pytest.approx(released, rel=1e-3, abs=1e-3)
    changed = {row[2:] for row, value in released.items() if abs(today[row] - value) > 0.01}
    assert {("ensemble", "cvrmse_hourly"), ("towt", "halfwidth_calibrated")} <= changed
    assert ("towt", "cvrmse_hourly") not in changed
