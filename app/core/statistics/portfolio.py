"""How errors cancel when buildings are pooled, and the smallest saving that stands out from them."""

import numpy as np

from app.core.scoring.scores import ModelScores
from app.core.statistics.cohort import Cohort
from app.core.statistics.precision import Estimate, Record, quantile, reported

SIZES = (5, 10, 25, 50)
DRAWS = 10_000
_SEED = 1005181


class Portfolio(Record):
    """The size of a pooled total's bias, in percent of that total, over random portfolios."""

    size: int
    median: float | None
    bound: float | None
    """Not exceeded at the round's confidence: the smallest saving that the portfolio can resolve."""


class Savings(Record):
    single: Estimate
    """The APBE that one building stays within at the round's confidence. Failures count as the worst."""
    portfolios: list[Portfolio]
    """Drawn from the predicted buildings. A size above their number is left out."""


def resolvable_savings(cohort: Cohort, model: ModelScores, confidence: float) -> Savings:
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
    single = quantile(cohort.losses(model, "apbe"), cohort.design, confidence)
    return Savings(single=single, portfolios=portfolios)
