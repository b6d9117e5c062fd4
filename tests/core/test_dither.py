"""The attack that uniform dither fell to, on the real meters that count in whole kilowatt-hours."""

import numpy as np
import pytest

from app.core.dither import dither
from app.core.rules.selection import settle
from app.core.rules.terms import Rules
from benchmarks.buildings import meters
from benchmarks.dither import steps_given_away
from tests import needs


@pytest.fixture(scope="module")
def drammen():
    return [m for m in meters(needs.shared("data/buildings.zip")) if m.metadata["site"] == "Drammen"]


def test_a_new_rounds_histograms_give_no_step_away_where_those_of_format_1_did(drammen):
    new, _ = settle(Rules(scenarios=["12:12"]), {"any": 60})
    old = new.model_copy(update={"format": 1})
    assert len(drammen) == 24
    assert steps_given_away(old.blinding(b"secret"), drammen) >= 13
    assert steps_given_away(new.blinding(b"secret"), drammen) == 0


def test_dither_adds_under_one_percent_even_to_readings_of_a_single_step():
    readings = np.ones(200_000)
    issued = dither(readings, np.random.default_rng(0).standard_normal(len(readings)), readings)
    assert issued.min() > 0
    assert 1 < issued.mean() < 1.01
