"""Do the stated 95% intervals around the totals mean what they say?"""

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


def methods(cohort: Cohort, model: ModelScores) -> list[str]:
    """The suffixes of a model's claims: empty for its own, `_ashrae` and so on for reference methods."""
    names = set[str]().union(*cohort.rows(model))
    return sorted(
        {name.removeprefix(stem) for stem in ("eur", "halfwidth") for name in names if name.startswith(stem)}
    )


def assess(cohort: Cohort, model: ModelScores, suffix: str = "") -> Claim:
    ratios = np.abs(cohort.values(model, f"eur{suffix}"))
    widths = cohort.values(model, f"halfwidth{suffix}")
    stated = ~(np.isnan(ratios) & np.isnan(widths))
    held = ratios <= 1
    known = ~np.isnan(widths)
    return Claim(
        finding=_finding(cohort, ratios, stated),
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


def _mean_score(cohort: Cohort, model: ModelScores, suffix: str) -> float | None:
    """The mean, because the median would reward intervals that miss just under half the time.

    No claim is scored as an interval of no width, and no prediction as missing the whole total.
    """
    scores = cohort.values(model, f"total_interval_score{suffix}")
    with np.errstate(over="ignore"):
        scores = np.where(np.isnan(scores), _MISS_COST * cohort.values(model, "apbe"), scores)
    worst = np.nanmax(scores, initial=_MISS_COST * 100)
    return reported((np.where(np.isnan(scores), worst, scores) / len(scores)).sum())
