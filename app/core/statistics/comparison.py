"""Is one model better than another on the same buildings, or could the difference be chance?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from app.core.series import BoolArray, FloatArray
from app.core.statistics.cohort import Cohort
from app.core.statistics.precision import Design, Estimate, Record, interpolate, share

FAMILY_ERROR = 0.05
"""The chance that any comparison of a family calls two equal models different."""
TIE = 1e-3
"""Scores closer than this are equal: a copy of a benchmark must not win by its rounding."""
FLIPS = 3999
RESAMPLES = 999
_SEED = 6593

Standing = Literal["better", "worse", "no clear difference"]


class Comparison(Record):
    standing: Standing
    these_sites_only: bool
    """The sites were too few to resample, and a model that suits them need not suit others."""
    p_value: float
    """Adjusted for all the comparisons of its family."""
    wins: Estimate
    """Percent of the buildings in which the first model has the better score."""
    ties: int


@dataclass(frozen=True)
class Pairing:
    """Two models' losses on one cohort."""

    cohort: Cohort
    ours: FloatArray
    theirs: FloatArray

    @property
    def tied(self) -> BoolArray:
        return np.isclose(self.ours, self.theirs, rtol=0, atol=TIE)

    def gains(self) -> FloatArray:
        """How many places each building's score is ahead of the rival's, with both ranked together.

        Ranks give a failure a place, the last, and keep one wild building from deciding the matter.
        """
        pooled = np.sort(np.concatenate([self.ours, self.theirs]))
        ours, theirs = (
            np.searchsorted(pooled, side) + np.searchsorted(pooled, side, side="right")
            for side in (self.ours, self.theirs)
        )
        return np.where(self.tied, 0.0, (theirs - ours) / 2)


def compare(family: Sequence[Pairing]) -> list[Comparison]:
    """Paired randomisation tests, corrected together by the step-down maximum statistic.

    If two models are equally good, swapping them in any unit gives an equally likely outcome. All the
    tests share the same swaps, so that ones which nearly repeat each other cost little power.
    """
    units: dict[tuple[str, str], int] = {}
    places = [[units.setdefault(name, len(units)) for name in p.cohort.unit_names] for p in family]
    gains = np.zeros((len(units), len(family)))
    for column, (pairing, rows) in enumerate(zip(family, places, strict=True)):
        np.add.at(gains[:, column], np.array(rows, dtype=np.int64), pairing.gains())
    gains /= np.maximum(np.sqrt((gains**2).sum(axis=0)), 1e-12)
    observed = gains.sum(axis=0)

    rng = np.random.default_rng(_SEED)
    batches = (len(batch) for batch in np.array_split(np.arange(FLIPS), 16))
    chance = np.vstack(
        [(rng.integers(2, size=(n, len(units)), dtype=np.int8) * 2 - 1) @ gains for n in batches]
    )
    weakest_first = np.argsort(np.abs(observed), kind="stable")
    largest = np.maximum.accumulate(np.abs(chance[:, weakest_first]), axis=1)
    reached = (largest >= np.abs(observed[weakest_first]) - 1e-9).sum(axis=0)
    p_values = np.empty(len(family))
    p_values[weakest_first] = np.maximum.accumulate((reached[::-1] + 1) / (FLIPS + 1))[::-1]
    return [
        Comparison(
            standing="no clear difference" if p > FAMILY_ERROR else "better" if lead > 0 else "worse",
            these_sites_only=pairing.cohort.design.resampling.limited,
            p_value=round(float(p), 5),
            wins=share((pairing.ours < pairing.theirs) & ~pairing.tied, pairing.cohort.design),
            ties=int(pairing.tied.sum()),
        )
        for pairing, lead, p in zip(family, observed, p_values, strict=True)
    ]


def median_gap(ours: FloatArray, theirs: FloatArray, design: Design) -> Estimate:
    """Our median loss less theirs, with a paired percentile bootstrap of the design's units."""
    gap = interpolate(np.sort(ours), 50) - interpolate(np.sort(theirs), 50)
    if not design.can_resample:
        return Estimate.of(gap, -math.inf, math.inf)
    count = len(np.unique(design.units))

    def medians(losses: FloatArray) -> FloatArray:
        order = np.argsort(losses, kind="stable")
        running = _resamples(count)[design.units[order]].cumsum(axis=0, dtype=np.int32)
        middle = ((running[-1] - 1) // 2, running[-1] // 2)
        below, above = (losses[order][(running <= place).sum(axis=0)] for place in middle)
        return below / 2 + above / 2

    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(medians(ours) - medians(theirs), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    return Estimate.of(gap, *design.percentile_interval(gaps))


@lru_cache(maxsize=4)
def _resamples(units: int) -> NDArray[np.int8]:
    """How often each unit, in the rows, is drawn into each resample."""
    draws = np.random.default_rng(_SEED).multinomial(units, np.full(units, 1 / units), size=RESAMPLES)
    return np.ascontiguousarray(draws.T, dtype=np.int8)
