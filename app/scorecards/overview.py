"""A round's vendors and benchmarks side by side. It names buildings, so it is for administrators only."""

from collections.abc import Iterator

import numpy as np

from app.core.comparison import Comparison
from app.core.criteria import Criterion
from app.core.precision import Record, Resampling, reported
from app.core.scores import METRICS
from app.errors import NotFound
from app.scorecards import words
from app.scorecards.build import verdict_of
from app.scorecards.evidence import Delivery, Evidence
from app.scorecards.model import ClaimResult, Flag, Headline, ModelResult, Role, Unscreened, Verdict
from app.scorecards.study import Study, headline_of, results
from app.scorecards.summaries import axis_ends, claim_results, model_result, unscreened
from app.scorecards.theme import Chart
from app.scorecards.verdict import flags

WORST = 10
_CHART_WIDTH = 440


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
    met = [entry.result.met for entry in study.criterion_results if entry.criterion.scenario == scenario]
    compared = {} if kind == "field" else study.comparisons
    return Row(
        **dict(model_result(study, subject, scenario, ends)),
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


def overview_charts(overview: Overview, scenario: str) -> list[Chart]:
    """Each chart carries its own title and names its models. Vendors stand out from benchmarks."""
    from app.scorecards import charts

    result = next((found for found in overview.scenarios if found.scenario == scenario), None)
    if result is None:
        raise NotFound(f"This round has no results for scenario {scenario}.")
    metric, limit = overview.headline.metric, overview.headline.limit
    unit, name, rows = METRICS[metric].unit, words.size_label(metric), result.rows
    if not result.buildings:
        return []
    targets = [
        c.share
        for c in overview.criteria
        if (c.kind, c.scenario, c.metric, c.limit) == ("share", scenario, metric, limit)
    ]
    reach = words.round_up(max(row.median.high or row.median.value or 0 for row in rows))
    drawn = []
    for title, figures, axis, high, marks, sign in (
        (
            f"Buildings {words.limit(metric, limit)}",
            [row.within for row in rows],
            "% of buildings",
            100.0,
            targets,
            "%",
        ),
        (
            f"Median {name}",
            [row.median for row in rows],
            words.axis_title(metric, unsigned=True),
            reach,
            [],
            unit,
        ),
    ):
        models = [(row.name, row.role == "vendor", found) for row, found in zip(rows, figures, strict=True)]
        alt = "; ".join(f"{model}: {words.number(found.value, sign)}" for model, _, found in models)
        drawn.append(
            charts.intervals(
                charts.Frame(f"{title}, with 95% intervals", f"{alt}.", _CHART_WIDTH),
                models,
                axis,
                high,
                marks,
                sign,
            )
        )
    for spread in ("nmbe", "cvrmse_daily"):
        if any(spread in row.metrics for row in rows):
            frame = charts.Frame(
                f"{METRICS[spread].label}, 10th to 90th percentile",
                charts.medians_in_words(rows, spread),
                _CHART_WIDTH,
            )
            drawn.append(
                charts.boxes(
                    frame,
                    [(row, row.role == "vendor") for row in rows],
                    spread,
                    words.axis_title(spread),
                    *charts.box_range(rows, spread),
                )
            )
    return drawn
