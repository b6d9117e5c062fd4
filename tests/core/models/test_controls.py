from datetime import datetime, timedelta

import numpy as np
import pytest

from app.core.cases import Inputs
from app.core.models.controls import CONTROLS, run_controls
from app.core.models.options import ModelOptions
from app.core.series import Series


@pytest.mark.parametrize(("interval", "late"), [(15, 24), (60, 6), (1440, 1)])
def test_each_control_has_its_fault(interval, late):
    start, count, per_day = datetime(2023, 1, 1), 365 * 1440 // interval, 1440 // interval
    readings, reference = np.arange(count) + 1.0, np.arange(count) + 7.0
    readings[per_day + 2] = np.nan
    training = Series(start, interval, readings, np.zeros(count))
    future = Series(start + timedelta(days=365), interval, np.full(count, np.nan), np.zeros(count))

    found = {
        k: v.energy for k, v in run_controls(Inputs(training, future), reference, ModelOptions()).items()
    }

    assert list(found) == list(CONTROLS)
    assert set(found["flat"]) == {np.nanmean(readings)}
    assert found["inflated"] == pytest.approx(1.03 * reference)
    assert found["wrong-clock"][late:].tolist() == reference[:-late].tolist()
    assert found["replay"][3:-per_day].tolist() == readings[per_day + 3 :].tolist()
    # A gap in the training data, and the last day, whose day 364 days before is hidden.
    assert found["replay"][[2, -1]].tolist() == found["no-weather"][[2, -1]].tolist()
