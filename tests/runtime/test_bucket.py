"""S3's faults, through a proxy before moto's server."""

import httpx
import pytest

from app.errors import Fault
from app.runtime import jobs
from app.runtime.context import Context
from app.runtime.settings import Settings
from app.services.operations.doctor import keeping
from app.services.operations.doctor.findings import Patient
from tests import needs
from tests.harness import servers
from tests.harness.faulty_s3 import faulty_s3


@pytest.fixture(scope="module")
def bucket():
    needs.module("s3fs")
    with (
        servers.s3() as env,
        faulty_s3(env["AWS_ENDPOINT_URL"]) as proxy,
        pytest.MonkeyPatch.context() as patch,
    ):
        from s3fs import S3FileSystem

        for name, value in {**env, "AWS_ENDPOINT_URL": proxy.url, "AWS_MAX_ATTEMPTS": "1"}.items():
            patch.setenv(name, value)
        patch.setattr(S3FileSystem, "retries", 1)
        S3FileSystem.clear_instance_cache()
        yield proxy
        S3FileSystem.clear_instance_cache()


@pytest.fixture
def s3(bucket):
    yield bucket
    bucket.refusal, bucket.hangs_up, bucket.keeps_files = None, False, False


def test_a_deletion_that_does_nothing_fails_until_it_can_be_done(s3, service):
    storage = service.ctx.storage
    for key in ("datasets/a/1", "datasets/a/b/2", "datasets/ab/3"):
        storage.put(key, b"readings")
    s3.keeps_files = True
    with service.ctx.write() as db:
        jobs.remove_later(db, "nothing", "datasets/a", "datasets/absent")
    service.work()
    (job,) = service.admin.get("/jobs?status=failed").json()
    assert "kept the files" in job["error"] and "s3:DeleteObject" in job["error"]
    assert service.nobody.get("/ready", 503).json()["storage"] is False

    s3.keeps_files = False
    service.admin.post(f"/jobs/{job['id']}/retry")
    service.work()
    assert storage.listing() == ["datasets/ab/3", "keys/signing.pem"]


def test_each_fault_of_s3_is_named_and_none_is_taken_for_an_absent_file(s3, service):
    storage, settings = service.ctx.storage, service.ctx.settings
    storage.put("results/a", b"scores")
    opened = storage.open("results/a")
    uses = [
        lambda: Context.start(settings),
        lambda: storage.exists("results/a"),
        lambda: storage.get("results/a"),
        lambda: storage.put("results/a", b"scores"),
        lambda: storage.chunks("results/a"),
        lambda: storage.local("results/a").__enter__(),
        lambda: storage.remove("results/a"),
        storage.listing,
        opened.read,
    ]
    for refusal, said in {
        None: "S3 does not answer",
        (503, "ServiceUnavailable"): "S3 does not answer",
        (403, "InvalidAccessKeyId"): "refused the keys",
        (403, "SignatureDoesNotMatch"): "refused the keys",
        (400, "ExpiredToken"): "AWS_SESSION_TOKEN",
        (403, "AccessDenied"): "s3:ListBucket",
        (403, "RequestTimeTooSkewed"): "clock",
        (400, "KMS.DisabledException"): "refused a request.*KMS.DisabledException",
    }.items():
        s3.refusal, s3.hangs_up = refusal, refusal is None
        for use in uses:
            with pytest.raises(Fault, match=said):
                use()

    s3.refusal = None
    assert (storage.exists("results/a"), storage.exists("results/b")) == (True, False)
    with pytest.raises(FileNotFoundError):
        storage.get("results/b")
    with pytest.raises(Fault, match="bucket does not exist"):
        Context.start(Settings(home=settings.home, storage_url="s3://misspelt/store"))


def test_the_doctor_tries_deleting_and_says_that_a_versioned_bucket_keeps_readings(s3, tmp_path):
    def states():
        return dict(keeping.storage(Patient(Settings(storage_url="s3://versioned"), tmp_path)))

    with httpx.Client(base_url=f"http://{s3.behind}", trust_env=False, timeout=60) as moto:
        moto.put("/versioned").raise_for_status()
        assert list(states()) == ["ok"]
        enabled = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
        moto.put("/versioned?versioning", content=enabled).raise_for_status()
        assert "stay in it as earlier versions" in states()["warning"]
        assert "probe" not in moto.get("/versioned?versions").raise_for_status().text
    s3.keeps_files = True
    with pytest.raises(Fault, match="kept the files"):
        states()
