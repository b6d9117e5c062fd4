"""Green Button feeds beyond the two published samples."""

from datetime import UTC, datetime

from tests.formats.reading import read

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
