"""The flags that follow from the scores: a test that tells little, or predictions that cannot be meant."""

from collections.abc import Callable, Iterator

import numpy as np

from app.core.series import BoolArray
from app.core.statistics.shifts import shared_shift
from app.scorecards import words
from app.scorecards.findings.model_study import Study, results
from app.scorecards.findings.schema import Flag

NEGATIVE_SHARE = 1.0
"""Percent of a building's intervals. An honest regression can dip below zero now and then."""
WILD_ERROR, WILD_RATIO = 100.0, 5.0
"""A CV(RMSE) above both this percent and this multiple of the reference's is no attempt at the load."""


def score_flags(study: Study) -> Iterator[Flag]:
    if not study.evidence.controls:  # The round was opened by Blindmeter 1.0, whose scores show none of this.
        return
    if counts := _counts(study, _wild):
        text = (
            f"Its error is above {WILD_ERROR:g}%, and over {WILD_RATIO:g} times the reference's, in {counts}."
        )
        yield Flag(code="implausible", title="Implausible predictions", text=text)
    if counts := _counts(study, _negative):
        text = f"It predicted energy below zero for meters that export none, in {counts}."
        yield Flag(code="negative", title="Negative predictions", text=text)
    if slipped := [control.name for control in study.controls if control.passed]:
        yield Flag(
            code="weak_test",
            title="Weak test",
            text=f"{words.slipped(slipped, study.conditions.interval_minutes)} So a pass shows little.",
        )
    scenario = study.headline.scenario
    reference = study.reference_scores(scenario)
    if reference and (shift := shared_shift(study.cohort(scenario), reference)) is not None:
        yield Flag(code="shared_shift", title="Unusual period", text=words.shift(shift))


def _counts(study: Study, marked: Callable[[Study, str], BoolArray]) -> str:
    counts = {scenario: int(marked(study, scenario).sum()) for scenario in reversed(study.scenarios)}
    return words.listed(f"{words.counted(count, 'building')} at {s}" for s, count in counts.items() if count)


def _negative(study: Study, scenario: str) -> BoolArray:
    return study.cohort(scenario).values(results(study.subject, scenario), "negative_share") > NEGATIVE_SHARE


def _wild(study: Study, scenario: str) -> BoolArray:
    cohort, scores, reference = (
        study.cohort(scenario),
        results(study.subject, scenario),
        study.reference_scores(scenario),
    )
    wild = np.zeros(len(cohort), dtype=bool)
    for metric in ("cvrmse_15min", "cvrmse_hourly", "cvrmse_daily", "cvrmse_monthly"):
        ours = cohort.values(scores, metric)
        if reference:
            wild |= (ours > WILD_ERROR) & (ours > WILD_RATIO * cohort.values(reference, metric))
    return wild
