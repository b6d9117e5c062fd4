"""Rows of the training period in a submission."""

from datetime import datetime

import numpy as np
import pytest

from app.core.cases import Prediction
from app.core.series import Grid
from app.errors import InvalidInput
from app.formats.options import Limits
from app.formats.packages import write_prediction
from app.formats.submissions import read_submission
from tests.formats.reading import source, stamps, table

TRAINING, GRID = Grid(datetime(2017, 2, 19), 60, 240), Grid(datetime(2017, 3, 1), 60, 48)
ROWS = [(f"{stamp:%Y-%m-%d %H:%M}", index) for index, stamp in enumerate(stamps(288, "2017-02-19"))]


def read(folder, content):
    upload = source(folder, "B-1.csv", content)
    return dict(read_submission(upload, {"B-1": GRID}, Limits(), training={"B-1": TRAINING}))["B-1"]


def test_they_come_in_any_order_and_may_skip_gaps(tmp_path):
    rows = [("B-1", stamp, "" if value == 7 else value) for stamp, value in reversed(ROWS) if value != 3]
    upload = source(tmp_path, "all.csv", table("building,timestamp,energy", rows))
    ((_, found),) = read_submission(upload, {"B-1": GRID}, Limits(), training={"B-1": TRAINING})
    np.testing.assert_array_equal(found.energy, np.arange(240, 288))
    np.testing.assert_array_equal(found.fitted, [np.nan if i in (3, 7) else i for i in range(240)])
    assert read(tmp_path, table("timestamp,energy", ROWS[240:])).fitted is None


def test_a_daily_model_with_a_band_is_written_and_read_back(tmp_path):
    days = np.repeat(np.arange(12.0), 24)
    given = Prediction(days[240:], "daily", days[240:] - 1, days[240:] + 1, 5.0, days[:240])
    found = read(tmp_path, write_prediction(GRID, given, TRAINING))
    assert (found.resolution, found.halfwidth) == ("daily", 5.0)
    np.testing.assert_allclose([*found.fitted, *found.energy, *found.upper], [*days, *given.upper])


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (ROWS[90:], "line 2: There are fitted values for 150 of the 240 training stamps, and 80% are needed"),
        ([ROWS[5], *ROWS], "line 8: 2017-02-19 05:00 appears twice, first on line 2"),
        ([("2017-02-18 23:00", 1), *ROWS], "line 2: 2017-02-18 23:00 is not a stamp of the training period"),
        ([(ROWS[0][0], "inf"), *ROWS[1:]], "line 2: energy is not a finite number"),
        (ROWS[:-1], "2017-03-02 23:00 is missing"),
        # A shifted clock and the wrong period are not taken for fitted values.
        (ROWS[234:-6], "line 2: 2017-02-28 18:00 is not a stamp to predict"),
        (ROWS[:240], "line 2: 2017-02-19 00:00 is not a stamp to predict"),
    ],
)
def test_a_fault_in_them_is_named_with_its_line(tmp_path, rows, said):
    with pytest.raises(InvalidInput) as caught:
        read(tmp_path, table("timestamp,energy", rows))
    assert said in str(caught.value.problems[0])
