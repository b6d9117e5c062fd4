"""How errors cancel when buildings are pooled, and the smallest saving that stands out from them."""

import math

import numpy as np
from pydantic import Field

from app.core.scoring.scores import ModelScores
from app.core.series import FloatArray
from app.core.statistics.cohort import Cohort
from app.core.statistics.precision import Estimate, Record, interpolate, quantile, reported

SIZES = (5, 10, 25, 50)
DRAWS = 10_000
_RESAMPLES, _DRAWS_IN_A_RESAMPLE = 199, 1_000
_SEED = 1005181


class Portfolio(Record):
    """The size of a pooled total's bias, in percent of that total, with buildings weighted by energy."""

    size: int
    median: float | None
    bound: float | None
    """Not exceeded at the round's confidence."""


class Detectable(Record):
    """For portfolios of buildings of like size. One that holds a failed building has an infinite error."""

    size: int
    bound: float | None
    """The saving that can appear from nothing: the error that is not exceeded at the round's confidence."""
    saving: Estimate
    """The true saving that is measured as more than the bound, with that same confidence."""


class Savings(Record):
    single: Estimate
    """The APBE that one building stays within at the round's confidence. Failures count as the worst."""
    portfolios: list[Portfolio]
    """Drawn from the predicted buildings. A size above their number is left out."""
    detectable: list[Detectable] = Field(default_factory=list)
    """From one building up to the largest size that the scenario has."""


def resolvable_savings(
    cohort: Cohort, model: ModelScores, confidence: float, intervals: bool = False
) -> Savings:
    """The detectable savings get confidence `intervals` only on request, as those take most of the time."""
    return Savings(
        single=quantile(cohort.losses(model, "apbe"), cohort.design, confidence),
        portfolios=_by_energy(cohort, model, confidence),
        detectable=_of_like_size(cohort, model, confidence, intervals),
    )


def _by_energy(cohort: Cohort, model: ModelScores, confidence: float) -> list[Portfolio]:
    bias, energy = cohort.values(model, "nmbe"), cohort.values(model, "total_kwh")
    known = ~np.isnan(bias) & (energy > 0)
    bias, energy = bias[known], energy[known]
    rng = np.random.default_rng(_SEED)
    portfolios = []
    for size in (size for size in SIZES if size <= len(bias)):
        # With replacement, as the buildings stand for a population: 50 of 50 would always be the same total.
        drawn = rng.integers(len(bias), size=(DRAWS, size))
        weights = energy[drawn]
        errors = np.abs((bias[drawn] * (weights / weights.sum(axis=1, keepdims=True))).sum(axis=1))
        median, bound = np.percentile(errors, [50, confidence])
        portfolios.append(Portfolio(size=size, median=reported(median), bound=reported(bound)))
    return portfolios


def _of_like_size(cohort: Cohort, model: ModelScores, confidence: float, intervals: bool) -> list[Detectable]:
    """The draws do not depend on the model, so a building that it fails can only make a figure worse."""
    bias, design = np.nan_to_num(cohort.values(model, "nmbe"), nan=np.inf), cohort.design
    sizes = [size for size in (1, *SIZES) if size <= len(bias)]
    if not sizes:
        return []
    rng = np.random.default_rng(_SEED)
    places = rng.random((sizes[-1], DRAWS))

    def figures(sample: FloatArray, draws: int) -> list[tuple[float, float]]:
        with np.errstate(over="ignore", invalid="ignore"):
            sums = sample[(places[:, :draws] * len(sample)).astype(np.int64)].cumsum(axis=0)
        return [
            _bound_and_saving(sample if size == 1 else sums[size - 1] / size, confidence) for size in sizes
        ]

    ends = [(-math.inf, math.inf)] * len(sizes)
    if intervals and design.can_resample:
        units = int(design.units.max()) + 1
        counts = rng.multinomial(units, np.full(units, 1 / units), size=_RESAMPLES)
        again = np.array(
            [figures(np.repeat(bias, row[design.units]), _DRAWS_IN_A_RESAMPLE) for row in counts]
        )
        ends = [design.percentile_interval(savings) for savings in again[:, :, 1].T]
    return [
        Detectable(
            size=size, bound=reported(bound), saving=Estimate.of(saving, min(low, saving), max(high, saving))
        )
        for size, (bound, saving), (low, high) in zip(sizes, figures(bias, DRAWS), ends, strict=True)
    ]


def _bound_and_saving(bias: FloatArray, confidence: float) -> tuple[float, float]:
    """A baseline that is too low, which is a positive bias, hides that much of a true saving."""
    bound = interpolate(np.sort(np.abs(bias)), confidence)
    return bound, bound + interpolate(np.sort(bias), confidence)
