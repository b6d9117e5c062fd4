import io
import zipfile

import pytest

from tests import needs
from tests.harness.client import zipped


def test_one_unreadable_building_is_reported_and_the_rest_load(either_service, daily_meters):
    with zipfile.ZipFile(io.BytesIO(daily_meters)) as archive:
        data = zipped(
            {name: archive.read(name) for name in archive.namelist()} | {"broken.csv": b"a,b\n\x001,\n"}
        )
    admin = either_service.admin
    dataset = admin.get(f"/datasets/{admin.upload(data)}").json()
    assert dataset["buildings"] == 12
    assert "broken.csv" in dataset["report"]["rejected"][0]["file"]
    assert admin.get(f"/datasets/{dataset['id']}/files/0").content == data


def test_an_ambiguity_names_its_option_and_the_kept_original_imports_again(service):
    rows = "".join(f"01/02/2024 {hour:02}:00,5,3\n" for hour in range(24))
    files = {"file": ("Café.csv", f"timestamp,energy_kwh,temperature_c\n{rows}".encode())}
    made = service.admin.post("/datasets", 202, files=files).json()
    assert "Café" not in made["name"]
    path = f"/datasets/{made['id']}"
    question = service.admin.wait(path, "failed")["report"]["rejected"][0]
    assert (question["option"], "dmy" in question["choices"]) == ("date_order", True)

    service.admin.post(f"{path}/import", 202, json={"date_order": "dmy"})
    service.admin.wait(path, "ready")
    (building,) = service.admin.get(f"{path}/buildings").json()
    assert (building["name"], building["start"], building["total_kwh"]) == ("Café", "2024-02-01 00:00", 120)


def test_the_same_meter_twice_is_flagged_and_can_be_screened(service, daily_meters):
    with zipfile.ZipFile(io.BytesIO(daily_meters)) as archive:
        first, second = (archive.read(name) for name in archive.namelist()[:2])
    dataset = service.admin.upload(zipped({"A.csv": first, "B.csv": second, "Copy.csv": first}))
    round_id = service.admin.draft(dataset, screening={"flags": ["duplicate"]})
    service.work()
    plan = service.admin.get(f"/rounds/{round_id}/plan").json()
    assert [building["name"] for building in plan["buildings"] if building["scenarios"]] == ["B"]


def test_an_upload_over_the_limit_is_refused_and_leaves_nothing(make_service, daily_meters):
    service = make_service(limits={"upload_bytes": 5000})
    refusal = service.admin.post("/datasets", 413, files={"file": ("a.zip", daily_meters)})
    assert "5,000 bytes" in refusal.json()["detail"]
    assert service.admin.get("/datasets").json() == list(service.ctx.scratch.iterdir()) == []


def test_deleting_removes_readings_and_packages_and_keeps_the_scorecards(either_service, start):
    it = start(either_service, scenarios=["12:12"])
    it.vendor.submit(it.id, "12:12", it.answer)
    it.admin.request("DELETE", f"/datasets/{it.dataset}", 409)
    it.admin.post(f"/datasets/{it.dataset}/import", 409, json={})
    it.admin.close(it.id)
    card, scores = it.vendor.get(it.card).content, it.admin.scores(it.id)

    it.admin.request("DELETE", f"/datasets/{it.dataset}", 204)
    either_service.work()

    assert {key.partition("/")[0] for key in either_service.ctx.storage.listing()} == {"keys", "results"}
    assert (it.vendor.get(it.card).content, it.admin.scores(it.id)) == (card, scores)
    assert it.vendor.get(f"{it.card}?format=pdf").content.startswith(b"%PDF")
    it.admin.get(f"{it.path}/bundle", 409)
    it.admin.get(f"/datasets/{it.dataset}/files/0", 404)


def test_the_real_gas_meters_go_through_a_daily_round(service, start):
    benchmarks = ["mean-week", "towt", "change-point", "degree-days"]
    it = start(service, needs.shared("data/daily_gas.csv"), benchmarks=benchmarks)
    it.vendor.play(it.id)
    it.admin.close(it.id)
    assert it.vendor.get(it.path).json()["interval_minutes"] == 1440
    scores = it.admin.scores(it.id)
    theirs = {
        row[0]: value for row, value in scores.items() if row[1:] == ("12:12", "Vendor", "cvrmse_daily")
    }
    assert len(theirs) == 12
    assert theirs == pytest.approx({name: scores[name, "12:12", "towt", "cvrmse_daily"] for name in theirs})
    assert not any(row[3] in ("cvrmse_hourly", "failed") for row in scores)
    assert it.vendor.get(it.card).json()["conditions"]["required_sample"] == 105
