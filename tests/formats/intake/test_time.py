"""Stamps, clocks, intervals and repeats."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.formats.reading import load, loads, meter_csv, read, refused, stamps, table

START = datetime(2017, 6, 12)


def rows(*lines):
    return "\n".join(["timestamp,energy_kwh", *lines, ""])


def spelled(spell, count=72, start="2017-06-12 00:00", headings="timestamp,kwh", minutes=60):
    return table(headings, [(spell(t), load(i)) for i, t in enumerate(stamps(count, start, minutes))])


def test_repeated_clock_hour_is_averaged_and_reported(tmp_path):
    result = read(tmp_path, rows("2017-11-05 00:00,9", "2017-11-05 01:00,10", "2017-11-05 01:00,12"))
    assert (result.energy, result.meter.total_kwh) == ([9, 11], 31)
    assert "as the clocks went back" in result.warnings
    assert "conflicts" not in result.meter.quality.flags


def test_repeat_on_an_ordinary_day_is_a_conflict_with_both_lines(tmp_path):
    text = rows("2017-06-14 00:00,9", "2017-06-14 01:00,10", "2017-06-14 01:00,12", "2017-06-14 02:00,8")
    result = read(tmp_path, text)
    assert result.energy == [9, None, 8]
    assert "2017-06-14 01:00 occurs twice, on lines 3 and 4, with different readings" in result.warnings
    assert "conflicts" in result.meter.quality.flags


def test_known_zone_explains_only_its_own_clock_change(tmp_path):
    text = rows("2017-11-05 00:00,9", "2017-11-05 01:00,10", "2017-11-05 01:00,12")
    assert read(tmp_path, text, timezone="Europe/Oslo").meter.quality.conflicts == 1


def test_overlapping_exports_count_once_even_across_the_clock_change(tmp_path):
    text = rows("2017-11-05 00:00,9", "2017-11-05 01:00,10", "2017-11-05 01:00,12", "2017-11-05 02:00,8")
    result = read(tmp_path, {"a.csv": text, "b.csv": text}, building_name="A")
    assert (result.energy, result.meter.total_kwh) == ([9, 11, 8], 39)


def test_two_meters_in_one_column_are_refused(tmp_path):
    text = table(
        "timestamp,circuit,kwh", [(t, c, i + k) for i, t in enumerate(stamps(30)) for k, c in enumerate("AB")]
    )
    assert refused(tmp_path, text).option == "building_column"
    assert list(read(tmp_path, text, building_column="Circuit").meters) == ["A", "B"]


def test_unread_time_of_day_does_not_pass_for_daily_readings(tmp_path):
    text = table("date,step,kwh", [(t.date(), t.hour, load(t.hour)) for t in stamps(48)])
    assert "head it time" in refused(tmp_path, text).message


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000",
        lambda t: f"{t:%Y%m%dT%H%M%S}",
        lambda t: f"{t:%Y%m%d%H%M}",
        lambda t: f"{t:%Y%m%d%H}",
        lambda t: f"{t:%d.%m.%Y %H.%M}",
        lambda t: f"{t:%d-%b-%y %I:%M:%S %p}".upper(),
        lambda t: f'"{t:%A, %B %d, %Y %I:%M %p}"',
        lambda t: f"{t.month}/{t.day}/{t:%y} {t:%I}\u202f{t:%p}",
        lambda t: f"{t:%d%b%Y:%H:%M:%S}",
        lambda t: f"{t:%Y-%m-%d %H:%M}-04:00",
        lambda t: f"{t:%Y-%m-%d %H:%M} EDT",
        lambda t: f"{t:%Y-%m-%d %H:%M}" if t.hour else f"{t:%Y-%m-%d}",
        lambda t: f"{t:%Y-%m-%d %H:%M} - {t + timedelta(hours=1):%Y-%m-%d %H:%M}",
        lambda t: f"{t:%Y-%m-%d %H:%M}-{t + timedelta(hours=1):%H:%M}",
        lambda t: f"{t + timedelta(seconds=(t.hour % 3 - 1) * 50):%Y-%m-%d %H:%M:%S}",
        lambda t: f"{t + timedelta(minutes=59):%Y-%m-%d %H:%M}",
        lambda t: f"{t + timedelta(seconds=3599):%Y-%m-%d %H:%M:%S}",
        lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.5f}",
        lambda t: int(t.replace(tzinfo=UTC).timestamp()),
        lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000),
    ],
    ids=lambda spell: str(spell(datetime(2017, 6, 13, 14))),
)
def test_stamp_spellings(tmp_path, spell):
    result = read(tmp_path, spelled(spell))
    assert (result.series.start, result.series.interval, result.energy) == (START, 60, loads())
    assert "occurs" not in result.warnings


@pytest.mark.parametrize(
    ("headings", "spell"),
    [
        ("Date,Time", lambda t: f"{t:%d/%m/%Y,%H:%M}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d} 00:00:00,{t:%H%M}"),
        ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
        ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Hour Ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}:00"),
        ("Date,End Time", lambda t: f"{t:%Y-%m-%d},{(t.hour + 1) % 24:02}:00"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d},{(t.hour + 1) % 24:02}:00"),
        ("Date,Interval", lambda t: f"{t:%Y-%m-%d},{t.hour:02}:00-{t.hour + 1:02}:00"),
        ("Year,Month,Day,Hour,Minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},0"),
        ("timestamp", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
        ("Interval End", lambda t: t + timedelta(hours=1)),
        ("End,Start", lambda t: f"{t + timedelta(hours=1)},{t}"),
        ("utc_time,local_time", lambda t: f"{t + timedelta(hours=5)},{t}"),
        ("Wann", lambda t: t),
        ("", lambda t: t),
    ],
)
def test_stamp_columns(tmp_path, headings, spell):
    result = read(tmp_path, spelled(spell, headings=f"{headings},kwh"))
    assert (result.series.start, result.series.interval, result.energy) == (START, 60, loads())


def test_long_table_of_one_day_after_another_keeps_its_midnights(tmp_path):
    days = [stamps(24, f"2017-06-{day}") for day in (12, 13)]
    lines = [(b, t.date(), t.time(), t.hour + 1) for day in days for b in "AB" for t in day][3:]
    series = read(tmp_path, table("building,date,time,kwh", lines)).meters["B"].series
    assert (series.start, series.energy.tolist()) == (START, list(range(1, 25)) * 2)


def test_a_row_for_each_day(tmp_path):
    days = [(f"2017-06-{12 + day}", *loads()[24 * day : 24 * day + 24], 999) for day in range(3)]
    for hours in ([f"{h:02}:00" for h in range(24)], [f"HE{h + 1}" for h in range(24)]):
        result = read(tmp_path, table(",".join(["Date", *hours, "Total"]), days))
        assert (result.series.start, result.energy) == (START, loads())


def test_unmarked_end_stamps_are_doubted_and_the_option_moves_them(tmp_path):
    text = meter_csv(start="2017-06-12 01:00")
    assert "--stamps" in read(tmp_path, text).warnings
    assert read(tmp_path, text, stamps="end").series.start == START


def test_day_and_month_that_nothing_settles(tmp_path):
    text = spelled(lambda t: f"{t:%d/%m/%Y %H:%M}", start="2017-06-03 00:00")
    problem = refused(tmp_path, text)
    assert (problem.option, problem.choices, problem.line) == ("date_order", ("dmy", "mdy"), 2)
    assert "--date-order" in problem.message
    assert read(tmp_path, text, date_order="dmy").series.start == datetime(2017, 6, 3)


def test_day_and_month_settled_only_in_a_later_block(tmp_path):
    padding = "x" * 150
    lines = [
        (f"B{b}", f"{t:%d/%m/%Y %H:%M}", 1, padding) for t in stamps(13 * 24, "2017-06-01") for b in range(80)
    ]
    meter = read(tmp_path, table("building,timestamp,kwh,notes", lines)).meters["B79"]
    assert (meter.series.start, meter.total_kwh) == (datetime(2017, 6, 1), 13 * 24)


def test_dates_in_both_orders_are_refused(tmp_path):
    problem = refused(tmp_path, rows("13/06/2017,1", "14/06/2017,1", "06/15/2017,1"))
    assert (problem.line, "06/15/2017" in problem.message) == (4, True)


def test_two_digit_year_first_is_not_taken_for_a_day(tmp_path):
    text = spelled(lambda t: f"{t:%y-%m-%d %H:%M}")
    assert "ymd" in refused(tmp_path, text).choices
    assert read(tmp_path, text, date_order="ymd").series.start == START


@pytest.mark.parametrize(
    ("first", "expected"), [("2017-11-05 04:00", [0, 1.5, 3, 4]), ("2017-03-12 05:00", [0, 1, None, 2, 3, 4])]
)
@pytest.mark.parametrize("way", ["Z", "offset", "option", "ends", "offset ends"])
def test_zoned_stamps_reach_the_wall_clock(tmp_path, first, expected, way):
    moments = [t.replace(tzinfo=UTC) + timedelta(hours="ends" in way) for t in stamps(5, first)]
    options = {"timezone": "America/New_York", "zeros": "real", "stamps": "end" if "ends" in way else None}
    if "offset" in way:
        moments = [t.astimezone(ZoneInfo(options["timezone"])) for t in moments]
        options["timezone"] = None
    if way == "option":
        moments, options["meter_timezone"] = [t.replace(tzinfo=None) for t in moments], "UTC"
    result = read(tmp_path, rows(*(f"{t.isoformat()},{i}" for i, t in enumerate(moments))), **options)
    assert (result.series.start.hour, result.energy) == (0, expected)


def test_utc_needs_a_zone_which_the_metadata_can_give(tmp_path):
    text = spelled(lambda t: f"{t:%Y-%m-%dT%H:%M}Z")
    assert "--timezone" in read(tmp_path, text).warnings
    result = read(tmp_path, {"m.csv": text, "metadata.csv": "building_id,timezone\nm,Europe/Oslo\n"})
    assert result.series.start == datetime(2017, 6, 12, 2)


def test_newest_first(tmp_path):
    head, *lines = meter_csv().splitlines()
    result = read(tmp_path, "\n".join([head, *reversed(lines)]))
    assert (result.energy, result.series.temperature[15]) == (loads(), 20)


def test_change_of_interval_is_summed_to_the_coarser(tmp_path):
    lines = [f"{t},4" for t in stamps(48)] + [f"{t},1" for t in stamps(96, "2017-06-14 00:00", 15)]
    result = read(tmp_path, rows(*lines))
    assert (result.series.interval, result.energy, result.meter.total_kwh) == (60, [4] * 72, 288)
    assert "The interval changes" in result.warnings


def test_stray_stamp_is_skipped_with_its_line(tmp_path):
    result = read(tmp_path, meter_csv() + "2017-06-13 10:20,500,10\n")
    assert result.energy == loads()
    assert "line 74: 2017-06-13 10:20 does not fit" in result.warnings


def test_monthly_bills_are_refused(tmp_path):
    assert "31 days apart" in refused(tmp_path, rows(*(f"2017-{m:02}-01,5" for m in range(1, 13)))).message


def test_register_readings(tmp_path):
    text = table("timestamp,kwh", [(t, 5000 + sum(loads(i))) for i, t in enumerate(stamps(73))])
    assert "--readings" in read(tmp_path, text).warnings
    assert read(tmp_path, text, readings="cumulative").energy == loads()
