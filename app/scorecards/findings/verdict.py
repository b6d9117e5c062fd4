"""The verdict in a plain sentence, and the flags that qualify it."""

from collections.abc import Iterator

from app.core.models.controls import reference_for
from app.core.scoring.scores import METRICS
from app.core.statistics.precision import Estimate
from app.scorecards import words
from app.scorecards.findings.model_study import Study, results
from app.scorecards.findings.schema import CriterionResult, Flag, Verdict
from app.scorecards.findings.score_flags import score_flags


def verdict(study: Study) -> Verdict:
    name = study.subject.name
    if study.conditions.kind == "practice":
        return Verdict(passed=None, sentence=f"A practice round gives no verdict. {_headline_share(study)}")
    criteria = study.criterion_results
    if not criteria:
        return Verdict(passed=None, sentence=f"This round set no criteria. {_headline_share(study)}")
    missed = [c for c in criteria if not c.result.met]
    if study.conditions.standard == "recommended":
        return Verdict(
            passed=not missed, sentence=_by_recommended(study, criteria, missed), criteria=criteria
        )
    if len(criteria) == 1:
        opening = f"{name} {'did not meet' if missed else 'met'} the requirement"
    elif not missed:
        opening = f"{name} met {'both' if len(criteria) == 2 else f'all {len(criteria)}'} requirements"
    else:
        opening = f"{name} did not meet {len(missed)} of the {len(criteria)} requirements"
    first = (missed or criteria)[0]
    where = f"at {first.criterion.scenario}, " if len(criteria) > 1 else ""
    return Verdict(
        passed=not missed, sentence=f"{opening}: {where}{_reason(study, first)}.", criteria=criteria
    )


def _by_recommended(study: Study, criteria: list[CriterionResult], missed: list[CriterionResult]) -> str:
    """One reason for each kind of criterion that decided, the gravest first."""
    told: dict[str, CriterionResult] = {}
    for entry in missed or [entry for entry in criteria if entry.criterion.kind != "failures"]:
        told.setdefault(entry.criterion.kind, entry)
    order = ("failures", "lean", "ratio") if missed else ("ratio", "lean")
    deciding = [told[kind] for kind in order if kind in told]
    if (
        deciding[0].criterion.kind == "failures"
        and (deciding[0].result.count or 0) * 2 >= deciding[0].buildings
    ):
        deciding = deciding[:1]
    reasons = [
        ("" if entry.criterion.scenario == study.headline.scenario else f"at {entry.criterion.scenario}, ")
        + _reason(study, entry)
        for entry in deciding
    ]
    opening = f"{study.subject.name} {'did not meet' if missed else 'met'} the recommended standard."
    return " ".join([opening, *(f"{words.capital(reason)}." for reason in dict.fromkeys(reasons))])


def _headline_share(study: Study) -> str:
    headline = study.headline
    cohort = study.cohort(headline.scenario)
    count = int(
        cohort.within(results(study.subject, headline.scenario), headline.metric, headline.limit).sum()
    )
    return (
        f"At {headline.scenario}, {study.subject.name} predicted {count:,} of "
        f"{words.counted(len(cohort), 'building')} {words.limit(headline.metric, headline.limit)}."
    )


def _reason(study: Study, entry: CriterionResult) -> str:
    criterion, result = entry.criterion, entry.result
    cohort, scores = study.cohort(criterion.scenario), results(study.subject, criterion.scenario)
    metric = words.size_label(criterion.metric)
    if not entry.buildings:
        return "no building could be tested"
    if criterion.scenario not in study.subject.results:
        return f"it made no submission for {criterion.scenario}"
    if not cohort.predicted(scores).any():
        return "it predicted none of the buildings"
    if criterion.kind == "uncertainty":
        return {
            "absent": "it stated no intervals around its totals",
            "inconclusive": "too few buildings were tested to show that its intervals are sound",
        }.get(result.finding or "", f"its stated intervals are {result.finding}")
    if not result.applicable:
        lacking = criterion.benchmark if cohort.applies(scores, criterion.metric) else "it"
        return f"{lacking} has no score for {metric}"
    if criterion.kind in ("ratio", "lean", "failures"):
        return _paired_reason(entry, reference_for(study.conditions.interval_minutes))
    if criterion.kind == "share":
        return (
            f"it predicted {words.number(result.reached.value, '%', beside=criterion.share)} of "
            f"{words.counted(entry.buildings, 'building')} {words.limit(criterion.metric, criterion.limit)}, "
            f"{'and' if result.met else 'but'} {criterion.share:g}% was required"
        )
    gap = result.reached.value
    if gap is None:
        return (
            f"{criterion.benchmark if result.met else 'it'} has no {metric} for half or more of the buildings"
        )
    size = words.number(abs(gap), beside=criterion.margin) + (
        " points" if METRICS[criterion.metric].unit else ""
    )
    if gap > 0:
        return (
            f"its median {metric} was {size} worse than that of {criterion.benchmark}, and "
            f"{words.margin(criterion)} was allowed"
        )
    return (
        f"its median {metric} was {f'{size} better than' if gap else 'equal to'} that of "
        f"{criterion.benchmark}"
    )


def _paired_reason(entry: CriterionResult, reference: str) -> str:
    criterion, result = entry.criterion, entry.result
    value, limit = result.reached.value, criterion.limit
    rival = "the reference model" if criterion.benchmark == reference else criterion.benchmark
    joint = "and" if result.met else "but"
    if criterion.kind == "failures":
        failed = f"{result.count:,} of {words.counted(entry.buildings, 'building')}"
        return f"it failed to predict {failed}, {joint} at most {limit:g}% may fail"
    if result.withheld:
        return f"it {'met' if result.met else 'did not meet'} the limit on its bias against {rival}"
    if value is None:
        return f"it has no {words.size_label(criterion.metric)} for half or more of the buildings"
    if criterion.kind == "ratio":
        error, size = words.error_name(criterion.metric), words.number(value, beside=limit)
        return f"its {error} was {size} times that of {rival}, {joint} the limit is {limit:g}"
    if value > limit:
        return (
            f"its baseline was {words.number(value, '%')} higher than that of {rival}, which would be paid "
            f"out as savings, but the limit is {limit:g}%"
        )
    if not result.met:
        added = words.number((result.added_bias or Estimate()).value, decimals=1)
        return f"its median bias was {added} points larger than that of {rival}, but the limit is {limit:g}"
    side = (
        f"{words.number(abs(value), '%')} {'higher' if value > 0 else 'lower'} than"
        if value
        else "level with"
    )
    return f"its baseline was {side} that of {rival}"


def flags(study: Study) -> Iterator[Flag]:
    conditions, subject = study.conditions, study.subject
    yield from score_flags(study)
    if conditions.synthetic:
        yield Flag(
            code="synthetic",
            title="Synthetic data",
            text="The buildings were generated, so the results say little about real ones.",
        )
    if conditions.public:
        yield Flag(
            code="public",
            title="Public dataset",
            text="The hidden readings can be looked up, so the test was not truly blind.",
        )
    if not conditions.staged and len(conditions.scenarios) > 1:
        yield Flag(
            code="unstaged",
            title="Released all at once",
            text="Longer training data could have been used to answer the shorter scenarios.",
        )
    if not conditions.dither:
        yield Flag(
            code="undithered",
            title="Dither off",
            text="A meter's counting step may have revealed the true size of a building.",
        )
    if conditions.exposed_days:
        yield Flag(
            code="staggered",
            title="End dates differ",
            text=f"Up to {words.counted(conditions.exposed_days, 'day')} of a building's hidden period lay "
            "in the training data of another at its site. A model could have learnt from that.",
        )
    if conditions.screened_by_change:
        yield Flag(
            code="screened_by_change",
            title="Screened by change of load",
            text="Buildings whose load changed for good were set aside. Screening by a change in the hidden "
            "period flatters every model.",
        )
    counts = {scenario: len(study.cohort(scenario)) for scenario in conditions.scenarios}
    small = [f"{count:,} at {s}" for s, count in counts.items() if count < conditions.required_sample]
    if small and conditions.kind != "field":
        had = f"{max(counts.values()):,}" if len(set(counts.values())) == 1 else words.listed(small)
        yield Flag(
            code="small_sample",
            title="Below the sample size",
            text=f"The protocol asks for {conditions.required_sample:,} buildings, and this test had {had}.",
        )
    if any(d.path == "A" and d.confined is False for d in subject.deliveries.values()):
        yield Flag(
            code="unconfined",
            title="Path A, unconfined",
            text="The program ran outside the sandbox, where it could have reached hidden readings.",
        )
    if subject.override is not None:
        yield Flag(
            code="override",
            title="Ledger override",
            text=f"The vendor had seen some of these readings before, and was admitted: {subject.override}",
        )
    if conditions.revision > 1 or conditions.amendments:
        text = "It replaces every earlier scorecard of this round."
        if conditions.amendments:
            last = conditions.amendments[-1]
            changes = words.counted(len(conditions.amendments), "amendment")
            text = (
                f"{changes} after opening. The latest: {last.what.rstrip('.')} ({last.reason.rstrip('.')})."
            )
        yield Flag(code="revised", title=f"Revision {conditions.revision}", text=text)
