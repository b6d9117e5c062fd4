"""A typed column's zone is known whatever the system's own list holds."""

import io
import zoneinfo
from datetime import UTC, datetime, timedelta
from importlib.resources import files

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from app.errors import InvalidInput
from app.formats.cells import zones
from tests.formats.reading import Result, loads, source


@pytest.fixture
def no_system_zones(tmp_path):
    """Python finds no list of the system's. Arrow's cannot be hidden, but it lacks Test/Pacific."""
    (tmp_path / "zones/Test").mkdir(parents=True)
    pacific = files("tzdata.zoneinfo") / "US/Pacific"
    (tmp_path / "zones/Test/Pacific").write_bytes(pacific.read_bytes())
    zoneinfo.reset_tzpath([tmp_path / "zones"])
    zoneinfo.ZoneInfo.clear_cache()
    yield
    zoneinfo.reset_tzpath()


def hours(zone, start=datetime(2017, 3, 11, 8, tzinfo=UTC), unit="us"):
    utc = pa.array([start + timedelta(hours=step) for step in range(71)], pa.timestamp(unit, "UTC"))
    return utc.view(pa.timestamp(unit, zone))


def read(folder, stamps):
    table = pa.table({"timestamp": stamps, "energy_kwh": loads(71), "updated": stamps})
    pq.write_table(table, file := io.BytesIO())
    return Result([source(folder, "meter.parquet", file.getvalue())]).meter.series


@pytest.mark.parametrize(
    ("zone", "hour", "rows"),
    [("US/Pacific", 0, 72), ("Test/Pacific", 0, 72), ("-08:00", 0, 71), ("+0100", 9, 71), ("UTC", 8, 71)],
)
def test_readings_land_on_the_zones_wall_clock(tmp_path, no_system_zones, zone, hour, rows):
    series = read(tmp_path, hours(zone))
    assert (series.grid.start, len(series)) == (datetime(2017, 3, 11, hour), rows)
    assert series.energy[-1] == loads(71)[-1]


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "America/St_Johns", "Asia/Kolkata", "-03:30", "UTC"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_zoned_column_reads_as_arrow_spells_it(zone, unit):
    column = pa.concat_arrays([hours(zone, unit=unit), pa.nulls(1, pa.timestamp(unit, zone))])[3:]
    assert zones.spelled(column).to_pylist() == column.cast(pa.string()).to_pylist()


@pytest.mark.parametrize("zone", ["Pacific Standard Time", "../etc/passwd", "America"])
def test_an_unknown_zone_is_named_and_not_called_damage(tmp_path, zone):
    with pytest.raises(InvalidInput) as refused:
        read(tmp_path, hours(zone))
    [problem] = refused.value.problems
    assert problem.file == "meter.parquet"
    assert repr(zone) in problem.message and "America/Los_Angeles" in problem.message
