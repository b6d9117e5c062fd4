"""Hold a model to one criterion. The sample decides, and its interval says how firmly."""

from collections.abc import Mapping

import numpy as np

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores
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
    """The share of buildings, the median's excess over the benchmark's, or the UICF."""
    count: int | None = None
    """The buildings behind a share or a UICF."""
    finding: Finding | None = None


def judge(
    criterion: Criterion, cohort: Cohort, model: ModelScores, benchmarks: Mapping[str, ModelScores]
) -> Judgement:
    if not len(cohort):
        return Judgement(met=False, applicable=False)
    if criterion.kind == "uncertainty":
        return _uncertainty(cohort, model)
    if not cohort.applies(model, criterion.metric):
        return Judgement(met=False, applicable=False)
    if criterion.benchmark is None:
        return _share(criterion, cohort, model)
    rival = benchmarks.get(criterion.benchmark)
    # A benchmark that never ran sets no bar, and must not let everyone pass.
    if rival is None or np.isnan(cohort.values(rival, criterion.metric)).all():
        return Judgement(met=False, applicable=False)
    return _relative(criterion, cohort, model, rival)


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


def _uncertainty(cohort: Cohort, model: ModelScores) -> Judgement:
    claim = assess(cohort, model)
    # One building, as in a field test, can only show whether its own interval held.
    met = claim.held == 1 if len(cohort) == 1 else claim.finding == "sound"
    clear = claim.finding != "inconclusive"
    return Judgement(met=met, clear=clear, reached=claim.uicf, count=claim.held, finding=claim.finding)
