"""A field test: one building, and a pass or a fail for each scenario (the protocol's table 5)."""

from collections.abc import Iterator
from typing import Literal

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import METRICS
from app.core.series import BILLS
from app.core.statistics.claims import USEFUL_WIDTH
from app.core.statistics.precision import reported
from app.scorecards import words
from app.scorecards.findings.evidence import Entrant
from app.scorecards.findings.model_study import REVEALING, Study, results
from app.scorecards.findings.schema import CriterionResult, FieldRow, FieldTrace, Verdict

TABLE_METRICS = ("apbe", "mape_quarterly", "mape_monthly", "cvrmse_daily")
_BILL_METRICS = ("apbe", "mape_monthly", "cvrmse_monthly")


def field_rows(study: Study) -> Iterator[FieldRow]:
    judged = study.criterion_results
    for scenario in dict.fromkeys(
        [*reversed(study.conditions.scenarios), *(j.criterion.scenario for j in judged)]
    ):
        rules = [(_metric(j.criterion), j) for j in judged if j.criterion.scenario == scenario]
        usual = _BILL_METRICS if study.conditions.interval_minutes == BILLS else TABLE_METRICS
        for metric in dict.fromkeys([*usual, *(name for name, _ in rules)]):
            scores = {model.name: _score(study, model, scenario, metric) for model in study.models}
            ruling: list[CriterionResult | None] = [rule for name, rule in rules if name == metric]
            for rule in ruling or [None]:
                yield FieldRow(
                    scenario=scenario,
                    metric=metric,
                    required=_required(rule.criterion) if rule else None,
                    passed=rule.result.met if rule else None,
                    scores=scores,
                )


def field_verdict(study: Study) -> Verdict:
    judged = [row for row in field_rows(study) if row.passed is not None]
    if not judged:
        return Verdict(passed=None, sentence="This field test set no criteria, so it has no verdict.")
    failed = list(dict.fromkeys(row.scenario for row in judged if not row.passed))
    passed = [s for s in dict.fromkeys(row.scenario for row in judged) if s not in failed]
    name = study.subject.name
    outcome = f"{name} {'failed' if failed else 'passed'} the field test at {words.listed(failed or passed)}"
    if failed and passed:
        outcome += f", and passed at {words.listed(passed)}"
    row = next((row for row in judged if not row.passed), judged[0])
    score, metric = row.scores[name], words.size_label(row.metric)
    if row.scenario not in study.subject.results:
        reason = "it made no submission"
    elif isinstance(score, float):
        reason = (
            f"its {metric} was {words.number(score, METRICS[row.metric].unit, 2)}, and the requirement was "
            f"{row.required}"
        )
    else:
        reason = (
            f"its {metric} had to be {row.required}"
            if score == "withheld"
            else f"it has no score for {metric}"
        )
    return Verdict(passed=not failed, sentence=f"{outcome}. At {row.scenario} {reason}.")


def field_traces(study: Study) -> Iterator[FieldTrace]:
    if study.audience != "administrator":
        return
    for scenario in reversed(study.conditions.scenarios):
        for model in study.models:
            if trace := study.evidence.traces.get((model.name, scenario)):
                yield FieldTrace(
                    model=model.name,
                    scenario=scenario,
                    start=trace.start,
                    actual=[reported(value) for value in trace.actual],
                    predicted=[reported(value) for value in trace.predicted],
                )


def _metric(criterion: Criterion) -> str:
    return "eur" if criterion.kind == "uncertainty" else criterion.metric


def _required(criterion: Criterion) -> str:
    about = METRICS[criterion.metric]
    match criterion.kind:
        case "uncertainty":
            return f"at most 1, from an interval at most {USEFUL_WIDTH:g} times as wide as the reference's"
        case "relative":
            by = f" by more than {words.margin(criterion)}" if criterion.margin else ""
            return f"no worse than {criterion.benchmark}{by}"
        case "ratio":
            return f"at most {criterion.limit:g} times that of {criterion.benchmark}"
        case "lean":
            return f"at most {criterion.limit:g} points higher or worse than {criterion.benchmark}"
        case "failures":
            return "any value"
    return f"at {'least' if about.best == 'high' else 'most'} {criterion.limit:g}{about.unit}"


def _score(
    study: Study, model: Entrant, scenario: str, metric: str
) -> float | Literal["failed", "not applicable", "withheld"]:
    cohort, scores = study.cohort(scenario), results(model, scenario)
    if not len(cohort) or not cohort.applies(scores, metric):
        return "not applicable"
    value = cohort.median(scores, metric).value
    if value is None:
        return "failed"
    # A signed metric has lost its sign by now.
    return "withheld" if study.blind and metric in REVEALING and METRICS[metric].best != "zero" else value
