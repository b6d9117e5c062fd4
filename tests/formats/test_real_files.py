"""Files as utilities and other tools write them."""

from datetime import datetime

import numpy as np
import pytest

from app.formats.options import Source
from tests.formats.reading import Result, source, stamps, table
from tests.needs import shared


def given(*names):
    return [Source(shared(name), name.split("/")[-1]) for name in names]


def real(*names):
    return Result(given(*(f"formats/{name}" for name in names)))


@pytest.mark.parametrize(
    ("name", "interval", "start", "total"),
    [
        ("pge_15min.csv", 15, "2025-01-15 00:00", 1502.30),
        ("sce_15min_pv.csv", 15, "2025-02-01 00:00", 1072.91),
        ("sdge_hourly.csv", 60, "2024-03-01 00:00", 1644.19),
        ("pge_espi_1day.xml", 60, "2019-10-03 00:00", 50.663),
        ("greenbutton_sample_hourly.xml", 60, "2014-01-01 00:00", 199.563),
        ("rmv2.csv", 60, "2006-01-01 01:00", 6042215.76),
    ],
)
def test_interval_start_and_total(name, interval, start, total):
    meter = real(name).meter
    assert meter.name == name.split(".")[0]
    assert (meter.series.interval, meter.series.start) == (interval, datetime.fromisoformat(start))
    assert meter.total_kwh == pytest.approx(total, abs=0.005)


@pytest.mark.parametrize("damage", [("", ""), ("DATE,START TIME", "a,b"), ("1/15/25", "x"), ("TYPE", "\n\n")])
def test_customer_details_are_in_nothing_that_is_read_or_said(tmp_path, damage):
    text = shared("formats/pge_15min.csv").read_text(encoding="utf-8").replace(*damage)
    good = source(tmp_path, "good.csv", "timestamp,kwh\n2017-01-01,1\n")
    result = Result([source(tmp_path, "pge.csv", text + text[:120]), good])
    said = repr([result.report, result.meters])
    assert not any(detail in said for detail in ("JOHN", "Main Street", "PP15433"))


def test_sce_is_net_metered_and_its_grid_holds_the_net():
    result = real("sce_15min_pv.csv")
    assert "net_metered" in result.meter.quality.flags
    assert "1,168.08 kWh delivered less 95.17 kWh received" in result.assumptions
    assert result.series.energy.sum() == pytest.approx(1072.91)


def test_sdge_repeated_hour_is_reported_and_skipped_hour_is_missing():
    result = real("sdge_hourly.csv")
    assert "2024-11-03 01:00 occurs twice, on lines 5943 and 5944" in result.warnings
    missing = np.flatnonzero(np.isnan(result.series.energy)).tolist()
    assert result.series.grid.index(datetime(2024, 3, 10, 2)) in missing
    assert (result.meter.quality.repeated_hours, result.meter.quality.conflicts) == (1, 0)


def test_rmv2_skips_the_na_stamp_and_reads_celsius():
    result = real("rmv2.csv")
    assert "rmv2.csv line 1683: The stamp NA" in result.warnings
    assert result.series.temperature[0] == 1.1
    assert "Celsius" in result.assumptions


def test_bdg2_meters_metadata_and_weather_by_site(tmp_path):
    rows = [
        (moment, site, degrees, "", degrees - 3, 0.0, "", 1020.1, 350, 3.1)
        for site, degrees in (("Panther", 25.0), ("Robin", 11.0), ("Fox", 30.0), ("Rat", 0.0))
        for moment in stamps(200, "2016-01-01 00:00")
    ]
    headings = (
        "timestamp,site_id,airTemperature,cloudCoverage,dewTemperature,precipDepth1HR,precipDepth6HR,"
        "seaLvlPressure,windDirection,windSpeed"
    )
    files = given("formats/bdg2_wide_electricity.csv", "formats/bdg2_metadata.csv")
    result = Result([*files, source(tmp_path, "weather.csv", table(headings, rows))])
    meters = result.meters.values()
    assert len(meters) == 7
    assert sum(meter.total_kwh for meter in meters) == pytest.approx(8938328.64, abs=0.005)
    assert [meter.metadata["site"] for meter in meters if "zeros" in meter.quality.flags] == ["Panther"] * 3
    assert {meter.metadata["site"]: meter.series.temperature[5] for meter in meters} == {
        "Panther": 25,
        "Robin": 11,
        "Fox": 30,
    }
    melvin = result.meters["Fox_education_Melvin"]
    assert (melvin.metadata["use_type"], melvin.metadata["floor_area_m2"]) == ("Education", "2289.4")
    assert melvin.metadata["yearbuilt"] == "1982.0"
    assert {name: values[5] for name, values in melvin.series.extras.items()} == pytest.approx(
        {"dew_point": 27, "precipitation": 0, "pressure": 1020.1, "wind_direction": 350, "wind_speed": 3.1}
    )


def test_eemeter_daily_readings_with_hourly_weather():
    meter = real("eemeter_daily.csv.gz", "eemeter_tempF.csv.gz").meter
    assert (meter.series.interval, meter.series.start) == (1440, datetime(2015, 11, 22))
    assert meter.total_kwh == pytest.approx(21925.83, abs=0.005)
    assert meter.series.grid.end == datetime(2018, 2, 8)
    first_day = np.loadtxt(shared("formats/eemeter_tempF.csv.gz"), delimiter=",", skiprows=1, usecols=1)[:24]
    assert meter.series.temperature[0] == pytest.approx((first_day.mean() - 32) / 1.8)
    assert meter.quality.weather_coverage == 100


def test_real_buildings_load_with_no_false_alarm():
    result = Result(given("data/buildings.zip"))
    assert (len(result.meters), result.rejected, result.warnings) == (120, "", "")
    assert result.report.duplicates == []
    assert all(len(meter.marks) >= 12 for meter in result.meters.values())
    assert result.meters["Hog_assembly_Colette"].metadata == {
        "site": "Hog",
        "use_type": "Entertainment/public assembly",
        "floor_area_m2": "21783.5",
    }


def test_daily_gas_keeps_its_zeros_and_shows_two_shares_of_one_meter():
    result = Result(given("data/daily_gas.csv"))
    assert len(result.meters) == 12
    assert {(meter.series.interval, meter.quality.coverage) for meter in result.meters.values()} == {
        (1440, 100)
    }
    assert (result.meters["UCam_b0_gas"].series.energy == 0).any()
    # Day by day, the first is 1.96 times the second.
    assert result.report.duplicates == [["UCam_b113_gas", "UCam_b114_gas"]]
