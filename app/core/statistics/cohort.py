"""The buildings that count in one scenario, and each model's scores as arrays in their order."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from app.core.scoring.scores import METRICS, ModelScores
from app.core.series import BoolArray, FloatArray
from app.core.statistics.precision import Design, Estimate, quantile, share


class Cohort:
    def __init__(self, names: Sequence[str], sites: Sequence[str | None]) -> None:
        self.names = names
        self.design = Design.of(sites)
        by_site = self.design.resampling.unit == "site"
        self.unit_names = [
            ("site", site) if by_site and site else ("building", name)
            for name, site in zip(names, sites, strict=True)
        ]
        """They tell which units of two scenarios are the same."""
        self._rows: dict[int, tuple[ModelScores, list[Mapping[str, float]]]] = {}

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, model: ModelScores) -> list[Mapping[str, float]]:
        """Empty for a failure. A building that a model does not mention is one too."""
        if id(model) not in self._rows:
            rows = [{} if name in model.failures else model.scores.get(name, {}) for name in self.names]
            # Holding on to the model keeps its id from passing to another.
            self._rows[id(model)] = model, rows
        return self._rows[id(model)][1]

    def predicted(self, model: ModelScores) -> BoolArray:
        return np.array([bool(row) for row in self.rows(model)], dtype=bool)

    def values(self, model: ModelScores, metric: str) -> FloatArray:
        """NaN for a failure or an undefined score."""
        values = np.array([row.get(metric, math.nan) for row in self.rows(model)], dtype=np.float64)
        return np.where(np.isfinite(values), values, np.nan)

    def applies(self, model: ModelScores, metric: str) -> bool:
        """False if the model predicts too coarsely for this metric, or makes no claim that it could judge."""
        resolution = METRICS[metric].resolution
        # A correlation is undefined for a flat prediction, which is a bad result and no excuse.
        witness = f"cvrmse_{resolution}" if metric.startswith("r_") else metric
        rows = self.rows(model)
        return not any(rows) or any(metric in row or witness in row for row in rows)

    def losses(self, model: ModelScores, metric: str) -> FloatArray:
        """Scores turned so that lower is better. A failure or an undefined score is infinitely bad."""
        values = self.values(model, metric)
        sizes = np.abs(values) if METRICS[metric].best == "zero" else values * direction(metric)
        return np.where(np.isnan(sizes), np.inf, sizes)

    def within(self, model: ModelScores, metric: str, limit: float) -> BoolArray:
        return self.losses(model, metric) <= limit * direction(metric)

    def share_within(self, model: ModelScores, metric: str, limit: float) -> Estimate:
        return share(self.within(model, metric, limit), self.design)

    def median(self, model: ModelScores, metric: str) -> Estimate:
        """The median size of a metric with failures as the worst results, for verdicts and ranks."""
        return quantile(self.losses(model, metric) * direction(metric), self.design)


def direction(metric: str) -> int:
    """1 if low values of the metric are good, -1 if high ones are."""
    return -1 if METRICS[metric].best == "high" else 1
