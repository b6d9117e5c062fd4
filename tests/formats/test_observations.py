"""A station's years from NOAA, on a building's clock."""

from datetime import datetime

import numpy as np
import pytest

from app.errors import InvalidInput
from app.formats.meters import ReadReport, read_dataset
from app.formats.observations import read_ghcnh
from app.formats.options import Limits, ReadOptions, Source
from tests.formats.reading import meter_csv, source
from tests.needs import shared

CODES = "temperature|temperature_Quality_Code|temperature_Source_Code"
VERSIONS = {
    "1.1": (
        "STATION|Station_name|DATE|Year|Month|Day|Hour|Minute",
        "X1|A, B|2021-01-01T0{0}:51:00|2021|01|01|0{0}|51",
    ),
    "1.0": ("Station_ID|Station_name|Year|Month|Day|Hour|Minute", "X1|A, B|2021|01|01|0{0}|51"),
}


def phoenix():
    return read_ghcnh([Source(shared("weather/GHCNh_USW00023183_2021.csv.gz"), "year")], Limits())


@pytest.mark.parametrize("version", VERSIONS)
def test_failed_checks_are_missing(tmp_path, version):
    headings, start = VERSIONS[version]
    cells = ["1.5|1|220", "2|5|343", "3|5|223", "4|o|343", "5|7|343", "6|A|343", "||"]
    lines = [f"{headings}|{CODES}", *(f"{start.format(hour)}|{cell}" for hour, cell in enumerate(cells))]
    found = read_ghcnh([source(tmp_path, "year", "\n".join(lines))], Limits())
    np.testing.assert_equal(found.values["temperature"], [1.5, 2, np.nan, np.nan, np.nan, 6, np.nan])
    assert found.minutes[0] == (datetime(2021, 1, 1, 0, 51) - datetime(1970, 1, 1)).total_seconds() / 60


@pytest.mark.parametrize("content", [meter_csv(), "<html>Busy</html>", ""])
def test_other_files_are_refused(tmp_path, content):
    with pytest.raises(InvalidInput):
        read_ghcnh([source(tmp_path, "year", content)], Limits())


def test_found_weather_is_on_the_buildings_clock(tmp_path):
    year, report = phoenix(), ReadReport()
    assert (len(year.minutes), round(np.nanmean(year.values["temperature"]), 2)) == (8758, 24.69)
    (meter,) = read_dataset(
        [source(tmp_path, "m.csv", meter_csv(24 * 60, "2021-03-01 00:00", weather=False))],
        ReadOptions(),
        Limits(),
        report,
        find_weather=lambda building: year.on(building.grid, building.zone),
        zone_of=lambda _: "America/Phoenix",
    )
    assert (meter.timezone, report.warnings) == ("America/Phoenix", [])
    assert meter.series.temperature.reshape(-1, 24).mean(axis=0).argmax() in (15, 16)
