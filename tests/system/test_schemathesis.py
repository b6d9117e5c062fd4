"""Generated requests to a real server, on real ids, must get no 5xx and no answer outside the schema."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness.client import answers, zipped

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
VENDOR_ROUTES = "scenarios|scorecards|submissions|/me$|/rounds$|round_id}$"
SPECIAL_CASES = """
# Schemathesis crashes in making an invalid body whose file is optional.
[[operations]]
include-operation-id = "add_to_dataset"
generation.mode = "positive"

# A void round would refuse every later request alike.
[[operations]]
include-path = "/api/v1/rounds/{round_id}/void"
parameters = { "path.round_id" = "rnd_other" }
"""


@pytest.mark.parametrize("hasty", ["deployed"], indirect=True)
@pytest.mark.exhaustive
def test_the_api_keeps_to_its_schema(hasty, daily_meters):
    hasty.env["BLINDMETER_LEASE_SECONDS"] = "60"
    admin = hasty.start().admin
    dataset, vendor, spare = admin.upload(daily_meters), admin.vendor("Vendor"), admin.vendor("Spare")
    round_id = admin.open(
        admin.draft(dataset, vendor, kind="practice", scenarios=["12:12"], benchmarks=["towt"])
    )
    sent = vendor.submit(round_id, "12:12", zipped(answers(vendor.package(round_id, "12:12")))).json()
    vendor.wait(f"/submissions/{sent['id']}", "scored")
    ids = {
        "path.round_id": round_id,
        "path.dataset_id": dataset,
        "path.vendor_id": vendor.id,
        "path.account_id": spare.id,
        "path.submission_id": sent["id"],
        "path.scenario": "12-12",
        "path.building_id": admin.get(f"/datasets/{dataset}/buildings").json()[0]["id"],
        "path.job_id": admin.get("/jobs").json()[0]["id"],
        "body.dataset_id": dataset,
    }
    lines = ["[parameters]", *(f'"{name}" = "{value}"' for name, value in ids.items())]
    (hasty.folder / "schemathesis.toml").write_text("\n".join([*lines, SPECIAL_CASES]))
    for client, chosen in ((vendor, ["--include-path-regex", VENDOR_ROUTES]), (admin, [])):
        done = subprocess.run(
            [
                *(
                    Path(sys.executable).with_name("schemathesis"),
                    "run",
                    f"{hasty.url}/openapi.json",
                    *chosen,
                ),
                *("--header", f"Authorization: Bearer {client.token}", "--checks", CHECKS),
                *("--phases", "examples,fuzzing", "--max-examples", "20", "--seed", "1"),
                *(
                    "--generation-database",
                    "none",
                    "--suppress-health-check",
                    "all",
                    "--request-timeout",
                    "120",
                ),
            ],
            cwd=hasty.folder,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert '"status": 5' not in hasty.log("serve")
    assert '"status": 201' in hasty.log("serve")
