import os
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from app.formats.meters import ReadReport
from app.formats.options import Limits, ReadOptions, Source
from app.runtime.settings import Settings
from app.weather.downloads import TRIES
from app.weather.fetching import Fetcher
from app.weather.options import WeatherOptions
from tests.harness.noaa import LIST, Noaa, synthetic_year, year_path
from tests.weather.sample import PHOENIX, STATIONS, meter, real

NEAR, NEXT, FAR = (year_path(station, 2021) for station in ("NEAR", "NEXT", "FAR"))


@pytest.fixture
def noaa():
    with Noaa(STATIONS) as server:
        server.files[NEAR] = synthetic_year("NEAR", 2021, 10, days=100)
        server.files[NEXT] = synthetic_year("NEXT", 2021, 20, days=100)
        yield server


@pytest.fixture
def fetch(noaa, tmp_path):
    def run(files=None, reading=None, url=noaa.url, timeout=30, **options):
        for name, content in (files := files or {"Shop.csv": meter()}).items():
            (tmp_path / name).write_bytes(content)
        settings = Settings(
            home=tmp_path / "home", weather_url=url, weather_pause_seconds=0, weather_timeout_seconds=timeout
        )
        fetcher = Fetcher(
            WeatherOptions(**{"fetch_weather": True, "postal_code": "94123"} | options), settings
        )
        report, sources = ReadReport(), [Source(tmp_path / name, name) for name in files]
        meters = {m.name: m for m in fetcher.read(sources, reading or ReadOptions(), Limits(), report)}
        stations = {name: use.id for name, use in fetcher.stations.items()}
        warnings = " ".join(map(str, report.warnings))
        return SimpleNamespace(
            shop=meters["Shop"], stations=stations, uses=fetcher.stations, warnings=warnings
        )

    return run


def test_phoenix_gets_its_real_year_on_its_own_clock(noaa, fetch):
    noaa.files = {LIST: real("ghcnh-station-list")}
    noaa.files[year_path(PHOENIX, 2021)] = real(f"GHCNh_{PHOENIX}_2021").replace(b",", b"|")
    files = {
        "Shop.csv": meter("2021-01-01", 365),
        "metadata.csv": b"building_id,lat,lng\nShop,33.42,-111.93\n",
    }
    found = fetch(files)
    air = found.shop.series.temperature
    assert np.nanmean(air) == pytest.approx(24.69, abs=0.03)
    assert np.nanmean(air.reshape(-1, 24), axis=0).argmax() in (15, 16)
    use = found.uses["Shop"]
    assert (use.id, round(use.km), use.coverage, found.warnings) == (PHOENIX, 7, 99.9, "")
    assert noaa.asked == [LIST, year_path(PHOENIX, 2021), year_path(PHOENIX, 2022)]
    assert not any(secret in noaa.heard for secret in ("Shop", "33.4", "111.9"))


@pytest.mark.parametrize(
    ("mark", "zone", "hours"), [("", None, (15, 16)), ("Z", None, (15, 16)), ("", "America/Denver", (16, 17))]
)
def test_the_weather_follows_the_buildings_clock_into_summer_time(fetch, mark, zone, hours):
    series = fetch({"Shop.csv": meter(mark=mark)}, ReadOptions(timezone=zone)).shop.series
    days = (
        series.window(datetime(2021, 3, day).date(), datetime(2021, 3, day + 1).date()) for day in (5, 20)
    )
    assert tuple(day.temperature.argmax() for day in days) == hours


def test_nothing_is_sent_unless_it_is_asked_for_and_needed(noaa, fetch):
    assert fetch(fetch_weather=False).shop.quality.flags == ["no_weather"]
    assert fetch({"Shop.csv": meter(celsius=3)}).shop.series.temperature.mean() == 3
    assert "its place is not known" in fetch(postal_code=None).warnings
    assert "turned off" in fetch(url="off").warnings
    assert noaa.asked == []


def test_each_building_has_its_own_place_and_a_wrong_one_costs_only_its_weather(noaa, fetch):
    noaa.files[year_path("AWAY", 2021)] = synthetic_year("AWAY", 2021, 0, days=100, warmest_utc=20)
    files = dict.fromkeys(["Shop.csv", "East.csv", "Lost.csv"], meter())
    found = fetch(files | {"metadata.csv": b"building_id,postal_code\nEast,10024\nLost,CB2 1TN\n"})
    assert found.stations == {"Shop": "NEAR", "East": "AWAY"}
    assert "Lost: No weather was fetched. 'CB2 1TN' is not a known US postal code" in found.warnings


@pytest.mark.parametrize("days", [None, 0, 2, 70], ids=["404", "no rows", "a few rows", "half the span"])
def test_a_station_that_does_not_cover_the_span_gives_way_to_the_next(noaa, fetch, days):
    del noaa.files[NEAR]
    if days is not None:
        noaa.files[NEAR] = synthetic_year("NEAR", 2021, 10, days)
    found = fetch()
    assert (found.stations, found.warnings, noaa.asked) == ({"Shop": "NEXT"}, "", [LIST, NEAR, NEXT])
    assert found.shop.series.temperature.mean() == pytest.approx(20, abs=0.05)


def test_if_none_covers_it_the_fullest_is_taken_and_its_distance_is_told(noaa, fetch):
    noaa.files = {
        LIST: STATIONS,
        NEAR: synthetic_year("NEAR", 2021, 10, 65),
        FAR: synthetic_year("FAR", 2021, 10, 80),
    }
    found = fetch()
    assert (found.stations, found.shop.quality.flags) == ({"Shop": "FAR"}, ["weather_gaps"])
    assert "100 km away" in found.warnings
    assert "No NOAA station within 150 km" in fetch({"Shop.csv": meter("2019-03-01")}).warnings


def test_fuller_weather_replaces_an_upload_that_stops_short(fetch):
    found = fetch({"Shop_2021-03.csv": meter(days=31, celsius=3), "Shop_2021-04.csv": meter("2021-04-01", 7)})
    assert found.shop.series.temperature.mean() == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("fault", [503, 429, "slow", "trickle", "cut", "cut unstated", "page"])
def test_a_failed_download_is_tried_again(noaa, fetch, fault):
    noaa.faults[NEAR] = [fault]
    found = fetch(timeout={"slow": 1, "trickle": 0.25}.get(fault, 30))
    assert (found.stations, found.uses["Shop"].coverage, found.warnings) == ({"Shop": "NEAR"}, 100, "")
    assert (set(noaa.asked), noaa.asked.count(NEAR) > 1) == ({LIST, NEAR}, True)


def test_a_list_that_is_cut_off_is_fetched_again(noaa, fetch):
    noaa.faults[LIST] = ["cut", "cut unstated", "page"]
    assert (fetch().stations, noaa.asked) == ({"Shop": "NEAR"}, [*[LIST] * 4, NEAR])


def test_a_file_that_is_always_cut_off_is_neither_used_nor_cached(noaa, fetch):
    whole = noaa.files[NEAR]
    noaa.files[NEAR] = whole[:-9]
    found = fetch()
    assert (found.stations, noaa.asked.count(NEAR)) == ({"Shop": "NEXT"}, TRIES)
    assert "did not send the station NEAR AIRPORT: its file was damaged (it is cut off)" in found.warnings
    noaa.files[NEAR] = whole
    assert fetch().stations == {"Shop": "NEAR"}


def test_an_outage_is_given_up_on_and_named(noaa, fetch):
    noaa.faults |= {year_path(station, 2021): [503] * 99 for station in ("NEAR", "NEXT", "PARK", "FAR")}
    found = fetch(dict.fromkeys(["Shop.csv", "Other.csv"], meter()))
    assert (found.stations, len(noaa.asked)) == ({}, 1 + 3 * TRIES)
    assert "it answered with status 503. Try again later." in found.warnings


def test_the_cache_serves_until_it_may_lack_hours_and_then_stands_in_for_a_failure(noaa, fetch, tmp_path):
    fetch()
    assert (fetch().stations, noaa.asked) == ({"Shop": "NEAR"}, [LIST, NEAR])
    (cached,) = tmp_path.glob("home/weather/*/GHCNh_NEAR_2021.psv.gz")
    os.utime(cached, (0, datetime(2021, 4, 15, tzinfo=UTC).timestamp()))
    noaa.faults[NEAR] = [403]
    assert fetch().stations == {"Shop": "NEAR"}
    noaa.files[NEAR] = synthetic_year("NEAR", 2021, 12, days=100)
    assert fetch().shop.series.temperature.mean() == pytest.approx(12, abs=0.05)
    cached.write_bytes(b"damaged")
    assert (fetch().stations, noaa.asked.count(NEAR)) == ({"Shop": "NEAR"}, 4)


def test_bills_get_the_weather_of_each_of_their_days(fetch):
    bills = b"start,end,therms\n2021-01-05,2021-02-03,80\n2021-02-03,2021-03-08,71\n"
    found = fetch({"Shop.csv": bills})
    assert (found.stations, found.shop.series.edges) == ({"Shop": "NEAR"}, (0, 29, 62))
    assert found.shop.series.temperature == pytest.approx(np.full(62, 10), abs=0.5)
