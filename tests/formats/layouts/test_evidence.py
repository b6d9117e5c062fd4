"""Columns with unknown headings are buildings only if something shows it."""

import numpy as np
import pytest

from tests.formats.reading import load, meter_csv, read, refused, stamps, table


def columns(headings, count=72):
    width = headings.count(",") + 1
    return table(f"time,{headings}", [(t, *[load(i)] * width) for i, t in enumerate(stamps(count))])


@pytest.mark.parametrize(
    ("name", "headings"),
    [
        ("a.csv", "Library,Gym"),
        ("a.csv", "Wind Tunnel Lab,Snow Hall,Alder"),
        ("a.csv", "North,South"),
        ("a.csv", "B1,B2"),
        ("a.csv", "MT_001,MT_002"),
        ("a.csv", "Alder (kWh),Birch (kWh)"),
        ("electricity_2017.csv", "Alder,Birch"),
    ],
)
def test_headings_or_the_files_name_show_buildings(tmp_path, name, headings):
    assert len(read(tmp_path, {name: columns(headings)}).meters) == headings.count(",") + 1


def test_title_metadata_and_options_show_buildings(tmp_path):
    text = columns("Alder,Birch")
    for files, options in [
        (f"Use in kWh\n\n{text}", {}),
        ({"a.csv": text, "metadata.csv": "building,site\nAlder,X\nBirch,X\n"}, {}),
        (text, {"layout": "wide"}),
        (text, {"tables": [{"file": "m.csv", "role": "meter"}]}),
    ]:
        assert list(read(tmp_path, files, **options).meters) == ["Alder", "Birch"]


@pytest.mark.parametrize("weekend", [0.7, 1])
def test_a_working_week_shows_buildings(tmp_path, weekend):
    noise = np.random.default_rng(1).uniform(90, 110, (84, 2))
    days = [
        (t, *noise[i] * (weekend if t.weekday() > 4 else 1)) for i, t in enumerate(stamps(84, minutes=1440))
    ]
    result = read(tmp_path, {"a.csv": table("date,Alder,Birch", days), "m.csv": meter_csv()})
    assert sorted(result.meters) == (["m"] if weekend == 1 else ["Alder", "Birch", "m"])


@pytest.mark.parametrize("headings", ["Feuchte,Druck", "sensor1,sensor2", "Feuchte", "u10,v10"])
def test_unknown_columns_beside_a_meter_are_a_question(tmp_path, headings):
    result = read(tmp_path, {"m.csv": meter_csv(), "other.csv": columns(headings)})
    assert (list(result.meters), [p.option for p in result.report.rejected]) == (["m"], ["energy_column"])


@pytest.mark.parametrize(
    "headings",
    [
        "ff",
        "ff,dd,rr",
        "Gust (mph),Sun (W/m2),Soil moisture (%)",
        "humidity,leaf wetness",
        "ws10,ws50",
        "10 meter u,10 meter v",
        "station,ff,dd",
    ],
)
def test_unknown_columns_beside_a_temperature_leave_it_weather(tmp_path, headings):
    text = columns(f"temp_c,{headings}")
    if "station" in headings:
        text = table(f"time,temp_c,{headings}", [(t, load(i), "X", 1, 2) for i, t in enumerate(stamps(72))])
    result = read(tmp_path, {"m.csv": meter_csv(weather=False), "airport.csv": text})
    assert (result.meter.name, result.series.temperature[0]) == ("m", load(0))
    assert "taken as a building" not in result.assumptions


def test_weather_whose_name_and_title_speak_of_energy_is_still_weather(tmp_path):
    text = "SW: sunlight in Wh/m^2\nUnits: metric\n" + columns("temp_c,SW,QV")
    assert read(tmp_path, {"m.csv": meter_csv(weather=False), "POWER_point.csv": text}).meter.name == "m"


def test_weather_among_buildings_is_no_building(tmp_path):
    assert list(read(tmp_path, columns("Library,Gym,wind gust kph")).meters) == ["Library", "Gym"]


def test_the_only_column_of_the_only_table_is_the_energy(tmp_path):
    assert read(tmp_path, columns("Zaehler")).energy[0] == load(0)
    assert refused(tmp_path, columns("temp_c,Zaehler")).choices == ("Zaehler",)


@pytest.mark.parametrize("headings", ["Lighting (kW),HVAC (kW)", "L1 (kW),L2 (kW),L3 (kW)"])
def test_parts_of_one_building_are_not_buildings(tmp_path, headings):
    assert refused(tmp_path, columns(headings)).option == "energy_column"


def test_columns_with_no_unit_beside_one_with_are_not_buildings(tmp_path):
    result = read(tmp_path, columns("Feeder kWh,Ua,Ub"))
    assert (result.meter.name, "Ua and Ub" in result.assumptions) == ("m", True)
