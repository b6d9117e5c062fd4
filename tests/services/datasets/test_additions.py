"""Datasets that grow, while rounds keep what they froze."""

import shutil
from datetime import date, timedelta

import pytest

from app.services.datasets import importing
from tests.harness.client import zipped
from tests.harness.noaa import Noaa, synthetic_year, year_path
from tests.weather.sample import STATIONS, meter

SMALL = {"scenarios": ["3:3"], "benchmarks": ["mean-week"]}
AMBIGUOUS = b"date,kWh,temp_c\n" + b"".join(b"09/%02d/2021,%d,5\n" % (day, 10 + day) for day in range(1, 12))


def daily(start="2021-01-01", days=200, celsius=5):
    return meter(start, days, 24, celsius=celsius)


def upload(admin, files, **fields):
    made = admin.post("/datasets", 202, files=[("file", item) for item in files.items()], data=fields)
    return admin.wait(f"/datasets/{made.json()['id']}", "ready")["id"]


def add(admin, dataset, files=None, expect=202, **fields):
    parts = [("file", item) for item in (files or {}).items()] + [(k, (None, v)) for k, v in fields.items()]
    answer = admin.post(f"/datasets/{dataset}/additions", expect, files=parts)
    return admin.wait(f"/datasets/{dataset}", "ready") if expect == 202 else answer.json()


def by_name(admin, dataset, field):
    return {b["name"]: b[field] for b in admin.get(f"/datasets/{dataset}/buildings").json()}


def stored(service, dataset, kind):
    return [key for key in service.ctx.storage.listing() if key.startswith(f"datasets/{dataset}/{kind}/")]


def test_later_months_and_buildings_join_and_the_old_readings_go(either_service):
    admin = either_service.admin
    dataset = upload(admin, {"Shop.csv": daily()})
    add(admin, dataset, {"Shop.csv": daily("2021-06-01", 92), "Gym.csv": daily("2020-01-01", 31)})
    add(admin, dataset, {"export.csv": daily("2021-09-01", 30)}, building_name="Shop")
    view = add(admin, dataset, {"Gym.csv": daily("2020-01-01", 31)})
    assert by_name(admin, dataset, "end") == {"Gym": "2020-02-01 00:00", "Shop": "2021-10-01 00:00"}
    assert [file["name"] for file in view["files"]] == ["Shop.csv", "Shop.csv", "Gym.csv", "export.csv"]
    assert admin.get(f"/datasets/{dataset}/files/1").content == daily("2021-06-01", 92)
    assert [len(stored(either_service, dataset, kind)) for kind in ("series", "originals")] == [2, 4]
    whole = upload(admin, {"Shop.csv": daily(days=273)})
    assert by_name(admin, dataset, "total_kwh")["Shop"] == by_name(admin, whole, "total_kwh")["Shop"]


def test_an_archive_of_later_months_continues_the_buildings_of_the_first(service):
    dataset = upload(service.admin, {"first.zip": zipped({"A.csv": daily(), "B.csv": daily()})})
    later = daily("2021-07-20", 43)
    add(service.admin, dataset, {"later.zip": zipped({"A.csv": later, "B.csv": later})}, energy_unit="kWh")
    assert by_name(service.admin, dataset, "end") == dict.fromkeys("AB", "2021-09-01 00:00")


def test_a_unit_that_comes_with_new_files_is_theirs_alone(service):
    admin = service.admin
    dataset = upload(admin, {"Shop.csv": daily()})
    before = by_name(admin, dataset, "total_kwh")["Shop"]
    add(admin, dataset, {"Gym.csv": daily(), "more.zip": zipped({"Pool.csv": daily()})}, energy_unit="MWh")
    assert sorted(by_name(admin, dataset, "total_kwh").values()) == [before, 1000 * before, 1000 * before]
    refusal = add(admin, dataset, {"Shop.csv": daily("2022-01-01")}, 422, energy_unit="Wh")
    assert "rename it" in refusal["detail"]
    assert len(stored(service, dataset, "originals")) == 3


@pytest.mark.parametrize("flat", [False, True], ids=["with fingerprints", "flat"])
def test_an_open_round_keeps_its_data_a_draft_follows_and_the_ledger_remembers(either_service, undrawn, flat):
    admin = either_service.admin

    def readings(start, days):
        dates = (date.fromisoformat(start) + timedelta(day) for day in range(days))
        rows = "".join(f"{day},{10 + day.weekday()},5\n" for day in dates)
        return f"timestamp,kWh,temp_c\n{rows}".encode() if flat else daily(start, days)

    dataset, vendor = upload(admin, {"Shop.csv": readings("2021-01-01", 200)}), admin.vendor("Vendor")
    opened = admin.open(admin.draft(dataset, vendor, kind="practice", **SMALL))
    package, frozen = vendor.package(opened, "3:3"), admin.get(f"/rounds/{opened}/plan").json()
    vendor.play(opened)
    draft = admin.draft(dataset, vendor, **SMALL)
    for start in ("2021-07-20", "2021-07-25"):
        add(admin, dataset, {"Shop.csv": readings(start, 5)})
    assert admin.get(f"/rounds/{opened}/plan").json() == frozen
    assert vendor.package(opened, "3:3") == package
    planned = admin.get(f"/rounds/{draft}/plan").json()["buildings"]
    assert (
        [b["id"] for b in planned]
        == list(by_name(admin, dataset, "id").values())
        != [frozen["buildings"][0]["id"]]
    )
    assert len(stored(either_service, dataset, "series")) == 2
    assert "The ledger refuses every vendor" in admin.post(f"/rounds/{draft}/open", 409).text
    admin.close(opened)


@pytest.mark.parametrize("then", ["settle", "accept", "discard"])
def test_an_addition_that_cannot_be_read_is_held_back_and_loses_nothing(service, then):
    admin = service.admin
    dataset = upload(admin, {"Shop.csv": daily(), "Gym.csv": daily("2020-01-01")})
    before = admin.get(f"/datasets/{dataset}/buildings").json()
    held = add(admin, dataset, {"Shop.csv": AMBIGUOUS})["addition"]
    assert held["report"]["rejected"][0]["option"] == "date_order"
    assert admin.get(f"/datasets/{dataset}/buildings").json() == before
    admin.post(f"/datasets/{dataset}/import", 409, json={})
    if then == "settle":
        add(admin, dataset, tables='[{"file": "Shop.csv", "date_order": "mdy"}]')
        assert by_name(admin, dataset, "end")["Shop"] == "2021-09-12 00:00"
    elif then == "accept":
        assert add(admin, dataset, accept_losses="true")["report"]["rejected"]
    else:
        admin.request("DELETE", f"/datasets/{dataset}/additions", 204)
        assert admin.get(f"/datasets/{dataset}/buildings").json() == before
    view = admin.wait(f"/datasets/{dataset}", "ready")
    assert view["addition"] is None
    assert len(stored(service, dataset, "originals")) == len(view["files"]) == (2 if then == "discard" else 3)
    assert len(stored(service, dataset, "series")) == view["buildings"]


def test_readings_that_disagree_with_the_old_ones_are_held_back(either_service):
    admin = either_service.admin
    dataset = upload(admin, {"Shop.csv": daily()})
    held = add(admin, dataset, {"Shop.csv": daily("2021-07-19").replace(b",5\n", b"0,5\n")})["addition"]
    assert "different readings for the same times in Shop" in held["error"]
    assert by_name(admin, dataset, "total_kwh") == {"Shop": 13960}


def test_a_failed_job_leaves_the_dataset_ready_and_can_be_retried(service, monkeypatch):
    admin = service.admin
    dataset = upload(admin, {"Shop.csv": daily()})
    with monkeypatch.context() as patch:
        patch.setattr(importing, "write_series", lambda _: 1 / 0)
        view = add(admin, dataset, {"Gym.csv": daily()})
    assert (view["buildings"], view["addition"]["error"]) == (1, "ZeroDivisionError: division by zero")
    admin.post(f"/jobs/{view['job']['id']}/retry")
    add(admin, dataset, {"Pool.csv": daily()}, 409)
    assert admin.wait(f"/datasets/{dataset}", "ready")["buildings"] == 2


def test_fetched_weather_is_kept_with_the_originals_and_vendors_see_no_place(make_service, undrawn):
    with Noaa(STATIONS) as noaa:
        noaa.files[year_path("NEAR", 2021)] = synthetic_year("NEAR", 2021, 10)
        service = make_service(weather_url=noaa.url)
        admin, described = service.admin, b"building_id,site,zip,lat,lon\nShop,North,94123,37.81,-122.44\n"
        dataset = upload(admin, {"Shop.csv": daily(celsius=None), "metadata.csv": described})
        vendor = admin.vendor("Vendor")
        draft = admin.draft(dataset, vendor, disclose_metadata=["site"], **SMALL)
        assert (admin.wait(f"/datasets/{dataset}", "ready")["without_weather"], noaa.asked) == (1, [])
        assert "not a known US postal code" in add(admin, dataset, None, 422, postal_code="1")["detail"]

        view = add(admin, dataset, fetch_weather="true")
        use = {"id": "NEAR", "name": "NEAR AIRPORT", "km": 10.0, "coverage": 100}
        assert (view["without_weather"], by_name(admin, dataset, "station")) == (0, {"Shop": use})
        fetched = [file["name"] for file in view["files"] if file["fetched_at"]]
        assert fetched == ["GHCNh_NEAR_2021.psv.gz", "ghcnh-station-list.csv.gz"]

        shutil.rmtree(service.ctx.settings.weather_cache)
        noaa.asked.clear()
        view = add(admin, dataset, {"Shop.csv": daily("2021-07-20", 30, None)})
        assert (view["without_weather"], len(view["files"]), noaa.asked) == (0, 5, [])
        assert "Shop without weather" in add(admin, dataset, fetch_weather="false")["addition"]["error"]
        admin.request("DELETE", f"/datasets/{dataset}/additions", 204)

    for column in ("latitude", "longitude", "postal_code"):
        request = {"name": "Round", "dataset_id": dataset, "disclose_metadata": [column], **SMALL}
        assert "where a building is" in admin.post("/rounds", 422, json=request).text
    vendor.play(admin.open(draft))
    seen = str(admin.get(f"/rounds/{draft}/plan").json()["vendor_sees"])
    admin.close(draft)
    seen += vendor.get(f"/rounds/{draft}").text + vendor.get(f"/rounds/{draft}/scorecards/{vendor.id}").text
    assert "North" in seen
    assert [word for word in ("NEAR", "AIRPORT", '"94123', "-122.44", "Los_Angeles") if word in seen] == []


@pytest.mark.parametrize(
    "fields", [{"latitude": "37.8"}, {"tables": '[{"file": "\\ud800", "role": "ignore"}]'}, {"name": "Shops"}]
)
def test_wrong_options_are_refused_and_leave_nothing(service, fields):
    dataset = upload(service.admin, {"Shop.csv": daily()})
    add(service.admin, dataset, {"Gym.csv": daily()}, 422, **fields)
    assert len(stored(service, dataset, "originals")) == 1


def test_a_dataset_is_renamed(service):
    path = f"/datasets/{upload(service.admin, {'Shop.csv': daily()})}"
    service.admin.request("PATCH", path, 422, json={"name": " "})
    service.admin.request("PATCH", path, 200, json={"name": "Shops"})
    assert service.admin.get(path).json()["name"] == "Shops"
