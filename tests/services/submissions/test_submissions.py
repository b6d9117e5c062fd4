import hashlib

import pytest

from app.proof import signing
from tests.harness.client import scenario_path, zipped


def edited(files, change):
    name = next(iter(files))
    lines = files[name].decode().splitlines()
    return name, zipped(files | {name: "\n".join(change(lines)).encode()})


def with_value(value):
    return lambda lines: [*lines[:5], f"{lines[5].split(',')[0]},{value}", *lines[6:]]


def test_a_faulty_submission_names_file_and_line_and_leaves_the_earlier_one(service, start):
    it = start(service)
    kept = it.vendor.submit(it.id, "3:12", it.answer).json()["id"]
    stored = service.ctx.storage.listing()
    faults = [
        *((with_value(value), 6) for value in ("NaN", "inf", "1e308", "", "twelve")),
        (lambda lines: [*lines[:6], lines[5], *lines[7:]], 7),
        (lambda lines: [*lines, "2031-01-01 00:00,1"], len(it.files[next(iter(it.files))].splitlines()) + 1),
    ]
    for change, line in faults:
        name, faulty = edited(it.files, change)
        problems = it.vendor.submit(it.id, "3:12", faulty, 422).json()["problems"]
        assert (name, line) in [(problem["file"], problem["line"]) for problem in problems], problems
    name, gap = edited(it.files, lambda lines: lines[:9] + lines[10:])
    assert name in it.vendor.submit(it.id, "3:12", gap, 422).text
    absent, *rest = it.files
    assert absent[:-4] in it.vendor.submit(it.id, "3:12", zipped({n: it.files[n] for n in rest}), 422).text
    it.vendor.submit(it.id, "3:12", b"not a table", 422)

    assert it.vendor.lock(it.id, "3:12").json()["id"] == kept
    assert service.ctx.storage.listing() == stored
    assert list(service.ctx.scratch.iterdir()) == []


def test_a_check_stores_nothing(service, start):
    it = start(service)
    checked = it.vendor.post(
        f"{scenario_path(it.id, '3:12')}/check", 200, files={"file": ("a.zip", it.answer)}
    )
    assert checked.json() == {"valid": True, "buildings": 12, "predicted": 12, "failures": 0, "warnings": []}
    assert "nothing to lock" in it.vendor.lock(it.id, "3:12", 409).json()["detail"]


def test_a_repeat_changes_nothing_and_a_lock_is_final(either_service, start):
    it = start(either_service)
    first = it.vendor.submit(it.id, "3:12", it.answer).json()["id"]
    assert it.vendor.submit(it.id, "3:12", it.answer).json()["id"] == first
    second = it.vendor.submit(it.id, "3:12", it.answer, version="2").json()["id"]
    assert (
        it.vendor.lock(it.id, "3:12").json()["id"]
        == it.vendor.lock(it.id, "3:12").json()["id"]
        == second
        != first
    )
    assert it.vendor.submit(it.id, "3:12", it.answer, version="2").json()["id"] == second
    it.vendor.submit(it.id, "3:12", it.answer, 409, version="3")


def test_a_listed_failure_counts_against_the_vendor(service, start):
    it = start(service, scenarios=["12:12"], criteria=[{"limit": 1000, "share": 100}])
    failed, *rest = it.files
    files = {name: it.files[name] for name in rest} | {
        "failures.csv": f"building,reason\n{failed[:-4]},No fit\n".encode()
    }
    assert it.vendor.submit(it.id, "12:12", zipped(files)).json()["failures"] == 1
    it.admin.close(it.id)
    assert [row[2] for row in it.admin.scores(it.id) if row[3] == "failed"] == ["Vendor"]
    assert it.vendor.get(it.card).json()["verdict"]["passed"] is False


def test_the_receipt_is_signed_and_names_the_file(service, start):
    it = start(service)
    receipt = it.vendor.submit(it.id, "3:12", it.answer).json()["receipt"]
    signing.verify(receipt, signing.load_public_key(service.nobody.get("/public-key").content))
    assert receipt["digest"] == hashlib.sha256(it.answer).hexdigest()
    assert receipt["data_digest"] == it.vendor.get(it.path).json()["data_digest"] is not None


def test_a_download_resumes(service, start):
    it = start(service)
    path = f"{scenario_path(it.id, '3:12')}/package"
    whole = it.vendor.get(path)
    rest = it.vendor.get(path, 206, headers={"Range": "bytes=1000-", "If-Range": whole.headers["etag"]})
    assert whole.content[:1000] + rest.content == whole.content
    assert it.vendor.get(path, 206, headers={"Range": "bytes=-10"}).content == whole.content[-10:]
    assert it.vendor.get(path, 206, headers={"Range": "bytes=2-4"}).content == whole.content[2:5]
    assert (
        it.vendor.get(path, 200, headers={"Range": "bytes=9-", "If-Range": '"old"'}).content == whole.content
    )
    it.vendor.get(path, 416, headers={"Range": f"bytes={len(whole.content)}-"})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"data": {"software": "M", "version": "1"}}, "multipart/form-data"),
        ({"files": {"file": ("a.zip", b"x")}, "data": {"software": "M"}}, "version"),
        (
            {"files": {"file": ("a.zip", b"x")}, "data": {"software": "M", "verison": "1"}},
            "'verison' is not a field",
        ),
        ({"files": [("file", ("a", b"x")), ("file", ("b", b"x"))]}, "exactly one file"),
        (
            {"content": b"--b\r\n\r\nhalf", "headers": {"Content-Type": "multipart/form-data; boundary=b"}},
            "broke off",
        ),
    ],
)
def test_a_malformed_request_says_what_is_wrong(service, start, options, said):
    it = start(service, benchmarks=[])
    assert (
        said in it.vendor.post(f"{scenario_path(it.id, '3:12')}/submissions", 422, **options).json()["detail"]
    )


def test_each_vendor_has_its_own_limits(make_service, start):
    it = start(make_service(vendor_uploads_per_hour=2))
    for version in "12":
        it.vendor.submit(it.id, "3:12", it.answer, version=version)
    assert int(it.vendor.submit(it.id, "3:12", it.answer, 429).headers["retry-after"]) > 1000

    it = start(make_service(vendor_storage_bytes=int(len(it.answer) * 1.5)))
    it.vendor.submit(it.id, "3:12", it.answer)
    assert "VENDOR_STORAGE_BYTES" in it.vendor.submit(it.id, "3:12", it.answer, 413, version="2").text

    admin = make_service(vendor_requests_per_minute=3).admin
    eager, calm = admin.vendor("Eager"), admin.vendor("Calm")
    assert [eager.get("/me", None).status_code for _ in range(4)] == [200, 200, 200, 429]
    calm.get("/me", 200)
