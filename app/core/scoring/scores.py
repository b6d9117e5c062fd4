"""Hold one prediction against the hidden readings: every metric that applies, by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from app.core.cases import MINUTES, Prediction, Resolution, Truth, period_edges
from app.core.scoring import metrics
from app.core.series import BoolArray, FloatArray, IntArray

Scores = dict[str, float]
"""Metric name to value. A metric that is undefined or not applicable is absent."""

RESOLUTIONS: tuple[Resolution, ...] = ("15min", "hourly", "daily", "weekly", "monthly")


@dataclass(frozen=True)
class Metric:
    label: str
    best: Literal["low", "zero", "high"] = "low"
    """Which values are good. A criterion limits the size of a `zero` metric, and a `high` one from below."""
    resolution: Resolution | None = None
    """The metric applies only to predictions at least this fine."""
    unit: str = "%"


METRICS: dict[str, Metric] = {
    "apbe": Metric("APBE"),
    "nmbe": Metric("NMBE", "zero"),
    "mape_monthly": Metric("Monthly MAPE", resolution="monthly"),
    "mape_quarterly": Metric("Quarterly MAPE"),
    **{
        f"{name}_{resolution}": Metric(
            f"{'15-minute' if resolution == '15min' else resolution.capitalize()} {label}",
            "high" if name == "r" else "low",
            resolution,
            "" if name == "r" else "%",
        )
        for name, label in (("cvrmse", "CV(RMSE)"), ("nmae", "NMAE"), ("r", "correlation"))
        for resolution in RESOLUTIONS
    },
    "nmbe_peak": Metric("Peak NMBE", "zero", "hourly"),
    "cvrmse_peak": Metric("Peak CV(RMSE)", resolution="hourly"),
    "eur": Metric("Error-to-uncertainty ratio", "zero", unit=""),
    "halfwidth": Metric("Half-width of the total"),
    "total_interval_score": Metric("Interval score of the total"),
    "coverage": Metric("Band coverage", "high"),
    "band_width": Metric("Band width"),
    "adjusted_coverage": Metric("Adjusted coverage", unit=""),
    "interval_score": Metric("Interval score of the band"),
}
"""The metrics that a criterion can name and a scorecard can sum up."""


def in_true_units(metric: str) -> bool:
    """One building's value of such a metric gives its scale away, so only administrators see it."""
    return metric.startswith(("rmse_", "total_kwh", "adjusted_coverage"))


@dataclass
class ModelScores:
    """How one model did in one scenario, by building name."""

    scores: dict[str, Mapping[str, float]] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    """The reason for each building that the model did not predict."""


@dataclass(frozen=True)
class Trace:
    """Energy of each day's scored intervals, in true units. NaN where under half of them are scored."""

    start: date
    actual: FloatArray
    predicted: FloatArray


def score(truth: Truth, prediction: Prediction, halfwidths: Mapping[str, float] | None = None) -> Scores:
    """`halfwidths` holds further claims about the total, by the name of the method that made each."""
    scored = ~np.isnan(truth.energy)
    everywhere = prediction.energy / truth.factor
    actual, predicted = np.where(scored, truth.energy, 0.0), np.where(scored, everywhere, 0.0)
    found = {
        "apbe": metrics.apbe(actual, predicted),
        "nmbe": metrics.nmbe(actual, predicted),
        "scored_share": scored.mean() * 100,
        "total_kwh": actual.sum(),
    }
    finest = MINUTES[prediction.resolution] if prediction.resolution else 0
    for resolution in RESOLUTIONS:
        if MINUTES[resolution] >= max(finest, truth.grid.cadence):
            found |= _at_resolution(truth, resolution, scored, actual, predicted)
    if truth.peak is not None and finest <= MINUTES["hourly"]:
        found |= _at_peak(truth, scored & truth.peak, actual, predicted)
    # A meter that exports can rightly be predicted below zero.
    if (predicted < 0).any() and not (actual < 0).any():
        found["negative_share"] = (predicted < 0).sum() / scored.sum() * 100
    claims = {f"_{method.replace('-', '_')}": width for method, width in (halfwidths or {}).items()}
    if prediction.halfwidth is not None:
        claims[""] = prediction.halfwidth
    for suffix, width in claims.items():
        claim = _total_claim(actual, predicted, everywhere.sum(), width / truth.factor)
        found |= {name + suffix: value for name, value in claim.items()}
    found |= _band(truth, prediction, scored, actual)
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def daily_trace(truth: Truth, prediction: Prediction) -> Trace:
    scored = ~np.isnan(truth.energy)
    starts = period_edges(truth.grid, "daily")[:-1]
    kept = np.add.reduceat(scored, starts, dtype=np.int64) * 2 >= MINUTES["daily"] // truth.grid.interval
    actual, predicted = (
        np.where(kept, np.add.reduceat(np.where(scored, values, 0.0), starts), np.nan)
        for values in (truth.energy, prediction.energy / truth.factor)
    )
    return Trace(truth.grid.start.date(), actual, predicted)


def _totals(
    edges: IntArray, full: FloatArray | IntArray | int, scored: BoolArray, *sides: FloatArray
) -> list[FloatArray]:
    """Each side's sum per period, for the periods with at least half of their `full` intervals scored."""
    kept = np.add.reduceat(scored, edges[:-1], dtype=np.int64) * 2 >= full
    return [np.add.reduceat(side, edges[:-1])[kept] for side in sides]


def _at_resolution(
    truth: Truth, resolution: Resolution, scored: BoolArray, actual: FloatArray, predicted: FloatArray
) -> Scores:
    found: Scores = {}
    size = MINUTES[resolution] // truth.grid.interval
    if size == 1:
        y, p = actual[scored], predicted[scored]
    elif resolution != "monthly":
        y, p = _totals(period_edges(truth.grid, resolution), size, scored, actual, predicted)
    else:
        months = truth.grid.month_edges()
        y, p = _totals(months, np.diff(months), scored, actual, predicted)
        firsts = np.append(np.arange(0, len(months) - 1, 3), len(months) - 1)
        # A last quarter of one or two months is measured against the three that it should have.
        full = np.diff(months[firsts]) * 3 / np.diff(firsts)
        quarterly = _totals(months[firsts], full, scored, actual, predicted)
        # Three bills need not make a quarter.
        totals = {"mape_monthly": [y, p]} | ({} if truth.grid.edges else {"mape_quarterly": quarterly})
        for name, (ys, ps) in totals.items():
            found[name] = metrics.mape(ys, ps)
            found[f"{name}_left_out"] = float((ys <= 0).sum())
    if len(y):
        found[f"cvrmse_{resolution}"] = metrics.cvrmse(y, p)
        found[f"nmae_{resolution}"] = metrics.nmae(y, p)
        found[f"r_{resolution}"] = metrics.correlation(y, p)
        found[f"rmse_{resolution}"] = metrics.rmse(y, p)
        for level, value in zip(metrics.RESIDUAL_LEVELS, metrics.residual_quantiles(y, p), strict=True):
            found[f"residual_p{level:g}_{resolution}"] = value
    return found


def _at_peak(truth: Truth, counted: BoolArray, actual: FloatArray, predicted: FloatArray) -> Scores:
    """By the hour, so that rounds at different intervals can be compared."""
    size = MINUTES["hourly"] // truth.grid.interval
    y, p = actual[counted], predicted[counted]
    if size > 1:
        y, p = _totals(period_edges(truth.grid, "hourly"), size, counted, actual, predicted)
    return {"nmbe_peak": metrics.nmbe(y, p), "cvrmse_peak": metrics.cvrmse(y, p)} if len(y) else {}


def _total_claim(actual: FloatArray, predicted: FloatArray, stated_total: float, halfwidth: float) -> Scores:
    """The claim covers the whole period, so it shrinks by the share of the prediction that is scored."""
    total = predicted.sum(keepdims=True)
    width = halfwidth * abs(total[0] / stated_total) if stated_total else halfwidth
    return {
        "eur": metrics.eur(actual, predicted, width),
        "halfwidth": metrics.percent(halfwidth, stated_total),
        "total_interval_score": metrics.interval_score(
            actual.sum(keepdims=True), total - width, total + width
        ),
    }


def _band(truth: Truth, prediction: Prediction, scored: BoolArray, actual: FloatArray) -> Scores:
    """A band is judged at the resolution at which it was stated."""
    if prediction.lower is None or prediction.upper is None:
        return {}
    sides = [actual, *(np.where(scored, b / truth.factor, 0.0) for b in (prediction.lower, prediction.upper))]
    if prediction.resolution is None:
        y, lower, upper = (side[scored] for side in sides)
    else:
        edges = period_edges(truth.grid, prediction.resolution)
        y, lower, upper = _totals(edges, np.diff(edges), scored, *sides)
    if not len(y):
        return {}
    adjusted, left_out = metrics.adjusted_coverage(y, lower, upper)
    return {
        "coverage": metrics.coverage(y, lower, upper),
        "band_width": metrics.percent((upper - lower).sum(), y.sum()),
        "adjusted_coverage": adjusted,
        "adjusted_coverage_left_out": left_out,
        "interval_score": metrics.interval_score(y, lower, upper),
    }
