"""No kind of job waits behind another."""

import os

from tests.harness.client import answers, zipped
from tests.harness.in_process import Service
from tests.harness.servers import until


def test_a_backlog_does_not_delay_an_import_nor_a_stuck_import_the_scoring(hasty, daily_meters):
    # The jobs are queued before any worker runs, so that their order is known.
    settings = {name: hasty.env.get(f"BLINDMETER_{name.upper()}") for name in ("database_url", "broker_url")}
    admin = Service(hasty.folder / "home", **settings).admin
    vendor = admin.vendor("Vendor")
    round_id = admin.open(admin.draft(admin.upload(daily_meters), vendor, scenarios=["12:12"], benchmarks=[]))
    file = zipped(answers(vendor.package(round_id, "12:12")))
    sent = [vendor.submit(round_id, "12:12", file, version=str(number)).json()["id"] for number in range(30)]
    dataset = admin.post("/datasets", files={"file": ("a.zip", daily_meters)}).json()["id"]
    # A pipe in place of the upload holds its import for good.
    original = hasty.folder / f"home/storage/datasets/{dataset}/originals/0"
    original.unlink()
    os.mkfifo(original)
    scoring = [f"/submissions/{submission}" for submission in sent]

    hasty.spawn("worker", "--lane", "bulk") if hasty.redis else hasty.serve()

    until(lambda: admin.get(f"/datasets/{dataset}").json()["job"]["status"] == "running", "the import")
    if hasty.redis:  # Embedded, the short lane's process is at work already.
        assert admin.get(scoring[0]).json()["status"] == "queued"
        hasty.spawn("worker", "--lane", "short")
    until(lambda: all(admin.get(path).json()["status"] == "scored" for path in scoring), "the scores")
    assert admin.get(f"/datasets/{dataset}").json()["status"] == "importing"
