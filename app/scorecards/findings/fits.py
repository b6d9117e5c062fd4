"""Each model's fit to the training period, and how the buildings that pass the screen were then predicted."""

from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from app.core.scoring.scores import RESOLUTIONS, ModelScores
from app.core.statistics.precision import Estimate, interpolate, reported, share
from app.core.uncertainty.training_fit import FIT_METRICS, FitScreen
from app.scorecards.findings.evidence import Building, Entrant
from app.scorecards.findings.groups import Partition, isolates_few, partitions
from app.scorecards.findings.model_study import MIN_GROUP, Study, cohort_of, results
from app.scorecards.findings.schema import FitGroup, FitResult


def fit_results(study: Study) -> Iterator[FitResult]:
    screen = study.conditions.fit_screen
    # A vendor can work out every alias's fit. From two revisions it could tell which alias was excluded.
    if screen is None or (study.blind and study.conditions.revision > 1):
        return
    shown = list(partitions(study).values()) if study.blind else []
    for scenario, model in product(study.scenarios, study.models):
        if found := _fit_result(study, screen, scenario, model, shown):
            yield found


def _fit_result(
    study: Study, screen: FitScreen, scenario: str, model: Entrant, shown: list[Partition]
) -> FitResult | None:
    cohort, scores = study.cohort(scenario), results(model, scenario)
    figures = {metric: cohort.values(scores, metric) for metric in FIT_METRICS}
    fitted = ~np.isnan(figures["fit_cvrmse"])
    if not fitted.any():
        return None
    passes = np.array([screen.passes(row) for row in cohort.rows(scores)])
    found = FitResult(
        model=model.name,
        scenario=scenario,
        buildings=int(fitted.sum()),
        medians={
            metric: reported(interpolate(np.sort(values[~np.isnan(values)]), 50))
            for metric, values in figures.items()
        },
        passed=share(passes[fitted], cohort.design.among(fitted)),
    )
    if study.conditions.kind == "field":
        return found
    sides = {"pass": passes, "fail": fitted & ~passes, None: cohort.predicted(scores) & ~fitted}
    split: Partition = {name: list(compress(study.members(scenario), side)) for name, side in sides.items()}
    few = any(0 < len(part) < MIN_GROUP for part in split.values())
    beside = shown if scenario == study.headline.scenario else []
    found.withheld = study.blind and (few or any(isolates_few(split, other) for other in beside))
    if not found.withheld:
        found.passing, found.failing = (_group(study, scores, split[name]) for name in ("pass", "fail"))
    return found


def _group(study: Study, scores: ModelScores, buildings: list[Building]) -> FitGroup | None:
    if not buildings:
        return None
    cohort, headline = cohort_of(buildings), study.headline
    finest = next((m for r in RESOLUTIONS if cohort.applies(scores, m := f"cvrmse_{r}")), None)
    return FitGroup(
        buildings=len(cohort),
        within=cohort.share_within(scores, headline.metric, headline.limit),
        median=cohort.median(scores, headline.metric),
        cvrmse=cohort.median(scores, finest) if finest else Estimate(),
    )
