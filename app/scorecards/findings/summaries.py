"""Sum up one scenario. No figure here can be set beside a building."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from app.core.rules.criteria import ratio_metrics
from app.core.scoring.metrics import RESIDUAL_LEVELS
from app.core.scoring.scores import METRICS, RESOLUTIONS, ModelScores
from app.core.series import FloatArray
from app.core.statistics import claims, paired
from app.core.statistics.cohort import Cohort
from app.core.statistics.portfolio import resolvable_savings
from app.core.statistics.precision import interpolate, quantile, reported
from app.scorecards import words
from app.scorecards.findings.evidence import Entrant
from app.scorecards.findings.model_study import MIN_GROUP, REVEALING, Study, coarse, cohort_of, results
from app.scorecards.findings.schema import (
    AgainstReference,
    ClaimResult,
    Curve,
    Distribution,
    ModelResult,
    Scatter,
    ScenarioResult,
    Unscreened,
)

PERCENTS = (10, 20, 25, 50, 75, 80, 90)
CHARTED_RIVALS = 4
"""More lines than five in one chart cannot be told apart."""
CURVE_STEPS = 120
SCATTER_STEPS = 40
"""A vendor can run a benchmark itself, so an exact pair of scores would identify the building."""
SCATTERED_SPREADS = ("cvrmse_hourly", "cvrmse_daily", "cvrmse_weekly", "cvrmse_monthly")
EUR_EDGES = np.linspace(-3, 3, 25)


def distribution(
    study: Study, cohort: Cohort, values: FloatArray, signed: bool = False
) -> Distribution | None:
    """None if there is no value, or none that this audience may see."""
    known = ~np.isnan(values)
    ordered = np.sort(values[known])
    if not len(ordered) or (signed and not study.may_show_signed(len(ordered))):
        return None
    # The means of two revisions would give away the scores of the building that was excluded between them,
    # and that of the half-width, which the vendor knows for each alias, would tell which one it was.
    secret_mean = study.blind and study.conditions.revision > 1
    return Distribution(
        count=len(ordered),
        quantiles={str(percent): reported(interpolate(ordered, percent)) for percent in PERCENTS},
        mean=None if secret_mean else reported((ordered / len(ordered)).sum()),
        median=quantile(values[known], cohort.design.among(known)),
    )


def axis_ends(study: Study, models: list[Entrant]) -> dict[str, float]:
    """The metrics that get curves, each with one axis for all scenarios that shows most buildings."""
    limits = [(c.metric, c.limit) for c in study.conditions.criteria if c.kind == "share"]
    limits = [(study.headline.metric, study.headline.limit), ("apbe", 0), ("mape_monthly", 0), *limits]
    ends = {}
    for metric in dict(limits):
        sizes = [
            np.abs(study.cohort(s).values(results(model, s), metric))
            for s in study.conditions.scenarios
            for model in models
        ]
        end = _axis_end(sizes, max(limit * 1.3 for name, limit in limits if name == metric))
        ends[metric] = end if METRICS[metric].best != "high" else 100.0 if METRICS[metric].unit else 1.0
    return ends


def _axis_end(sizes: list[FloatArray], least: float = 0.0) -> float:
    spans = [np.nanpercentile(values, [50, 90]) for values in sizes if not np.isnan(values).all()]
    # A long tail must not squeeze the typical buildings into a corner.
    reach = float((np.median(np.minimum(spans, 1e12), axis=0) * [6, 1.25]).min()) if spans else 0.0
    return words.round_up(max(reach, least, 1e-3))


def model_result(
    study: Study, entrant: Entrant, scenario: str, ends: dict[str, float], in_full: bool = False
) -> ModelResult:
    """Only `in_full` do the detectable savings get confidence intervals."""
    cohort, scores = study.cohort(scenario), results(entrant, scenario)
    standing = study.standing(entrant, scenario, cohort)
    present = set[str]().union(*cohort.rows(scores))
    summed = {
        metric: distribution(study, cohort, cohort.values(scores, metric), signed=metric in REVEALING)
        for metric in METRICS
        if metric in present
    }
    curves = {}
    for metric, end in ends.items():
        if summed.get(metric):
            losses = np.sort(cohort.losses(scores, metric))
            limits = np.linspace(0, -end if METRICS[metric].best == "high" else end, CURVE_STEPS + 1)
            counts = np.searchsorted(losses, limits, side="right")
            curves[metric] = Curve(end=end, shares=np.round(counts * 100 / len(cohort), 2).tolist())
    pooled = study.may_show_signed(len(cohort) - standing.failures)
    return ModelResult(
        **dict(standing),
        submitted=scenario in entrant.results,
        metrics={metric: found for metric, found in summed.items() if found},
        not_applicable=[m for m in METRICS if m not in present and not cohort.applies(scores, m)],
        withheld=[metric for metric, found in summed.items() if not found],
        curves=curves,
        savings=resolvable_savings(cohort, scores, study.conditions.confidence, in_full) if pooled else None,
        against_reference=_against_reference(study, entrant, scenario, pooled),
        comparisons=study.comparisons.get((scenario, entrant.name), {}),
        residuals=_residuals(study, cohort, scores, present),
    )


def _residuals(
    study: Study, cohort: Cohort, scores: ModelScores, present: set[str]
) -> dict[str, dict[str, float | None]]:
    found: dict[str, dict[str, float | None]] = defaultdict(dict)
    for resolution, level in product(RESOLUTIONS, RESIDUAL_LEVELS):
        if (metric := f"residual_p{level:g}_{resolution}") in present:
            values = cohort.values(scores, metric)
            values = np.sort(values[~np.isnan(values)])
            if study.may_show_signed(len(values)):
                found[resolution][f"{level:g}"] = reported(interpolate(values, 50))
    return found


def _against_reference(
    study: Study, entrant: Entrant, scenario: str, signed: bool
) -> AgainstReference | None:
    cohort, scores, reference = (
        study.cohort(scenario),
        results(entrant, scenario),
        study.reference_scores(scenario),
    )
    if reference is None or not cohort.predicted(reference).any():
        return None
    limits = [c.limit for c in study.conditions.criteria if (c.kind, c.scenario) == ("lean", scenario)]
    return AgainstReference(
        ratios={
            metric: paired.ratio(cohort, scores, reference, metric)
            for metric in ratio_metrics(study.conditions.interval_minutes)
            if cohort.applies(scores, metric) and cohort.applies(reference, metric)
        },
        lean=coarse(paired.lean(cohort, scores, reference), min(limits, default=np.inf)) if signed else None,
    )


def scenario_result(study: Study, scenario: str, ends: dict[str, float]) -> ScenarioResult:
    cohort = study.cohort(scenario)
    return ScenarioResult(
        scenario=scenario,
        buildings=len(cohort),
        resampling=cohort.design.resampling,
        models=[model_result(study, model, scenario, ends, model is study.subject) for model in study.models],
        scatters=list(_scatters(study, scenario, ends)) if scenario == study.headline.scenario else [],
        claims=claim_results(study, study.models, scenario),
        unscreened=unscreened(study, study.models, scenario),
    )


def _scatters(study: Study, scenario: str, ends: dict[str, float]) -> Iterator[Scatter]:
    """The protocol's against each benchmark, and Granderson and Price's of CV(RMSE) against one."""
    cohort, rivals = study.cohort(scenario), study.rivals
    one = [rival for rival in rivals if study.reference and rival.name == study.reference.name] or rivals[:1]
    for metric, rival in (
        *product(("apbe", "mape_monthly"), rivals[:CHARTED_RIVALS]),
        *product(SCATTERED_SPREADS, one),
    ):
        sides = [cohort.values(results(model, scenario), metric) for model in (rival, study.subject)]
        pairs = np.column_stack(sides)
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        if len(pairs) and study.may_show_signed(len(pairs)):
            end = ends.get(metric) or _axis_end(sides)
            step = end / SCATTER_STEPS
            cells = np.round(np.rint(np.minimum(pairs, end) / step) * step, 6)
            points = sorted((x, y, n) for (x, y), n in Counter(map(tuple, cells.tolist())).items())
            yield Scatter(metric=metric, benchmark=rival.name, end=end, points=points)


def claim_results(study: Study, models: list[Entrant], scenario: str) -> list[ClaimResult]:
    cohort, found = study.cohort(scenario), []
    for model in models:
        scores = results(model, scenario)
        for suffix in claims.methods(cohort, scores):
            claim = claims.assess(cohort, scores, suffix, study.reference_scores(scenario))
            ratios = cohort.values(scores, f"eur{suffix}")
            if not study.may_show_signed(claim.stated):
                claim.interval_score = claim.score_ratio = None
            eur = distribution(study, cohort, ratios, signed=True)
            # Bands only: a vendor knows each alias's half-width, and could match exact ratios to them.
            # A ratio of exactly 1 held, so each band includes its outer edge.
            sizes = np.clip(np.ceil(np.abs(ratios[~np.isnan(ratios)]).clip(max=3) * 4), 1, 12).astype(
                np.int64
            )
            bands = np.where(ratios[~np.isnan(ratios)] < 0, 12 - sizes, 11 + sizes)
            found.append(
                ClaimResult(
                    **dict(claim),
                    model=model.name,
                    method=suffix[1:].replace("_", "-") or None,
                    sentence=words.claim_sentence(claim, len(cohort)),
                    eur=eur,
                    eur_counts=np.bincount(bands, minlength=len(EUR_EDGES) - 1).tolist() if eur else None,
                )
            )
    # By score alone, a useless ±100% would lead a field of claims that are all far too narrow.
    return sorted(
        found, key=lambda c: (c.finding == "too wide", c.interval_score is None, c.interval_score or 0)
    )


def unscreened(study: Study, models: list[Entrant], scenario: str) -> Unscreened | None:
    everyone = cohort_of(study.members(scenario, screened=False))
    set_aside = len(everyone) - len(study.cohort(scenario))
    if not set_aside:
        return None
    # The difference between the two results is the result of the buildings that were set aside.
    shown = [] if study.blind and set_aside < MIN_GROUP else models
    return Unscreened(buildings=len(everyone), models=[study.standing(m, scenario, everyone) for m in shown])
