"""Fit a building, and evaluate the fitted regression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.models.bayesian.design import (
    DAY_PARTS,
    Rows,
    Scale,
    bridge_day,
    day_parts,
    fourier_terms,
    wind_speed,
)
from app.core.models.bayesian.shapes import MAX_CLUSTERS, UNKNOWN, cluster_days
from app.core.models.bayesian.start import Start, degrees_beyond
from app.core.models.bayesian.sums import summarise
from app.core.models.options import ModelOptions
from app.core.series import DAY, FloatArray, IntArray, Series
from app.errors import InvalidInput

_REACH = 1.5
"""A slope is followed this many times as far from its change point as the training data goes. It acts on
log load, so one that a few readings barely fix would otherwise multiply the load without limit."""


@dataclass(frozen=True)
class Training:
    scale: Scale
    shapes: IntArray
    """Each day's cluster by the shape of its load."""
    clusters: IntArray
    """Each day's cluster in the regression: the same, or under complete pooling one for all."""
    rows: Rows
    mean_wind: float

    @classmethod
    def of(cls, series: Series, options: ModelOptions) -> "Training":
        """`series` is whole days."""
        wind = wind_speed(series, options.bayesian_wind)
        usable = series.usable & ~np.isnan(wind)
        if not usable.any():
            raise InvalidInput("No interval has both a reading and the weather that the model needs.")
        scale = Scale.of(series.energy[usable])
        load = np.where(usable, scale.load(series.energy), np.nan)
        shapes = clusters = cluster_days(load, series.grid, options)
        if options.bayesian_pooling == "complete":
            clusters = np.where(shapes == UNKNOWN, UNKNOWN, 0)
        day, slot = np.divmod(np.flatnonzero(usable), DAY // series.interval)
        mean_wind = float(wind[usable].mean())
        weather = series.temperature[usable], wind[usable] - mean_wind
        rows = Rows(series.interval, day, clusters[day], slot, np.log(load[usable]), *weather)
        return cls(scale, shapes, clusters, rows, mean_wind)


@dataclass(frozen=True)
class Posterior:
    """The first axis of each array is the draws. Pairs are heating, then cooling."""

    rows: Rows
    coefficients: FloatArray
    """Clusters by terms."""
    change_points: FloatArray
    slopes: FloatArray
    """Pairs by day parts."""
    dependence: FloatArray
    """Clusters by pairs."""
    wind: FloatArray
    noise: FloatArray

    @classmethod
    def fit(
        cls, rows: Rows, start: Start, options: ModelOptions, weight: float = 1.0, thinning: int = 1
    ) -> "Posterior":
        from app.core.models.bayesian import inference
        from app.core.models.bayesian.model import Variant

        variant = Variant(options.bayesian_priors == "regularising", options.bayesian_pooling == "partial")
        sums = summarise(rows, weight)
        draws = inference.sample(sums, start, variant, options.bayesian_inference, options.seed)
        names = ("coefficients", "change_points", "slopes", "dependence", "wind", "noise")
        return cls(rows, *(draws[name][::thinning] for name in names))

    def log_load(self, cluster: int, temperature: FloatArray, wind: FloatArray) -> FloatArray:
        """Draws, days, slots: the mean of log load on days of one cluster. The weather is days by slots."""
        parts = day_parts(self.rows.interval)
        degrees = degrees_beyond(temperature.ravel(), self.change_points).reshape(-1, 2, *temperature.shape)
        degrees *= self.dependence[:, cluster, :, None, None]
        np.minimum(degrees, _REACH * self._furthest[:, :, None, parts], out=degrees)
        mean = np.einsum("nadt,nat->ndt", degrees, self.slopes[:, :, parts])
        mean += (self.coefficients[:, cluster] @ self._terms[cluster])[:, None]
        if self.rows.wind.any():
            mean += self.wind[:, None, parts] * np.clip(wind, *self._wind_range[:, parts])
        return mean

    @cached_property
    def _terms(self) -> dict[int, FloatArray]:
        """Each cluster's terms by slots. Nothing holds the waves down at a time of day that was never read,
        so such a slot lies on the line between its neighbours."""
        terms, found = fourier_terms(self.rows.interval).T, {}
        for cluster in np.unique(self.rows.cluster):
            read = np.unique(self.rows.slot[self.rows.cluster == cluster])
            found[cluster] = np.stack([bridge_day(read, term[read], len(term)) for term in terms])
        return found

    @cached_property
    def _wind_range(self) -> FloatArray:
        """The least and the most wind in each part of the day, beyond which its slope is not followed."""
        winds = [self.rows.wind[self.rows.part == part] for part in range(DAY_PARTS)]
        return np.array([[wind.min(initial=0), wind.max(initial=0)] for wind in winds]).T

    @cached_property
    def _furthest(self) -> FloatArray:
        """Draws, pairs, day parts: the most degrees beyond a change point at which a slope was at work."""
        cells = (self.rows.cluster, self.rows.part)
        coldest = np.full((MAX_CLUSTERS, DAY_PARTS), np.inf)
        hottest = -coldest
        np.minimum.at(coldest, cells, self.rows.temperature)
        np.maximum.at(hottest, cells, self.rows.temperature)
        heating, cooling = self.change_points.T[:, :, None, None]
        degrees = np.maximum(np.stack([heating - coldest, hottest - cooling], axis=2), 0.0)
        return (degrees * self.dependence[..., None]).max(axis=1)
