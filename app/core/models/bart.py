"""Bayesian additive regression trees on the time of week, the temperature and holidays.

The model is that of Chipman, George and McCulloch (2010), with stochtree's default priors and 200 trees.
"""

from dataclasses import dataclass

import numpy as np

from app.core.cases import Inputs, Prediction
from app.core.models.bayesian.bands import Z_NOMINAL
from app.core.models.calendar import holiday, time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, IntArray, Series

MAX_ROWS = 366 * 24
"""The sampler's time grows with the rows, so beyond a year of hours it sees a random sample of them."""
_FEWEST_ROWS = 10
"""A leaf holds at least five rows, so with fewer than this no tree can split."""


@dataclass(frozen=True)
class Chain:
    burn_in: int
    draws: int
    thinning: int


CHAIN = Chain(burn_in=60, draws=20, thinning=2)


def predict(inputs: Inputs, options: ModelOptions) -> Prediction:
    def features(series: Series) -> FloatArray:
        grid = series.grid
        return np.column_stack([time_of_week(grid), series.temperature, holiday(grid, options.country)])

    training = inputs.training
    known, load = features(training)[training.usable], training.energy[training.usable]
    return regress(known, load, features(inputs.prediction), DAY // training.interval, CHAIN, options.seed)


def regress(
    known: FloatArray, load: FloatArray, wanted: FloatArray, slots_a_day: int, chain: Chain, seed: int
) -> Prediction:
    """The posterior predictive at the rows `wanted`. The first feature is the slot in the week."""
    if len(load) < _FEWEST_ROWS or np.ptp(load) == 0 or not np.ptp(known, axis=0).any():
        return _mean_only(load, len(wanted))
    from stochtree import BARTModel

    rows = np.sort(np.random.default_rng(seed).permutation(len(load))[:MAX_ROWS])
    centre, spread = load.mean(), load.std()
    model = BARTModel()
    model.sample(
        known[rows],
        (load[rows] - centre) / spread,
        num_gfr=0,
        num_burnin=chain.burn_in,
        num_mcmc=chain.draws,
        general_params={"random_seed": seed, "keep_every": chain.thinning, "num_threads": 1},
    )
    owners, stand_ins = _stand_ins(known[:, 0], wanted, slots_a_day)
    sums = np.zeros((len(wanted), chain.draws))
    np.add.at(sums, owners, model.predict(stand_ins, terms="y_hat"))
    draws = centre + spread * sums / np.bincount(owners)[:, None]
    noise = spread**2 * float(np.mean(model.global_var_samples))
    return _with_intervals(
        draws.mean(axis=1), draws.var(axis=1, ddof=1), float(draws.sum(axis=0).var(ddof=1)), noise
    )


def _stand_ins(seen: FloatArray, wanted: FloatArray, slots_a_day: int) -> tuple[IntArray, FloatArray]:
    """The rows to predict, each with the index of the row of `wanted` that it is averaged into.

    A slot without training data stands for the same time on each day that has some. Left to the trees,
    all of an unseen Sunday would be as Saturday's last hour.
    """
    trained = np.isin(np.arange(7 * slots_a_day), seen).reshape(7, slots_a_day)
    day, time = np.divmod(wanted[:, 0].astype(np.int64), slots_a_day)
    borrows = ~trained[day, time] & trained[:, time].any(axis=0)
    owners, days = np.nonzero(np.where(borrows, trained[:, time], np.arange(7)[:, None] == day).T)
    stand_ins = wanted[owners]
    stand_ins[:, 0] = days * slots_a_day + time[owners]
    return owners, stand_ins


def _mean_only(load: FloatArray, length: int) -> Prediction:
    noise = float(load.var())
    doubt = noise / len(load)
    return _with_intervals(np.full(length, load.mean()), np.full(length, doubt), length**2 * doubt, noise)


def _with_intervals(mean: FloatArray, doubt: FloatArray, total_doubt: float, noise: float) -> Prediction:
    """`doubt` is the posterior variance of the fit, to which each interval adds its own normal noise."""
    reach = Z_NOMINAL * np.sqrt(doubt + noise)
    halfwidth = Z_NOMINAL * float(np.sqrt(total_doubt + len(mean) * noise))
    return Prediction(mean, lower=mean - reach, upper=mean + reach, halfwidth=halfwidth)
