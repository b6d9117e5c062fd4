"""A round's vendors and benchmarks side by side. It names buildings, so it is for administrators only."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from app.core.rules.criteria import Criterion
from app.core.statistics.comparison import Comparison
from app.core.statistics.precision import Record, Resampling, reported
from app.core.statistics.verdicts import stands
from app.scorecards.findings.build import verdict_of
from app.scorecards.findings.evidence import Delivery, Evidence
from app.scorecards.findings.model_study import Study, headline_of, results
from app.scorecards.findings.schema import (
    ClaimResult,
    ControlResult,
    Flag,
    Headline,
    ModelResult,
    Role,
    Unscreened,
    Verdict,
)
from app.scorecards.findings.summaries import axis_ends, claim_results, model_result, unscreened
from app.scorecards.findings.verdict import flags

WORST = 10


class WorstBuilding(Record):
    name: str
    value: float | None
    """The headline metric. None for a failure or an undefined score."""
    nmbe: float | None
    failure: str | None


class Row(ModelResult):
    """One model in one scenario. Its figures are those of its own scorecard."""

    delivery: Delivery | None
    passed: bool | None
    """On this scenario's criteria. None if it has none, and in a practice round."""
    against: dict[str, Comparison]
    """By benchmark, on the headline metric. Empty in a field test."""
    worst: list[WorstBuilding]


class ScenarioOverview(Record):
    scenario: str
    buildings: int
    resampling: Resampling
    rows: list[Row]
    """The best first."""
    claims: list[ClaimResult]
    unscreened: Unscreened | None


class Outcome(Record):
    name: str
    role: Role
    verdict: Verdict
    flags: list[Flag]


class Overview(Record):
    format: int = 1
    headline: Headline
    criteria: list[Criterion]
    outcomes: list[Outcome]
    """Vendors by name, then benchmarks by name."""
    scenarios: list[ScenarioOverview]
    controls: list[ControlResult] = Field(default_factory=list)


def build_overview(evidence: Evidence) -> Overview:
    conditions = evidence.conditions
    names = [
        name for side in (evidence.vendors, evidence.benchmarks) for name in sorted(e.name for e in side)
    ]
    studies = [Study(evidence, name, "administrator") for name in names]
    return Overview(
        headline=headline_of(conditions),
        criteria=conditions.criteria,
        outcomes=[
            Outcome(name=s.subject.name, role=s.role(s.subject), verdict=verdict_of(s), flags=list(flags(s)))
            for s in studies
        ],
        scenarios=list(_scenarios(studies)) if studies else [],
        controls=studies[0].controls if studies else [],
    )


def _scenarios(studies: list[Study]) -> Iterator[ScenarioOverview]:
    first = studies[0]
    ends = axis_ends(first, [study.subject for study in studies])
    for scenario in first.conditions.scenarios:
        ranked = sorted(studies, key=lambda study: study.rank(study.subject, scenario))
        models, cohort = [study.subject for study in ranked], first.cohort(scenario)
        yield ScenarioOverview(
            scenario=scenario,
            buildings=len(cohort),
            resampling=cohort.design.resampling,
            rows=[_row(study, scenario, ends) for study in ranked],
            claims=claim_results(first, models, scenario),
            unscreened=unscreened(first, models, scenario),
        )


def _row(study: Study, scenario: str, ends: dict[str, float]) -> Row:
    subject, metric, kind = study.subject, study.headline.metric, study.conditions.kind
    judged = [entry.result for entry in study.criterion_results if entry.criterion.scenario == scenario]
    met = [result.met if study.role(subject) == "vendor" else stands(result) for result in judged]
    compared = {} if kind == "field" else study.comparisons
    return Row(
        **dict(model_result(study, subject, scenario, ends, in_full=True)),
        delivery=subject.deliveries.get(scenario),
        passed=all(met) if met and kind != "practice" else None,
        against={
            name: found[metric] for (s, name), found in compared.items() if s == scenario and metric in found
        },
        worst=list(_worst(study, scenario)) if scenario in subject.results else [],
    )


def _worst(study: Study, scenario: str) -> Iterator[WorstBuilding]:
    cohort, scores, metric = study.cohort(scenario), results(study.subject, scenario), study.headline.metric
    values, bias, predicted = (
        cohort.values(scores, metric),
        cohort.values(scores, "nmbe"),
        cohort.predicted(scores),
    )
    for index in np.argsort(-cohort.losses(scores, metric), kind="stable")[:WORST]:
        name = cohort.names[index]
        failure = None if predicted[index] else scores.failures.get(name, "Not predicted.")
        yield WorstBuilding(
            name=name, value=reported(values[index]), nmbe=reported(bias[index]), failure=failure
        )
