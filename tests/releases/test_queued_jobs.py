"""An upgrade must not strand work: the jobs and messages that a release left behind still run."""

import json
import subprocess

from sqlalchemy import select

from app.db.operations import Job
from app.runtime.context import Context
from app.runtime.settings import Settings
from tests import needs
from tests.harness.servers import until

LEAVE_JOBS = """
import json, os
from pathlib import Path
from app.services import runner
from harness.client import synthetic_dataset
from harness.in_process import Service

service = Service(Path(os.environ["BLINDMETER_HOME"]))
admin, meters = service.admin, synthetic_dataset(2, interval=1440)
dataset, small = admin.upload(meters), {"scenarios": ["12:12"], "benchmarks": ["towt"], "kind": "practice"}
vendor = admin.vendor("Vendor", email="vendor@example.org")
played, closed = (admin.open(admin.draft(dataset, vendor, **small)) for _ in range(2))
preparing, packing, deleted = (admin.draft(dataset, **small) for _ in range(3))
slow = admin.draft(dataset, **small | {"benchmarks": ["ensemble"]})
admin.post(f"/rounds/{slow}/open")
service.work(["bulk"])
admin.post(f"/rounds/{packing}/open")
runner.run_job(service.ctx, next(job.id for job in service.queued() if job.kind == "prepare_batch"))
admin.post(f"/rounds/{preparing}/open")
vendor.play(played)
admin.post(f"/rounds/{closed}/close")
admin.request("DELETE", f"/rounds/{deleted}")
admin.draft(dataset, **small)
admin.post("/datasets", files={"file": ("meters.zip", meters)})
admin.post(f"/accounts/{vendor.id}/invitations")
building = admin.get(f"/datasets/{dataset}/buildings").json()[0]["id"]
admin.post(f"/buildings/{building}/description")
print(json.dumps({job.id: job.kind for job in service.queued()}))
"""


def test_every_kind_of_job_that_the_first_release_queued_still_runs(first_release, deployed, mailbox):
    needs.module("numpyro")
    deployed.env["BLINDMETER_SMTP_URL"] = mailbox.url
    left = json.loads(subprocess.check_output(first_release.python(LEAVE_JOBS), env=deployed.env))
    assert len(set(left.values())) == 11

    # With no scheduler nothing is sent again, so only the release's own messages can start these jobs.
    deployed.spawn("worker")
    ctx = Context(Settings(home=deployed.folder, database_url=deployed.env["BLINDMETER_DATABASE_URL"]))

    def ended():
        with ctx.read() as db:
            # Only columns that the release had, as the worker may not have migrated the tables yet.
            jobs = db.execute(select(Job.id, Job.error, Job.finished_at).where(Job.id.in_(left))).all()
        return jobs if all(job.finished_at for job in jobs) else None

    assert {job.id: job.error for job in until(ended, "the jobs", 400, 0.5)} == dict.fromkeys(left)
