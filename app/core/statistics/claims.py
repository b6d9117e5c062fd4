"""Do the stated 95% intervals around the totals mean what they say?"""

import math
from typing import Literal

import numpy as np

from app.core.cases import NOMINAL_LEVEL
from app.core.scoring.scores import ModelScores
from app.core.series import BoolArray, FloatArray
from app.core.statistics.cohort import Cohort
from app.core.statistics.precision import Estimate, Record, quantile, reported, share

MIN_BUILDINGS = 20
"""With fewer, a 95% interval is not expected to miss even once."""
PROVEN_FLOOR = 75.0
"""A claim is not called sound while the data leave room for a UICF below this."""
HALVED_SHARE = 92.0
"""Halved, correct intervals hold 67 to 84% of totals, and ones three times too wide hold over 97%."""
IDLE_RATIO = 0.05
"""A median |EUR| below this: the typical interval is twenty times the error that it encloses."""
USEFUL_SCORE = 1.5
"""Sound intervals have at most this many times the mean interval score of the reference's."""
USEFUL_WIDTH = 3.0
"""One building's interval is at most this many times as wide as the reference's."""
_MISS_COST = 2 / (1 - NOMINAL_LEVEL / 100)

Finding = Literal["sound", "too narrow", "too wide", "incomplete", "inconclusive", "absent"]


class Claim(Record):
    finding: Finding
    stated: int
    """The buildings that came with an interval. All the others count as misses."""
    held: int
    uicf: Estimate
    held_if_halved: Estimate
    halfwidth: Estimate
    """The median, in percent of the predicted total."""
    interval_score: float | None
    """The mean over all buildings, in percent of the true total. Lower is better."""
    score_ratio: float | None = None
    """The mean interval score over that of the reference's intervals, on the buildings that it predicted."""


def methods(cohort: Cohort, model: ModelScores) -> list[str]:
    """The suffixes of a model's claims: empty for its own, `_ashrae` and so on for reference methods."""
    names = set[str]().union(*cohort.rows(model))
    return sorted(
        {name.removeprefix(stem) for stem in ("eur", "halfwidth") for name in names if name.startswith(stem)}
    )


def assess(
    cohort: Cohort, model: ModelScores, suffix: str = "", reference: ModelScores | None = None
) -> Claim:
    """Without the `reference`, intervals are judged by how often they hold, and not by their use."""
    ratios = np.abs(cohort.values(model, f"eur{suffix}"))
    widths = cohort.values(model, f"halfwidth{suffix}")
    stated = ~(np.isnan(ratios) & np.isnan(widths))
    held = ratios <= 1
    known = ~np.isnan(widths)
    finding, score_ratio = _finding(cohort, ratios, stated), math.nan
    if reference is not None and stated.any():
        score_ratio, width_ratio = _against(cohort, model, suffix, reference)
        if len(cohort) == 1:
            finding = "too wide" if width_ratio > USEFUL_WIDTH else finding
        elif score_ratio > USEFUL_SCORE and finding in ("sound", "inconclusive"):
            # What is not charged for width is charged for misses. A small sample's may be bad luck.
            wide = width_ratio > (1 if finding == "sound" else USEFUL_WIDTH)
            finding = "too wide" if wide else "too narrow" if finding == "sound" else finding
    return Claim(
        finding=finding,
        score_ratio=reported(score_ratio),
        stated=int(stated.sum()),
        held=int(held.sum()),
        uicf=share(held, cohort.design),
        held_if_halved=share(ratios <= 0.5, cohort.design),
        halfwidth=quantile(widths[known], cohort.design.among(known)),
        interval_score=_mean_score(cohort, model, suffix) if stated.any() else None,
    )


def _finding(cohort: Cohort, ratios: FloatArray, stated: BoolArray) -> Finding:
    if not stated.any():
        return "absent"
    enough = stated.sum() >= MIN_BUILDINGS
    # Among a hundred buildings, a UICF of 100% is weak evidence against 95%. The small ratios are not.
    halved, idle = (ratios[stated] <= 0.5).mean() * 100, (ratios[stated] < IDLE_RATIO).mean()
    if enough and (halved >= HALVED_SHARE or idle > 0.5):
        return "too wide"
    uicf = share(ratios <= 1, cohort.design)
    if (uicf.high or 0) < NOMINAL_LEVEL:
        where_stated = share(ratios[stated] <= 1, cohort.design.among(stated))
        return "too narrow" if (where_stated.high or 0) < NOMINAL_LEVEL else "incomplete"
    return "sound" if enough and (uicf.low or 0) >= PROVEN_FLOOR else "inconclusive"


def _scores(cohort: Cohort, model: ModelScores, suffix: str) -> FloatArray:
    """Each predicted building's interval score. No claim is scored as an interval of no width."""
    scores = cohort.values(model, f"total_interval_score{suffix}")
    with np.errstate(over="ignore"):
        return np.where(np.isnan(scores), _MISS_COST * cohort.values(model, "apbe"), scores)


def _mean_score(cohort: Cohort, model: ModelScores, suffix: str) -> float | None:
    """The mean, because the median would reward intervals that miss just under half the time.

    No prediction is scored as missing the whole total.
    """
    scores = _scores(cohort, model, suffix)
    worst = np.nanmax(scores, initial=_MISS_COST * 100)
    return reported((np.where(np.isnan(scores), worst, scores) / len(scores)).sum())


def _against(cohort: Cohort, model: ModelScores, suffix: str, reference: ModelScores) -> tuple[float, float]:
    """The mean interval score and the mean width over the reference's. NaN where that has none."""

    def charged(side: ModelScores, suffix: str) -> FloatArray:
        scores, ratios = _scores(cohort, side, suffix), np.abs(cohort.values(side, f"eur{suffix}"))
        # From the score, and not the stated percentage, which predictions for unscored hours can shrink.
        widths = scores / (2 + _MISS_COST * np.maximum(ratios - 1, 0))
        return np.array([scores, np.nan_to_num(widths)])

    both = cohort.predicted(model) & ~np.isnan(cohort.values(reference, "total_interval_score"))
    with np.errstate(all="ignore"):
        score, width = charged(model, suffix)[:, both].sum(axis=1) / charged(reference, "")[:, both].sum(
            axis=1
        )
    return float(score), float(width)
