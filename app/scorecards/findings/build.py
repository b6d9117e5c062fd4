"""From a round's evidence to one model's scorecard."""

import math
from collections.abc import Iterator
from dataclasses import replace

from app.core.models.controls import REFERENCE_SOURCE, reference_for
from app.core.rules.criteria import Standard, standard_criteria
from app.core.scoring.scores import METRICS, in_true_units
from app.core.statistics.precision import DECIMALS
from app.scorecards.findings.evidence import Audience, Entrant, Evidence
from app.scorecards.findings.field import field_rows, field_traces, field_verdict
from app.scorecards.findings.fits import fit_results
from app.scorecards.findings.groups import breakdowns
from app.scorecards.findings.model_study import Study, results
from app.scorecards.findings.schema import BuildingFeedback, Scorecard, Verdict
from app.scorecards.findings.summaries import axis_ends, scenario_result
from app.scorecards.findings.verdict import flags, verdict


def build_scorecard(evidence: Evidence, subject: str, audience: Audience) -> Scorecard:
    """`subject` names a vendor or a benchmark. Other vendors take no part, whoever the audience is."""
    study = Study(evidence, subject, audience)
    kind, earlier = evidence.conditions.kind, study.subject.earlier_attempts
    counted = {} if earlier is None else {"attempt": len(earlier) + 1, "earlier_attempts": list(earlier)}
    card = Scorecard(
        subject=subject,
        role=study.role(study.subject),
        audience=audience,
        conditions=evidence.conditions.model_copy(update=counted),
        deliveries={s: d for s in evidence.conditions.scenarios if (d := study.subject.deliveries.get(s))},
        verdict=verdict_of(study),
        flags=list(flags(study)),
        headline=study.headline,
        reference=study.reference and study.reference.name,
        controls=study.controls,
        fits=list(fit_results(study)),
    )
    if kind == "field":
        card.field, card.traces = list(field_rows(study)), list(field_traces(study))
        card.building = evidence.buildings[0].name if audience == "administrator" else None
        return card
    for entry in card.verdict.criteria:
        entry.benchmarks = {rival.name: study.judge(entry.criterion, rival) for rival in study.rivals}
    ends = axis_ends(study, study.models)
    card.scenarios = [scenario_result(study, scenario, ends) for scenario in study.scenarios]
    card.breakdowns = list(breakdowns(study))
    if kind == "practice":
        card.feedback = list(_feedback(study))
    return card


def verdict_of(study: Study) -> Verdict:
    return field_verdict(study) if study.conditions.kind == "field" else verdict(study)


def verdict_under(standard: Standard, evidence: Evidence, subject: str) -> Verdict:
    """What a standard would have found, on the same scores."""
    test = evidence.conditions
    criteria = standard_criteria(standard, test.kind == "field", test.scenarios, test.interval_minutes)
    benchmarks = {b.name: b for b in evidence.benchmarks}
    reference = reference_for(test.interval_minutes)
    benchmarks.setdefault(reference, Entrant(reference, evidence.controls[REFERENCE_SOURCE]))
    conditions = test.model_copy(update={"standard": standard, "criteria": criteria})
    return verdict_of(
        Study(
            replace(evidence, conditions=conditions, benchmarks=list(benchmarks.values())),
            subject,
            "administrator",
        )
    )


def _feedback(study: Study) -> Iterator[BuildingFeedback]:
    """Every building, the worst first. Adjusted coverage is left out, as it depends on the true units."""
    headline, scenarios = study.headline, study.scenarios
    cohort = study.cohort(headline.scenario)
    losses = dict(
        zip(
            cohort.names,
            cohort.losses(results(study.subject, headline.scenario), headline.metric),
            strict=True,
        )
    )
    for building in sorted(study.buildings, key=lambda b: -losses.get(b.name, -math.inf)):
        entry = BuildingFeedback(building=building.name, scores={}, failures={})
        for scenario in (s for s in scenarios if s in building.scenarios and s in study.subject.results):
            table = results(study.subject, scenario)
            scores = table.scores.get(building.name)
            if not scores or building.name in table.failures:
                entry.failures[scenario] = table.failures.get(building.name, "Not predicted.")
            else:
                entry.scores[scenario] = {
                    metric: round(scores[metric], DECIMALS)
                    for metric in METRICS
                    if math.isfinite(scores.get(metric, math.nan)) and not in_true_units(metric)
                }
        if entry.scores or entry.failures:
            yield entry
