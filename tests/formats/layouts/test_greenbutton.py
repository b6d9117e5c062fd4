"""Green Button feeds beyond the two published samples."""

from datetime import UTC, datetime

import pytest

from tests.formats.reading import read, refused

US_EASTERN = (
    "<entry><content><LocalTimeParameters><dstEndRule>B40E2000</dstEndRule><dstOffset>3600</dstOffset>"
    "<dstStartRule>360E2000</dstStartRule><tzOffset>-18000</tzOffset></LocalTimeParameters></content></entry>"
)


def stream(point, name, first, values, seconds=3600, flow=1):
    start = int(datetime.fromisoformat(first).replace(tzinfo=UTC).timestamp())
    address = f"/UsagePoint/{point}/MeterReading/{name}"
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start + step * seconds}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>"
        for step, value in enumerate(values)
    )
    return (
        f'<entry><link rel="up" href="{address}/IntervalBlock"/>'
        f"<IntervalBlock>{readings}</IntervalBlock></entry>"
        f'<entry><link rel="self" href="{address}"/><link rel="related" href="/ReadingType/{name}"/>'
        "<MeterReading/></entry>"
        f'<entry><link rel="self" href="/ReadingType/{name}"/><ReadingType><uom>72</uom>'
        f"<powerOfTenMultiplier>3</powerOfTenMultiplier><flowDirection>{flow}</flowDirection></ReadingType></entry>"
    )


def feed(*entries):
    return {"feed.xml": f"<feed>{''.join(entries)}</feed>"}


def test_clock_changes_follow_the_feeds_own_rules(tmp_path):
    autumn = read(tmp_path, feed(US_EASTERN, stream(1, "a", "2017-11-05 04:00", [1, 2, 4, 5])))
    assert (autumn.series.start, autumn.energy) == (datetime(2017, 11, 5), [1, 3, 5])
    spring = read(tmp_path, feed(US_EASTERN, stream(1, "a", "2017-03-12 05:00", [1, 2, 3, 4])))
    assert spring.energy == [1, 2, None, 3, 4]


def test_received_is_taken_off_and_daily_totals_are_not_added(tmp_path):
    first = "2017-01-05 05:00"
    streams = (
        stream(1, "a", first, [5, 1]),
        stream(1, "b", first, [0, 3], flow=19),
        stream(1, "c", first, [6], 86400),
    )
    result = read(tmp_path, feed(US_EASTERN, *streams))
    assert (result.energy, result.meter.quality.net_metered) == ([5, -2], True)


def test_usage_points_are_buildings_and_a_feed_with_no_clock_says_so(tmp_path):
    result = read(tmp_path, feed(stream(8, "a", "2017-01-05", [1, 1]), stream(9, "b", "2017-01-05", [2, 2])))
    assert {name: meter.total_kwh for name, meter in result.meters.items()} == {"feed-1": 2, "feed-2": 4}
    assert "--timezone" in result.warnings


def test_usage_points_are_followed_by_link_from_file_to_file(tmp_path):
    files = {
        "site_2016.xml": feed(
            stream(8, "a", "2016-12-31 22:00", [1, 1]), stream(9, "b", "2016-12-31 22:00", [5, 5])
        ),
        "site_2017.xml": feed(stream(9, "b", "2017-01-01", [5, 5])),
    }
    result = read(tmp_path, {name: each["feed.xml"] for name, each in files.items()})
    assert {name: meter.total_kwh for name, meter in result.meters.items()} == {
        "site_2016-1": 2,
        "site-2": 20,
    }


def test_two_customers_usage_points_of_one_number_stay_apart(tmp_path):
    streams = (
        stream(1, n, "2017-01-05", [1, 1]).replace("/UsagePoint", f"/Customer/{n}/UsagePoint") for n in "ab"
    )
    assert list(read(tmp_path, feed(*streams)).meters) == ["feed-1", "feed-2"]


def test_an_overlap_costs_only_the_readings_that_it_repeats(tmp_path):
    streams = stream(1, "a", "2017-01-05 00:00", [4, 4]), stream(1, "b", "2017-01-05 01:00", [1] * 8, 900)
    assert read(tmp_path, feed(*streams)).energy == [4, 4, 4]


def test_a_few_more_days_do_not_make_hourly_readings_daily(tmp_path):
    streams = stream(1, "a", "2017-01-05", [1] * 240), stream(1, "b", "2017-01-05", [24] * 11, 86400)
    result = read(tmp_path, feed(*streams))
    assert (result.energy, "left out (11 readings)" in result.assumptions) == ([1] * 240, True)


@pytest.mark.parametrize(("values", "energy"), [([100, 103, 107, 109], [3, 4, 2]), ([3, 4, 2], [3, 4, 2])])
def test_a_register_alone_is_differenced_if_it_is_one(tmp_path, values, energy):
    text = stream(1, "a", "2017-01-05", values).replace(
        "<uom>", "<accumulationBehaviour>1</accumulationBehaviour><uom>"
    )
    assert read(tmp_path, feed(text)).energy == energy


def test_several_clocks_and_no_link_ask_for_the_zone_which_metadata_can_give(tmp_path):
    files = feed(
        US_EASTERN, US_EASTERN.replace("-18000", "-21600"), stream(1, "a", "2017-01-05 06:00", [1, 2])
    )
    assert refused(tmp_path, files).option == "timezone"
    files["metadata.csv"] = "building,timezone\nfeed,America/Chicago\n"
    assert read(tmp_path, files).series.start == datetime(2017, 1, 5)
