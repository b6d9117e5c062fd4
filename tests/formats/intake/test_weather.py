"""Temperatures and further variables, in the meter's file or beside it."""

import numpy as np
import pytest

from tests.formats.reading import HEADINGS, meter_csv, read, refused, stamps, table, warmth, zipped


def with_temperatures(values, headings=HEADINGS):
    return table(headings, [(t, 5, value) for t, value in zip(stamps(len(values)), values, strict=True)])


def weather(degrees, count=72, start="2017-06-12 00:00", minutes=60):
    value = degrees if callable(degrees) else lambda _: degrees
    return table("timestamp,temperature_c", [(t, value(t)) for t in stamps(count, start, minutes)])


def first_temperatures(result):
    return {name: meter.series.temperature[0] for name, meter in result.meters.items()}


def test_hour_that_only_the_meter_has_is_kept_and_its_temperature_interpolated(tmp_path):
    meter = table("timestamp,energy_kwh", [(t, t.hour + 1) for t in stamps(5, "2017-03-12 00:00")])
    air = table("timestamp,temperature_c", [(t, t.hour * 2) for t in stamps(5, "2017-03-12") if t.hour != 2])
    result = read(tmp_path, {"m.csv": meter, "weather.csv": air})
    assert (result.energy, result.series.temperature.tolist()) == ([1, 2, 3, 4, 5], [0, 2, 4, 6, 8])


@pytest.mark.parametrize("separate", [False, True])
def test_six_hours_are_interpolated_and_seven_are_not(tmp_path, separate):
    values = [10, "", 12, *[""] * 7, 10, *[""] * 6, 17]
    files = with_temperatures(values)
    if separate:
        known = [(t, value) for t, value in zip(stamps(18), values, strict=True) if value]
        files = {"m.csv": meter_csv(18, weather=False), "w.csv": table("time,temp_c", known)}
    expected = [10, 11, 12, *[np.nan] * 7, 10, 11, 12, 13, 14, 15, 16, 17]
    np.testing.assert_allclose(read(tmp_path, files).series.temperature, expected)


def test_late_peak_warns_of_another_clock_and_the_option_mends_it(tmp_path):
    text = with_temperatures([warmth(t, peak=22) for t in stamps(240)])
    result = read(tmp_path, text)
    (problem,) = (each for each in result.report.warnings if "another clock" in each.message)
    assert (problem.option, problem.choices) == ("weather_shift_hours", ("-7",))
    assert "weather_clock" in result.meter.quality.flags
    for mend in ({"weather_shift_hours": -7}, {"weather_timezone": "UTC", "timezone": "America/Phoenix"}):
        mended = read(tmp_path, text, **mend)
        assert mended.series.temperature[15] == 20
        assert "weather_clock" not in mended.meter.quality.flags


def test_weather_in_utc_follows_the_offsets_of_the_meter(tmp_path):
    meter = table("timestamp,kwh", [(f"{t}-05:00", 5) for t in stamps(24)])
    air = table("timestamp,temp_c", [(f"{t}Z", t.hour) for t in stamps(48)])
    assert read(tmp_path, {"m.csv": meter, "w.csv": air}).series.temperature[:2].tolist() == [5, 6]


def test_fahrenheit_under_a_celsius_heading_is_refused(tmp_path):
    text = with_temperatures([72, 95])
    problem = refused(tmp_path, text)
    assert "look like Fahrenheit" in problem.message
    assert (problem.option, problem.line) == ("temperature_unit", 2)
    assert read(tmp_path, text, temperature_unit="F").series.temperature[1] == 35


@pytest.mark.parametrize(
    ("heading", "values"),
    [("tempF", [50, 95]), ("OAT (°F)", [50, 95]), ("Temp", [50, 95]), ("Dry Bulb", [283.15, 308.15])],
)
def test_temperature_units(tmp_path, heading, values):
    result = read(tmp_path, with_temperatures(values, f"time,eload,{heading}"))
    assert result.series.temperature.tolist() == pytest.approx([10, 35])


def test_unnamed_unit_that_could_be_either_stops(tmp_path):
    problem = refused(tmp_path, with_temperatures([28, 35, 41], "time,eload,temp"))
    assert (problem.option, problem.choices) == ("temperature_unit", ("C", "F"))


def test_missing_value_codes_are_not_temperatures(tmp_path):
    result = read(tmp_path, with_temperatures([10, -999, 12, 999.9, 14]))
    assert result.series.temperature.tolist() == [10, 11, 12, 13, 14]
    assert "line 3: No outdoor air" in result.warnings


def test_weather_at_other_intervals(tmp_path):
    def temperatures(meter_minutes, air):
        files = {"m.csv": meter_csv(3, minutes=meter_minutes, weather=False), "weather.csv": air}
        return read(tmp_path, files).series.temperature.tolist()

    assert temperatures(15, weather(lambda t: t.hour * 4, 2)) == [0, 1, 2]
    assert temperatures(60, weather(lambda t: t.minute / 10, 12, minutes=15)) == [2.25] * 3
    assert temperatures(1440, weather(lambda t: t.hour)) == [11.5] * 3
    assert temperatures(60, weather(lambda t: t.day, 3, minutes=1440)) == [12] * 3
    assert temperatures(60, weather(lambda t: (t.hour + 1) % 24, 5, "2017-06-11 23:45")) == [0.25, 1.25, 2.25]


@pytest.mark.parametrize(
    "files",
    [
        {"A.csv": 0, "B.csv": 0, "A_weather.csv": weather(1), "weather-b.csv": weather(2)},
        {"meters/A.csv": 0, "meters/B.csv": 0, "weather/A.csv": weather(1), "weather/B.csv": weather(2)},
        {"A/meter.csv": 0, "B/meter.csv": 0, "A/weather.csv": weather(1), "B/weather.csv": weather(2)},
        {"A.csv": 0, "B.csv": 0, "weather.csv": table("time,A,B", [(t, 1, 2) for t in stamps(72)])},
        {
            "A.csv": 0,
            "B.csv": 0,
            "buildings.csv": "Building,Site\nA,Oslo\nB,Bergen\n",
            "Oslo_2017.csv": weather(1),
            "Bergen weather.csv": weather(2),
        },
    ],
    ids=["by name", "two folders", "own folders", "wide", "by site"],
)
def test_each_building_finds_its_weather(tmp_path, files):
    archive = zipped({name: content or meter_csv(weather=False) for name, content in files.items()})
    assert first_temperatures(read(tmp_path, {"all.zip": archive})) == {"A": 1, "B": 2}


def test_one_weather_file_serves_all_unless_it_is_named_for_one(tmp_path):
    meters = dict.fromkeys(["A.csv", "B.csv"], meter_csv(weather=False))
    assert first_temperatures(read(tmp_path, meters | {"KSFO.csv": weather(1)})) == {"A": 1, "B": 1}
    result = read(tmp_path, meters | {"A_weather.csv": weather(1)})
    assert ["no_weather" in meter.quality.flags for meter in result.meters.values()] == [False, True]


def test_further_variables_are_kept_under_their_own_names(tmp_path):
    headings = "datetime,observed,temperature (C),RH (%),Wind Speed (m/s),ghi,Occupancy,indoor temp"
    series = read(tmp_path, table(headings, [(t, 5, 10, 60, 3, 400, 1, 21) for t in stamps(3)])).series
    found = {name: values[0] for name, values in series.extras.items()}
    assert found == {"humidity": 60, "wind_speed": 3, "solar": 400, "occupancy": 1}
    assert series.temperature[0] == 10


def test_weather_alone_is_no_dataset(tmp_path):
    assert "no column of energy" in refused(tmp_path, {"weather.csv": weather(1)}).message
