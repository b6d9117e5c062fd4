"""What is issued of synthetic bills."""

import itertools
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from app.core.blinding import Blinding
from app.core.dither import bill_step
from app.core.rules.selection import assess
from app.core.rules.terms import Rules
from app.core.scenarios import Scenario, release_order
from app.core.series import BILLS, DAY, Series


def billed(seed, count=24, estimated=()):
    rng = np.random.default_rng(seed)
    edges = (0, *np.cumsum(rng.integers(27, 36, count)).tolist())
    weather = rng.normal(10, 5, edges[-1])
    series = Series(
        datetime(2021, 1, 9), DAY, weather, weather, {}, edges, tuple(edges[n] for n in estimated)
    )
    whole = rng.integers(20, 200, len(series.metered.edges) - 1) * 29.307107
    return series.with_energy(series.metered.with_bills(whole).energy)


@pytest.mark.parametrize(("anchor", "texts"), [("end", "3:12 6:12 12:12"), ("start", "6:10 9:7 12:4")])
def test_no_bill_is_both_issued_and_hidden_and_each_keeps_its_noise(anchor, texts):
    blinding = Blinding(b"secret", release_order(map(Scenario.parse, texts.split()), anchor), anchor)
    for seed in range(40):
        series, seen = billed(seed, estimated=[seed % 23 + 1]), {}
        reads = series.metered.grid.read_dates
        measured = dict(zip(itertools.pairwise(reads), series.metered.bills, strict=True))
        for _, inputs, truth in blinding.cases("A", series):
            hidden = Series(truth.grid.start, DAY, truth.energy, truth.energy, {}, truth.grid.edges)
            for part in (inputs.training, hidden):
                days = part.grid.read_dates
                for period, use in zip(itertools.pairwise(days), part.bills, strict=True):
                    if part is hidden and not np.isnan(use):
                        assert use == pytest.approx(measured[period]) and period not in seen
                    elif not np.isnan(use):
                        assert use / truth.factor == pytest.approx(measured[period], rel=0.25)
                        assert seen.setdefault(period, use) == use
            assert set(inputs.prediction.grid.read_dates) <= set(series.grid.read_dates)
        assert len(seen) >= 9


def test_whole_number_bills_give_the_factor_away_unless_they_are_dithered():
    def coherence(dither):
        """How well the issued bills sit on multiples of one therm, times the true factor."""
        blinding = Blinding(b"secret", [Scenario(12, 12)], dither=dither)
        cases = [next(blinding.cases(str(seed), billed(seed))) for seed in range(60)]
        therms = np.concatenate(
            [inputs.training.bills / truth.factor / 29.307107 for _, inputs, truth in cases]
        )
        return np.cos(2 * np.pi * therms).mean()

    assert coherence(False) > 0.999
    assert abs(coherence(True)) < 0.1


def test_the_step_of_bills():
    counts = np.array([310, 262, 197, 121, 64, 33, 29, 41, 88, 170, 243, 305.0])
    assert bill_step(counts * 29.3) == pytest.approx(29.3)
    assert bill_step(np.rint(counts * 11.19)) == pytest.approx(11.19, rel=0.001)
    assert bill_step(np.array([7.0, 7.0, np.nan, 0])) == 0
    steady = np.random.default_rng(0).normal(5000, 50, (100, 12))
    assert max(map(bill_step, steady)) < 25


def test_a_short_history_and_the_other_kind_of_round_are_left_out():
    rules = Rules(interval_minutes=BILLS, scenarios=["6:12", "12:12"])
    standing = assess(rules, billed(0, count=19), [], {})
    assert standing.scenarios == ["6:12"]
    assert standing.reasons["12:12"].startswith("Too short a history")
    assert assess(Rules(interval_minutes=DAY), billed(0), [], {}).reasons["3:12"].startswith("Bills:")
    assert assess(rules, replace(billed(0), edges=()), [], {}).reasons["6:12"].startswith("No bills:")
