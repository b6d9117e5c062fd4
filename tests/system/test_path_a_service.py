"""Compose's service `path-a`, with bubblewrap around it in place of its container."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.needs import ROOT
from tests.programs.samples import MEAN, need_sandbox, script
from tests.system.compose import recipe


def test_its_command_runs_a_round_confined_with_no_privileges(make_service, postgres, daily_meters, tmp_path):
    need_sandbox()
    services, image = recipe()["services"], (ROOT / "Dockerfile").read_text()
    ours = services["path-a"]
    assert ours["environment"] == services["api"]["environment"] and "data:/data" in ours["volumes"]
    assert [name for name, other in services.items() if "security_opt" in other] == ["path-a"]
    stage = re.search(rf"(?s)AS {ours['build']['target']}\n(.*?)\nFROM service\n$", image)[1]
    assert "bubblewrap" in stage and ours["cap_drop"] == ["ALL"]

    service = make_service(database_url=(database := postgres.new_database()))
    admin, home = service.admin, service.ctx.settings.home
    vendor, rules = admin.vendor("Vendor"), {"path": "A", "scenarios": ["12:12"], "benchmarks": []}
    round_id = admin.open(admin.draft(admin.upload(daily_meters), vendor, **rules))
    programs = tmp_path / "programs"
    command = script(
        programs / "model", f'[ -e {home} ] || [ -n "$BLINDMETER_DATABASE_URL" ] && exit 9\n{MEAN}'
    )
    container = [
        "bwrap",
        "--unshare-user",
        "--uid",
        re.findall(r"USER (\w+)", stage)[-1],
        "--cap-drop",
        "ALL",
    ]
    container += ["--dev-bind", "/", "/", "--ro-bind", programs, programs, "--chdir", programs]
    program, *words = ours["entrypoint"]
    words += ["--round", round_id, "--vendor", "Vendor", "--software", "Mean", "--version", "1"]
    done = subprocess.run(
        [*container, Path(sys.executable).with_name(program), *words, "--command", command],
        env=os.environ | {"BLINDMETER_HOME": str(home), "BLINDMETER_DATABASE_URL": database},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    sent = vendor.get(f"/rounds/{round_id}").json()["stages"][0]["submission"]
    assert (sent["path"], sent["locked"], sent["predicted"]) == ("A", True, 12)
