"""A row for each day, and intervals that are numbered within their day."""

from datetime import datetime, timedelta

import pytest

from tests.formats.reading import read, refused, stamps, table

HALF_HOURS = [(t, t + timedelta(minutes=30)) for t in stamps(48, minutes=30)]


def day_rows(headings, *days, first="2017-06-12"):
    dates = stamps(len(days), first, 1440)
    return table(
        ",".join(["Date", *headings]), [(t.date(), *day) for t, day in zip(dates, days, strict=True)]
    )


@pytest.mark.parametrize(
    "pattern",
    [
        "{a:%H:%M}",
        "{b:%H:%M}",
        "{b:%H:%M:%S}",
        "{a:%H:%M} - {b:%H:%M}",
        "{a:%I:%M %p} to {b:%I:%M %p}",
        "{a:%I:%M}-{b:%I:%M %p}",
        "{b:%I:%M%p}",
        "{b:%H%M}",
        "T{a:%H%M}",
        "{a:%H%M}-{b:%H%M}",
        "{a:%Hh%M}",
        "{a:%H.%M}",
        "kWh {b:%H:%M}",
        "t_{a:%H_%M}",
        "1899-12-30 {a:%H:%M:%S}",
        "{n}",
        "P{n}",
        "Period {n:02}",
        "INT{n:03}",
        "kWh_{n}",
        "hh_{z}",
        "Interval {n} (kWh)",
    ],
)
def test_any_spelling_of_a_days_intervals(tmp_path, pattern):
    headings = [pattern.format(a=a, b=b, n=z + 1, z=z) for z, (a, b) in enumerate(HALF_HOURS)]
    result = read(tmp_path, day_rows([*headings, "Total"], [*range(1, 49), 999], [*range(49, 97), 999]))
    assert (result.series.start, result.series.interval) == (datetime(2017, 6, 12), 30)
    assert result.energy == list(range(1, 97))


def test_unit_in_the_headings_and_a_status_beside_each_reading(tmp_path):
    headings = [text for hour in range(1, 25) for text in (f"Status {hour}", f"Wh {hour}")]
    assert read(tmp_path, day_rows(headings, [1, 2000] * 24)).energy == [2] * 24


def test_24_numbered_buildings_are_not_hours(tmp_path):
    text = day_rows([f"Building {n}" for n in range(1, 25)], range(1, 25), range(1, 25))
    assert len(read(tmp_path, text).meters) == 24
    assert len(read(tmp_path, text.replace("Building", "Haus"), layout="wide").meters) == 24


def test_50_numbered_buildings_are_not_a_long_day(tmp_path):
    assert len(read(tmp_path, day_rows(map(str, range(1, 51)), range(1, 51), range(1, 51))).meters) == 50


@pytest.mark.parametrize(
    "pattern", ["Hour {n}", "HE {n:02}", "H{n}", "{t:%I %p}", "Hr {t.hour}", "{t.hour}-{n}", "{t.hour}h"]
)
def test_any_spelling_of_hours(tmp_path, pattern):
    headings = [pattern.format(t=t, n=t.hour + 1) for t in stamps(24)]
    result = read(tmp_path, day_rows(headings, range(1, 25)))
    assert (result.series.start, result.energy) == (datetime(2017, 6, 12), list(range(1, 25)))


def test_a_days_temperatures_in_a_row_are_no_building(tmp_path):
    assert "This weather" in refused(tmp_path, {"weather.csv": day_rows(HOURS[:24], USUAL)}).message


USUAL = [10] * 8 + [50] * 10 + [10] * 6
HOURS = [f"HE{hour}" for hour in range(1, 26)]


@pytest.mark.parametrize(
    ("headings", "usual", "long_day"),
    [
        (HOURS, [*USUAL, ""], [*USUAL, 20]),
        (HOURS, [*USUAL, 0], [10, 10, 20, *USUAL[2:]]),
        (["HE1", "HE2", "HE2*", *HOURS[2:24]], [10, 10, "", *USUAL[2:]], [10, 10, 20, *USUAL[2:]]),
        ([f"{h}:00" for h in (0, 1, *range(1, 24))], [10, 10, 0, *USUAL[2:]], [10, 10, 20, *USUAL[2:]]),
    ],
    ids=["appended", "run on", "marked", "twice"],
)
def test_day_of_25_hours(tmp_path, headings, usual, long_day):
    result = read(tmp_path, day_rows(headings, usual, long_day, usual, first="2017-11-04"))
    assert result.energy == [*USUAL, 10, 15, *USUAL[2:], *USUAL]
    assert result.meter.total_kwh == 3 * sum(USUAL) + 20


@pytest.mark.parametrize(
    "short_day", [[10, 10, "", *USUAL[3:]], [10, 10, *USUAL[3:], ""]], ids=["gap", "run on"]
)
def test_day_of_23_hours(tmp_path, short_day):
    result = read(tmp_path, day_rows(HOURS[:24], USUAL, short_day, first="2017-03-11"))
    assert result.energy == [*USUAL, 10, 10, None, *USUAL[3:]]


def test_25th_hour_on_an_ordinary_day_is_reported(tmp_path):
    result = read(tmp_path, day_rows(HOURS, [*USUAL, 7]))
    assert (result.energy, "no clock change explains" in result.warnings) == (USUAL, True)


@pytest.mark.parametrize(
    ("heading", "size"), [("Settlement Period", 48), ("Hour Ending", 24), ("Interval", 96)]
)
def test_numbers_in_a_column_count_through_the_clock_change(tmp_path, heading, size):
    each = size // 24
    day = [value for value in USUAL for _ in range(each)]
    days = {"2017-10-28": day, "2017-10-29": [*day[: 2 * each], *[20] * each, *day[2 * each :]]}
    rows = [(date, number, value) for date, values in days.items() for number, value in enumerate(values, 1)]
    result = read(tmp_path, table(f"Date,{heading},kWh", rows), timezone="Europe/London")
    assert result.energy == [*day, *day[:each], *[15] * each, *day[2 * each :]]


def test_numbers_that_fill_no_day_are_refused(tmp_path):
    assert (
        "do not show how long"
        in refused(tmp_path, table("Date,Period,kWh", [("2017-06-12", n, 1) for n in (1, 2, 3)])).message
    )
