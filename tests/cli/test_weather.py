"""`--fetch-weather`, on `inspect` and `evaluate`."""

import json
from pathlib import Path

import pytest

from tests.client.running import blindmeter
from tests.harness.client import score_table
from tests.harness.noaa import Noaa, synthetic_year, year_path
from tests.weather.sample import STATIONS, meter


@pytest.fixture(autouse=True)
def noaa(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("Shop.csv").write_bytes(meter("2021-01-01", 200, hours=24))
    with Noaa(STATIONS) as server:
        server.files[year_path("NEAR", 2021)] = synthetic_year("NEAR", 2021, 10)
        monkeypatch.setenv("BLINDMETER_WEATHER_URL", server.url)
        yield server


def test_inspect_shows_the_station_and_the_mean_temperature(noaa):
    def building(*flags):
        return json.loads(blindmeter("inspect", "Shop.csv", "--json", *flags).stdout)["buildings"][0]

    assert (building()["mean_temperature_c"], noaa.asked) == (None, [])
    found = building("--fetch-weather", "--latitude", "37.8", "--longitude", "-122.44")
    assert found["mean_temperature_c"] == pytest.approx(10, abs=0.01)
    assert found["station"] == {"id": "NEAR", "name": "NEAR AIRPORT", "km": 8.9, "coverage": 100}
    assert "Give both" in blindmeter("inspect", "Shop.csv", "--latitude", "37.8").output


def test_evaluate_scores_a_meter_on_fetched_weather(monkeypatch):
    monkeypatch.setattr("app.offline.evaluation.FORMATS", ["json"])
    Path("metadata.csv").write_text("building_id,postal_code\nShop,94123\n")
    flags = ["--out", "out", "--scenario", "3:3", "--model", "towt", "--fetch-weather"]
    assert "NEAR AIRPORT" in blindmeter("evaluate", "Shop.csv", "metadata.csv", *flags).output
    assert ("Shop", "3:3", "towt", "apbe") in score_table(Path("out/scores.csv").read_text())
