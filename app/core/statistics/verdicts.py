"""Hold a model to one criterion. The sample decides, and its interval says how firmly."""

from collections.abc import Mapping

import numpy as np

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores
from app.core.statistics import paired
from app.core.statistics.claims import Finding, assess
from app.core.statistics.cohort import Cohort
from app.core.statistics.comparison import TIE, median_gap
from app.core.statistics.precision import Estimate, Record, interpolate, share


class Judgement(Record):
    met: bool
    applicable: bool = True
    """False if the metric does not exist for this model, or the benchmark has none to compare with."""
    clear: bool = False
    """The whole confidence interval lies on the same side of the requirement as the result."""
    reached: Estimate = Estimate()
    """By kind: the share, the median's excess, the UICF, the ratio, the lean or the share of failures."""
    count: int | None = None
    """The buildings behind a share or a UICF, or those that failed."""
    finding: Finding | None = None
    added_bias: Estimate | None = None
    """A lean's second figure: how much further from zero the median NMBE is than the benchmark's."""
    withheld: bool = False
    """The figures rest on too few buildings to be shown to a vendor."""


def judge(
    criterion: Criterion,
    cohort: Cohort,
    model: ModelScores,
    benchmarks: Mapping[str, ModelScores],
    reference: ModelScores | None = None,
) -> Judgement:
    """`reference` has the intervals against which the model's are held."""
    if not len(cohort):
        return Judgement(met=False, applicable=False)
    if criterion.kind == "uncertainty":
        return _uncertainty(cohort, model, reference)
    if criterion.kind == "failures":
        return _failures(criterion, cohort, model)
    if not cohort.applies(model, criterion.metric):
        return Judgement(met=False, applicable=False)
    if criterion.benchmark is None:
        return _share(criterion, cohort, model)
    rival = benchmarks.get(criterion.benchmark)
    # A benchmark that never ran sets no bar, and must not let everyone pass.
    if rival is None or np.isnan(cohort.values(rival, criterion.metric)).all():
        return Judgement(met=False, applicable=False)
    if criterion.kind == "ratio":
        return _at_most(criterion.limit, paired.ratio(cohort, model, rival, criterion.metric))
    if criterion.kind == "lean":
        return _at_most(
            criterion.limit, paired.lean(cohort, model, rival), paired.added_bias(cohort, model, rival)
        )
    return _relative(criterion, cohort, model, rival)


def stands(judgement: Judgement) -> bool:
    """Whether a benchmark or a control gets past a criterion. Stating no interval is not held against it."""
    return judgement.met or judgement.finding == "absent"


def _at_most(limit: float, reached: Estimate, added_bias: Estimate | None = None) -> Judgement:
    figures = [reached, added_bias] if added_bias else [reached]
    met = all(figure.value is not None and figure.value <= limit for figure in figures)
    if met:
        clear = all(figure.high is not None and figure.high <= limit for figure in figures)
    else:
        clear = any(f.value is None or (f.low is not None and f.low > limit) for f in figures)
    return Judgement(met=met, clear=clear, reached=reached, added_bias=added_bias)


def _failures(criterion: Criterion, cohort: Cohort, model: ModelScores) -> Judgement:
    failed = ~cohort.predicted(model)
    reached, count = share(failed, cohort.design), int(failed.sum())
    met = count * 100 <= criterion.limit * len(cohort) + 1e-9
    # A model that failed nowhere is no borderline case, however small the sample.
    clear = (
        not count or (reached.high or 0) <= criterion.limit if met else (reached.low or 0) > criterion.limit
    )
    return Judgement(met=met, clear=clear, reached=reached, count=count)


def _share(criterion: Criterion, cohort: Cohort, model: ModelScores) -> Judgement:
    hits = cohort.within(model, criterion.metric, criterion.limit)
    reached, count = share(hits, cohort.design), int(hits.sum())
    met = count * 100 >= criterion.share * len(cohort) - 1e-9
    clear = (reached.low or 0) >= criterion.share if met else (reached.high or 0) < criterion.share
    return Judgement(met=met, clear=clear, reached=reached, count=count)


def _relative(criterion: Criterion, cohort: Cohort, model: ModelScores, rival: ModelScores) -> Judgement:
    ours, theirs = (cohort.losses(side, criterion.metric) for side in (model, rival))
    median, bar = (interpolate(np.sort(side), 50) for side in (ours, theirs))
    allowed = criterion.margin + TIE
    met = median < np.inf and median <= bar + allowed
    gap = median_gap(ours, theirs, cohort.design)
    if met:
        clear = gap.high is not None and gap.high <= allowed
    else:
        clear = median == np.inf or (gap.low is not None and gap.low > allowed)
    return Judgement(met=met, clear=clear, reached=gap)


def _uncertainty(cohort: Cohort, model: ModelScores, reference: ModelScores | None) -> Judgement:
    claim = assess(cohort, model, reference=reference)
    # One building, as in a field test, can only show whether its own interval held, and how wide it was.
    met = claim.held == 1 and claim.finding != "too wide" if len(cohort) == 1 else claim.finding == "sound"
    clear = claim.finding != "inconclusive"
    return Judgement(met=met, clear=clear, reached=claim.uicf, count=claim.held, finding=claim.finding)
