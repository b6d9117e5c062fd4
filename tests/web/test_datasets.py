import base64
import re
import zlib
from datetime import datetime

import numpy as np
import pytest

from app.core.models import registry
from app.core.models.bayesian.description import ChangePoint, DailyShape, Description, Slope, SlopeInHours
from app.core.quality import FLAGS
from app.core.series import Series
from app.db.datasets import Building
from app.formats.options import CommonOptions
from app.services.datasets import buildings
from app.web import charts
from tests.harness.client import synthetic_dataset, zipped
from tests.web.visitor import Page

AMBIGUOUS = b"date,kWh,temp_c\n" + b"".join(b"01/%02d/2020,%d,5\n" % (day, 10 + day) for day in range(1, 12))


def test_an_ambiguity_is_a_choice_and_the_kept_file_is_read_again(service, admin):
    page = admin.upload("/datasets/new", "meter.csv", AMBIGUOUS, name="Unclear")
    assert "Importing" in page.text
    service.work()
    asked = admin.get(page.path)
    assert "Your choice is needed" in asked.text
    assert 'type="radio" name="date_order" value="mdy"' in asked.html
    assert "--date-order" not in asked.text
    assert set(asked.forms[asked.path]) - {"csrf"} == set(CommonOptions.model_fields) - {"date_order"}
    assert admin.send(asked, timezone="Mars").invalid == ["timezone"]
    admin.send(asked, date_order="mdy")
    service.work()
    preview = admin.get(asked.path)
    assert "2020-01-02 00:00 12.000 5.0" in preview.text
    assert preview.forms[asked.path]["date_order"] == ["mdy"]


def test_an_upload_works_without_scripts_and_keeps_its_fields_when_refused(admin):
    def upload(files):
        options = {"files": files, "data": {"name": "Kept", "public": "on"}}
        return Page(admin.http.post("/datasets/new", headers={"Origin": "http://127.0.0.1"}, **options))

    refused = upload({"synthetic": (None, b"")})
    assert (refused.status, refused.forms["/datasets/new"]["name"]) == (422, ["Kept"])
    assert "Kept Importing Public data" in upload({"file": ("meter.csv", AMBIGUOUS)}).text


def test_the_building_table_searches_sorts_and_pages(service, admin):
    dataset = service.admin.upload(synthetic_dataset(55, interval=1440))
    found = buildings.listed(service.ctx, dataset)

    def shown(query):
        links = admin.get(f"/datasets/{dataset}?{query}").links
        return [link.removeprefix("/buildings/") for link in links if link.startswith("/buildings/")]

    largest_first = [b.id for b in sorted(found, key=lambda b: -b.total_kwh)]
    assert (shown("sort=-total"), shown("sort=-total&page=2")) == (largest_first[:50], largest_first[50:])
    assert shown(f"q={found[52].name.upper()}") == [found[52].id]
    assert shown("sort=nonsense&page=99999999999999999999") == [b.id for b in found[50:]]
    assert shown("q=nothing+like+it") == []


def test_a_dataset_is_deleted_only_once_no_round_needs_it(service, admin, dataset):
    draft = service.admin.draft(dataset)
    service.work()
    assert "uses this dataset" in admin.send(f"/datasets/{dataset}/delete").text
    admin.send(f"/rounds/{draft}/delete")
    service.work()
    assert "Deleted" in admin.send(f"/datasets/{dataset}/delete").text
    assert "This dataset is deleted" in admin.get(f"/datasets/{dataset}").text


def test_without_the_extra_typical_days_are_still_drawn(service, admin, hourly_meters, monkeypatch):
    monkeypatch.setattr(registry, "find_spec", lambda _: None)
    page = admin.get(f"/buildings/{buildings.listed(service.ctx, service.admin.upload(hourly_meters))[0].id}")
    assert "pip" not in page.text
    assert page.path not in page.forms
    assert ("img", f"{page.path}/days.svg?width=1080") in page.tags
    assert "Weekend" in admin.http.get(f"{page.path}/days.svg").text


def test_a_flag_is_dated_marked_and_explained_also_if_it_was_stored_without_dates(service, admin):
    days = np.arange("2021-01-01", "2021-04-01", dtype="datetime64[D]")
    rows = "".join(f"{day},{7 if 10 <= n < 20 else 100 + n * 37 % 41},5\n" for n, day in enumerate(days))
    dataset = service.admin.upload(zipped({"Shop.csv": f"date,kWh,temp_c\n{rows}".encode()}))
    with service.ctx.write() as db:
        row = db.get_one(Building, buildings.listed(service.ctx, dataset)[0].id)
        row.quality = {name: value for name, value in row.quality.items() if name != "episodes"}
    page = admin.get(f"/buildings/{row.id}")
    assert "Stuck meter 2021-01-11 until 2021-01-21 (10 days). One value repeats" in page.text
    assert "Stuck meter" in admin.http.get(f"{page.path}/load.svg").text


def test_every_flag_has_its_advice(service, admin, dataset):
    episode = {"flag": "level_change", "start": "2024-03-04T00:00", "end": "2025-01-01T00:00"}
    with service.ctx.write() as db:
        row = db.get_one(Building, buildings.listed(service.ctx, dataset)[0].id)
        row.quality = {"flags": list(FLAGS), "episodes": [episode], "level_change_percent": -31.2}
    page = admin.get(f"/buildings/{row.id}")
    assert "Use fell by about 31% around 2024-03-04" in page.text
    assert len(re.findall(r'<p class="muted">\s*\w[^\n]+\s*</p>\s*</dd>', page.html)) == len(FLAGS)


def odd_table(day):
    return b"when,a,b\n" + b"".join(
        b"2021-01-%02d %02d:00,%d,2000\n" % (day, hour, hour) for hour in range(24)
    )


def test_a_table_is_settled_by_pointing_and_the_choice_is_offered_again(service, admin):
    def imported(name, day):
        path = admin.upload("/datasets/new", "Shop.csv", odd_table(day), name=name).path
        service.work()
        return path

    def totals(path):
        service.work()
        return [building["total_kwh"] for building in service.admin.get(f"{path}/buildings").json()]

    first = imported("First", 1)
    table = admin.get(f"{first}/import/table?file=Shop.csv")
    assert "when a b 2021-01-01 00:00 0 2000" in table.text
    assert admin.send(table, timezone="Mars").invalid == ["timezone"]
    admin.send(
        table, role="meter", energy_column="b", energy_unit="Wh", temperature_column="a", temperature_unit="C"
    )
    assert totals(first) == [48]
    assert admin.get(f"{table.path}?file=Shop.csv").forms[table.path]["energy_column"] == ["b"]
    admin.send(f"{first}/delete")

    second = imported("Second", 2)
    offer = admin.get(second)
    assert "Energy unit: Wh. Temperature unit: C. Energy column: b." in offer.text
    admin.send(offer, f"{second}/import/offers")
    assert totals(second) == [48]
    assert "settled these headings before" not in admin.get(second).text

    admin.upload(f"{second}/add", "Gym.csv", odd_table(3))
    assert totals(second) == [48, 48]
    admin.send(admin.get(f"{second}/import/table?file=Gym.csv"), energy_unit="kWh", alike=False)
    assert totals(second) == [48_000, 48]


def test_a_held_addition_is_settled_at_its_own_file_and_a_dataset_is_renamed(service, admin, dataset):
    path = admin.upload(f"/datasets/{dataset}/add", "Annex.csv", AMBIGUOUS).path
    service.work()
    assert "A change was held back" in admin.get(path).text
    (link,) = {link for link in admin.get(f"{path}/import").links if "Annex" in link}
    admin.send(link, date_order="mdy")
    service.work()
    page = admin.send(f"{path}/rename", name="With the annex")
    assert ("With the annex Ready" in page.text, "13 buildings" in page.text) == (True, True)
    assert "Building Site Type Area m² From" in page.text
    assert service.admin.get(path).json()["options"]["date_order"] is None


def test_a_description_is_asked_for_and_then_shown(service, admin, dataset, monkeypatch):
    night = SlopeInHours(from_hour=0, until_hour=4, kw_per_c=0.8, low_kw_per_c=0.71, high_kw_per_c=0.9)
    slopes = {"slope": Slope(kw_per_c=12.34, low_kw_per_c=9, high_kw_per_c=15), "slopes_by_hours": [night]}
    found = Description(
        shapes=[DailyShape(label="Working days", share=100, profile=[240.0])],
        heating=ChangePoint(temperature_c=14.2, low_c=13, high_c=15.5),
        cooling=None,
    )
    monkeypatch.setattr(registry, "find_spec", lambda _: True)
    monkeypatch.setattr(buildings, "describe", lambda *_: found)
    path = f"/buildings/{buildings.listed(service.ctx, dataset)[0].id}"
    assert "Fitting the Bayesian model" in admin.send(path).text
    service.work()
    assert "Below 14.2 °C 95% credible: 13.0 to 15.5 °C Cooling None found" in admin.get(path).text
    assert "Working days (100% of days)" in admin.http.get(f"{path}/shapes.svg").text

    assert "Describe again, with slopes" in admin.get(path).text
    found.heating = found.heating.model_copy(update=slopes)
    admin.send(path)
    service.work()
    assert "All day 12.3 (9.0 to 15.0) 00:00 to 04:00 0.800 (0.710 to 0.900)" in admin.get(path).text
    assert service.admin.post(f"{path}/description").json()["description"] == found.model_dump()


def test_the_heat_map_puts_each_reading_at_its_day_and_hour():
    energy = np.ones(60)
    energy[:4], energy[30] = 9, np.nan
    svg = charts.heat_map(Series(datetime(2024, 1, 1, 6), 60, energy, energy), 600)
    png = base64.b64decode(re.search(r"data:image/png;base64,([^\"]+)", svg)[1])
    rows = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 : -16]), np.uint8).reshape(24, -1)
    pixels = rows[:, 1:].reshape(24, 3, 4)
    assert np.argwhere(pixels[..., 0] > 200).tolist() == [[hour, 0] for hour in range(6, 10)]
    blank = {(hour, 0) for hour in range(6)} | {(12, 1)} | {(hour, 2) for hour in range(18, 24)}
    assert set(map(tuple, np.argwhere(pixels[..., 3] == 0).tolist())) == blank


@pytest.mark.parametrize("draw", [charts.load_over_time, charts.load_against_temperature, charts.heat_map])
def test_a_building_without_readings_gets_words_in_place_of_a_chart(draw):
    nothing = np.full(48, np.nan)
    assert "No day has" in draw(Series(datetime(2024, 1, 1), 60, nothing, nothing), 600)
