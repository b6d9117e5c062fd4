"""How well a sample of buildings pins down a share or a quantile.

Buildings of one site share their weather and often their management, so they tell less than as many
buildings from everywhere. Where there are enough sites, the site is the unit that is resampled.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from app.core.series import BoolArray, FloatArray, IntArray

LEVEL = 95.0
"""The percent level of every confidence interval."""
TAIL = (100 - LEVEL) / 200
MIN_SITES = 10
"""With fewer, a test by site could hardly ever find a difference: ten sites give 1,024 rearrangements."""
MIN_EVEN_SITES = 5.0
"""Ten sites are not enough either if one or two of them hold nearly all the buildings."""
DECIMALS = 3


class Record(BaseModel):
    """A result that is stored as JSON."""

    model_config = ConfigDict(allow_inf_nan=False)


class Estimate(Record):
    """A figure with its 95% confidence interval. None is undefined, or an end that has no bound."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, value: float, low: float, high: float) -> Self:
        return cls(value=reported(value), low=reported(low), high=reported(high))


class Resampling(Record):
    unit: Literal["site", "building"]
    sites: int
    """How many sites the metadata names. Resampling by building speaks for these sites only."""

    @property
    def limited(self) -> bool:
        return self.unit == "building" and self.sites > 0


def reported(value: float) -> float | None:
    return round(float(value), DECIMALS) + 0.0 if math.isfinite(value) else None


@dataclass(frozen=True)
class Design:
    """Which buildings are resampled together."""

    units: IntArray
    """Each building's unit, numbered from 0."""
    resampling: Resampling

    @classmethod
    def of(cls, sites: Sequence[str | None]) -> "Design":
        """A building without a site is a site of its own."""
        numbers: dict[str | int, int] = {}
        units = np.array(
            [numbers.setdefault(s or i, len(numbers)) for i, s in enumerate(sites)], dtype=np.int64
        )
        named = len({site for site in sites if site})
        if named and len(numbers) >= MIN_SITES and _even_count(units) >= MIN_EVEN_SITES:
            return cls(units, Resampling(unit="site", sites=named))
        return cls(np.arange(len(sites)), Resampling(unit="building", sites=named))

    def among(self, kept: BoolArray) -> "Design":
        """The design of a part of the buildings, which may span too few sites of its own."""
        if self.resampling.unit == "building":
            return Design(np.arange(int(kept.sum())), self.resampling)
        return Design.of([str(unit) for unit in self.units[kept]])

    @property
    def widening(self) -> float:
        """Student's t over the normal quantile: the price of estimating a variance from few sites."""
        from scipy.special import ndtri, stdtrit

        if self.resampling.unit == "building":
            return 1.0
        return float(stdtrit(_even_count(self.units) - 1, TAIL) / ndtri(TAIL))

    @property
    def can_resample(self) -> bool:
        """Under ten units resample into too few distinct samples to show the spread."""
        return len(np.unique(self.units)) >= 10

    def percentile_interval(self, resampled: FloatArray) -> tuple[float, float]:
        """From a figure's values in bootstrap resamples of the units."""
        from scipy.special import ndtr, ndtri

        ordered, tail = np.sort(resampled), int(ndtr(ndtri(TAIL) * self.widening) * len(resampled))
        return float(ordered[tail]), float(ordered[-1 - tail])

    def effective_size(self, hits: BoolArray) -> float:
        """How many independent buildings would give this share as precisely (a jackknife by site)."""
        count = len(hits)
        if self.resampling.unit == "building":
            return count
        sizes, share = np.bincount(self.units), hits.mean()
        without = (hits.sum() - np.bincount(self.units, hits)) / (count - sizes)
        variance = ((without - share) ** 2).sum() * (len(sizes) - 1) / len(sizes)
        size = min(count, share * (1 - share) / variance) if variance > 0 else count
        return float(size / self.widening**2)


def _even_count(units: IntArray) -> float:
    """The number of equally large sites that would be as informative: (Σn)² / Σn²."""
    return float(len(units) ** 2 / (np.bincount(units) ** 2).sum())


def share(hits: BoolArray, design: Design) -> Estimate:
    """The percent of hits, with a Clopper-Pearson interval at the effective sample size."""
    if not len(hits):
        return Estimate()
    part = float(hits.mean())
    return Estimate.of(100 * part, *_clopper_pearson(part, design.effective_size(hits)))


@lru_cache(maxsize=4096)
def _clopper_pearson(part: float, size: float) -> tuple[float, float]:
    from statsmodels.stats.proportion import proportion_confint

    low, high = proportion_confint(part * size, size, alpha=2 * TAIL, method="beta")
    return 100 * low, 100 * high


def interpolate(ordered: FloatArray, percent: float) -> float:
    """The quantile of sorted values by linear interpolation. Unlike NumPy's, it can reach infinity."""
    if not len(ordered):
        return math.nan
    index, part = divmod(round(percent / 100 * (len(ordered) - 1), 9), 1)
    below = float(ordered[int(index)])
    return below if part == 0 else (1 - part) * below + part * float(ordered[int(index) + 1])


def quantile(values: FloatArray, design: Design, percent: float = 50.0) -> Estimate:
    """A quantile between two order statistics, which assumes nothing of the distribution's shape."""
    if not len(values):
        return Estimate()
    ordered = np.sort(values)
    value = interpolate(ordered, percent)
    size = max(1, int(design.effective_size(values <= value)))
    first, last = _ranks(size, percent)
    low, high = first * len(values) // size, -(-last * len(values) // size)
    return Estimate.of(
        value,
        ordered[low - 1] if low >= 1 else -math.inf,
        ordered[high - 1] if high <= len(values) else math.inf,
    )


@lru_cache(maxsize=1024)
def _ranks(size: int, percent: float) -> tuple[int, int]:
    """The ranks, from 1, of the order statistics that enclose a quantile among independent values."""
    from scipy.special import bdtr

    below = bdtr(np.arange(size + 1), size, percent / 100)
    return int(np.searchsorted(below, TAIL, side="right")), int(np.searchsorted(below, 1 - TAIL)) + 1
