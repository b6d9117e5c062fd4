from datetime import datetime

import pytest

from app.core.models.calendar import holiday, regional_warning
from app.core.models.options import ModelOptions
from app.core.series import Grid

EASTER_MONDAY, ST_ANDREW, FAMILY_DAY = datetime(2017, 4, 17), datetime(2017, 11, 30), datetime(2017, 2, 20)


@pytest.mark.parametrize(
    ("given", "stored", "days"),
    [
        ("gb", "GB", []),
        ("GB-ENG", "GB-ENG", [EASTER_MONDAY]),
        ("gb-scotland", "GB-SCT", [ST_ANDREW]),
        ("CA", "CA", []),
        ("ca-on", "CA-ON", [FAMILY_DAY]),
        ("de-augsburg", "DE-Augsburg", [EASTER_MONDAY]),
    ],
)
def test_a_region_adds_its_holidays_and_a_country_alone_keeps_the_nationwide_ones(given, stored, days):
    assert ModelOptions(country=given).country == stored
    tried = (EASTER_MONDAY, ST_ANDREW, FAMILY_DAY)
    assert [day for day in tried if holiday(Grid(day, 1440, 1), stored)[0]] == days


def test_a_wrong_region_is_answered_with_the_right_ones():
    with pytest.raises(ValueError, match="Its regions are GB-ENG, GB-NIR, GB-SCT, GB-WLS"):
        ModelOptions(country="GB-LND")


def test_only_a_country_whose_regions_differ_gets_a_warning():
    assert all(words in regional_warning("GB") for words in ("only nationwide", "Easter Monday", "GB-SCT"))
    assert "CA-ON" in regional_warning("CA")
    assert [regional_warning(code) for code in ("GB-ENG", "NO", "IE", "US", "none")] == [None] * 5
