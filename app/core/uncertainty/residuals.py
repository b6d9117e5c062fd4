"""A model's errors on its own training period, at the resolution at which it predicts."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.blinding import fill_gaps
from app.core.cases import Inputs, Prediction, Resolution, period_edges
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.series import BoolArray, FloatArray, Grid, Series


def backcast(
    model: str, training: Series, options: ModelOptions, hidden: BoolArray | None = None
) -> Prediction:
    """Predict the training period itself, from all of its readings or those that are not `hidden`."""
    weather = replace(
        training,
        energy=np.full(len(training), np.nan),
        temperature=fill_gaps(training.temperature, training.interval),
        extras={name: fill_gaps(values, training.interval) for name, values in training.extras.items()},
    )
    seen = training if hidden is None else training.with_energy(np.where(hidden, np.nan, training.energy))
    return run_model(model, Inputs(seen, weather), options)


def period_count(grid: Grid, resolution: Resolution | None) -> int:
    return grid.length if resolution is None else len(period_edges(grid, resolution)) - 1


def period_totals(values: FloatArray, training: Series, resolution: Resolution | None) -> FloatArray:
    """Each period's total, made up for its gaps. NaN where under half of it is usable."""
    usable = training.usable
    if resolution is None:
        return np.where(usable, values, np.nan)
    edges = period_edges(training.grid, resolution)
    share = np.add.reduceat(usable, edges[:-1], dtype=np.int64) / np.diff(edges)
    return np.add.reduceat(np.where(usable, values, 0.0), edges[:-1]) / np.where(share >= 0.5, share, np.nan)


@dataclass(frozen=True)
class Residuals:
    values: FloatArray
    """Reading less prediction for each period, in order. NaN where missing."""

    @classmethod
    def of(cls, training: Series, fitted: Prediction) -> "Residuals":
        return cls(period_totals(training.energy - fitted.energy, training, fitted.resolution))

    @classmethod
    def of_benchmark(cls, model: str, training: Series, options: ModelOptions) -> "Residuals":
        return cls.of(training, backcast(model, training, options))

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def mean_square(self) -> float:
        return float(np.nansum(self.values**2) / self.count)

    @property
    def autocorrelation(self) -> float:
        """Pearson's r of each residual with the next. A gap separates its neighbours."""
        paired = ~np.isnan(self.values[:-1] + self.values[1:])
        if np.count_nonzero(paired) < 3:
            return 0.0
        before, after = (side[paired] - side[paired].mean() for side in (self.values[:-1], self.values[1:]))
        spread = np.sqrt(before @ before) * np.sqrt(after @ after)
        return float(np.clip(before @ after / spread, -1 + 1e-9, 1 - 1e-9)) if spread > 0 else 0.0

    @property
    def effective_count(self) -> float:
        """n′ = n (1 - ρ) / (1 + ρ): how many independent residuals these are worth."""
        rho = self.autocorrelation
        return self.count * (1 - rho) / (1 + rho)
