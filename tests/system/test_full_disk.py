import shutil
import subprocess

import pytest

from tests.harness.client import answers, zipped
from tests.harness.in_process import Service


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = shutil.which("mount")
    if (
        not mount
        or subprocess.run([mount, "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk], check=False).returncode
    ):
        pytest.skip("mounting a small disk takes root on Linux")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_is_named_and_leaves_nothing_half_written(small_disk, hourly_meters):
    service = Service(small_disk / "home")
    admin = service.admin
    vendor = admin.vendor("Vendor")
    round_id = admin.open(
        admin.draft(admin.upload(hourly_meters), vendor, scenarios=["12:12"], benchmarks=[])
    )
    file = zipped(answers(vendor.package(round_id, "12:12")))
    service.work()

    def stored():
        return sorted(path for path in (small_disk / "home").glob("*/**/*") if path.is_file())

    before, ballast = stored(), small_disk / "ballast"
    # Room for half the upload, then for the upload but not its stored copy, then for nothing.
    for room in (len(file) // 2, len(file) * 3 // 2, 0):
        ballast.unlink(missing_ok=True)
        ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
        assert "disk is full" in vendor.submit(round_id, "12:12", file, 507).json()["detail"]
        assert stored() == before
    assert "disk is full" in admin.post("/vendors", 507, json={"name": "Another"}).json()["detail"]

    ballast.unlink()
    assert vendor.get(f"/rounds/{round_id}").json()["stages"][0]["submission"] is None
    vendor.wait(f"/submissions/{vendor.submit(round_id, '12:12', file).json()['id']}", "scored")
    service.ctx.database.engine.dispose()
