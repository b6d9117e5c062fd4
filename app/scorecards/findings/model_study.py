"""The evidence as seen from one model: its rivals, the buildings in a fixed order, and what may be shown."""

import math
from collections.abc import Sequence
from functools import cached_property

from app.core.models.controls import REFERENCE_SOURCE, control_source, controls_for, reference_for
from app.core.rules.criteria import Criterion, is_finer, ratio_metrics
from app.core.scoring.scores import ModelScores
from app.core.statistics.cohort import Cohort, direction
from app.core.statistics.comparison import Comparison, Pairing, compare
from app.core.statistics.precision import Estimate, share
from app.core.statistics.verdicts import Judgement, judge, stands
from app.errors import NotFound
from app.scorecards import words
from app.scorecards.findings.evidence import Audience, Building, Conditions, Entrant, Evidence
from app.scorecards.findings.schema import ControlResult, CriterionResult, Headline, Role, Standing

MIN_GROUP = 10
"""A vendor sees no group, signed figure or pooled total of fewer buildings: it would give readings away."""
REVEALING = (
    "nmbe",
    "nmbe_peak",
    "eur",
    "total_interval_score",
    "band_width",
    "adjusted_coverage",
    "interval_score",
)
"""The signed metrics, and those that set a width which the vendor knows against the hidden readings."""
_NO_SUBMISSION = ModelScores()


def results(entrant: Entrant, scenario: str) -> ModelScores:
    return entrant.results.get(scenario) or _NO_SUBMISSION


def coarse(lean: Estimate, limit: float = math.inf) -> Estimate:
    """To a tenth of a point. A vendor knows each building's lean but for its hidden total, so an exact
    median would give that total away. A value above the `limit` is never rounded down to it.
    """
    value, low, high = (
        None if end is None else round(end, 1) + 0.0 for end in (lean.value, lean.low, lean.high)
    )
    if lean.value is not None and value is not None and value <= limit < lean.value:
        value = round(value + 0.1, 1)
    return Estimate(value=value, low=low, high=high)


def cohort_of(buildings: Sequence[Building]) -> Cohort:
    return Cohort([b.name for b in buildings], [b.metadata.get("site") for b in buildings])


def headline_of(conditions: Conditions) -> Headline:
    """The first share criterion of the longest training that has one, or else the protocol's example."""
    place = {scenario: index for index, scenario in enumerate(conditions.scenarios)}
    known = [criterion for criterion in conditions.criteria if criterion.scenario in place]
    first = max(
        known, key=lambda c: (c.kind == "share", c.kind != "failures", place[c.scenario]), default=None
    )
    scenario = first.scenario if first else conditions.scenarios[-1]
    source = first if first and first.kind == "share" else Criterion()
    return Headline(scenario=scenario, metric=source.metric, limit=source.limit)


class Study:
    def __init__(self, evidence: Evidence, subject: str, audience: Audience) -> None:
        entrants = {entrant.name: entrant for entrant in (*evidence.benchmarks, *evidence.vendors)}
        if subject not in entrants:
            raise NotFound(f"{subject} is neither a vendor nor a benchmark of this round.")
        self.evidence = evidence
        self.conditions = evidence.conditions
        self.subject = entrants[subject]
        self.audience = audience
        self.blind = audience == "vendor" and self.conditions.kind != "practice"
        self.headline = headline_of(self.conditions)
        self.scenarios = self.conditions.scenarios
        sent = [scenario for scenario in self.scenarios if scenario in self.subject.results]
        if self.conditions.kind == "practice" and sent:
            # Practice feedback comes at once, and a scenario that was not tried yet is no failure.
            self.scenarios = sent
            if self.headline.scenario not in sent:
                self.headline.scenario = sent[-1]
        others = sorted((b for b in evidence.benchmarks if b.name != subject), key=lambda b: b.name)
        self.reference = self._reference()
        self.buildings = self._in_order_of_scores([*filter(None, [self.reference]), *others, self.subject])
        self._cohorts: dict[str, Cohort] = {}
        self.rivals = sorted(others, key=lambda b: self.rank(b, self.headline.scenario))
        self.models = [self.subject, *self.rivals]

    def _reference(self) -> Entrant | None:
        """A round that Blindmeter 1.0 opened has it only as a benchmark, if at all."""
        name = reference_for(self.conditions.interval_minutes)
        if found := self.evidence.controls.get(REFERENCE_SOURCE):
            return Entrant(name, found)
        return next((b for b in self.evidence.benchmarks if b.name == name), None)

    def reference_scores(self, scenario: str) -> ModelScores | None:
        return results(self.reference, scenario) if self.reference else None

    def _in_order_of_scores(self, models: Sequence[Entrant]) -> list[Building]:
        """Seeded draws then depend on neither the buildings' names, nor their order, nor other vendors.

        The subject comes last, so that it cannot change the draws by failing a building.
        """
        tables = [results(model, s).scores for model in models for s in self.conditions.scenarios]
        return sorted(
            self.evidence.buildings,
            key=lambda b: ([table.get(b.name, {}).get("apbe", math.inf) for table in tables], b.name),
        )

    def members(self, scenario: str, screened: bool = True) -> list[Building]:
        return [
            b
            for b in self.buildings
            if scenario in b.scenarios and not (screened and scenario in b.screened_out)
        ]

    def cohort(self, scenario: str) -> Cohort:
        if scenario not in self._cohorts:
            self._cohorts[scenario] = cohort_of(self.members(scenario))
        return self._cohorts[scenario]

    def role(self, entrant: Entrant) -> Role:
        return "benchmark" if any(b.name == entrant.name for b in self.evidence.benchmarks) else "vendor"

    def may_show_signed(self, buildings: int) -> bool:
        return not self.blind or buildings >= MIN_GROUP

    def standing(self, entrant: Entrant, scenario: str, cohort: Cohort) -> Standing:
        scores, metric = results(entrant, scenario), self.headline.metric
        failed = ~cohort.predicted(scores)
        return Standing(
            name=entrant.name,
            role=self.role(entrant),
            failures=int(failed.sum()),
            failure_rate=share(failed, cohort.design),
            applicable=cohort.applies(scores, metric),
            within=cohort.share_within(scores, metric, self.headline.limit),
            median=cohort.median(scores, metric),
        )

    def rank(self, entrant: Entrant, scenario: str) -> tuple[float, ...]:
        """Sorts the best first: by the criteria's ratios, then the headline's share, then its median."""
        cohort = self.cohort(scenario)
        standing = self.standing(entrant, scenario, cohort)
        ratios = [
            self.judge(c.model_copy(update={"scenario": scenario}), entrant).reached.value
            for c in self.conditions.criteria
            if c.kind == "ratio"
        ]
        median = standing.median.value
        return (
            sum(math.inf if ratio is None else ratio for ratio in ratios),
            -(standing.within.value or 0),
            math.inf if median is None else median * direction(self.headline.metric),
        )

    @cached_property
    def comparisons(self) -> dict[tuple[str, str], dict[str, Comparison]]:
        """By scenario and benchmark, then by metric. All of them form one family."""
        family: dict[tuple[str, str, str], Pairing] = {}
        spreads = [m for m in ratio_metrics(self.conditions.interval_minutes) if m.startswith("cvrmse")]
        for scenario in self.scenarios:
            cohort, ours = self.cohort(scenario), results(self.subject, scenario)
            for metric in dict.fromkeys((self.headline.metric, *spreads)):
                too_fine = is_finer(metric, self.conditions.interval_minutes)
                if too_fine or not len(cohort) or not cohort.applies(ours, metric):
                    continue
                losses = cohort.losses(ours, metric)
                for rival in self.rivals:
                    theirs = results(rival, scenario)
                    if cohort.applies(theirs, metric):
                        family[scenario, rival.name, metric] = Pairing(
                            cohort, losses, cohort.losses(theirs, metric)
                        )
        found: dict[tuple[str, str], dict[str, Comparison]] = {}
        for (scenario, name, metric), comparison in zip(family, compare(list(family.values())), strict=True):
            found.setdefault((scenario, name), {})[metric] = comparison
        return found

    def judge(self, criterion: Criterion, entrant: Entrant) -> Judgement:
        scenario = criterion.scenario
        cohort, scores, reference = (
            self.cohort(scenario),
            results(entrant, scenario),
            self.reference_scores(scenario),
        )
        benchmarks = {b.name: results(b, scenario) for b in self.evidence.benchmarks}
        found = judge(criterion, cohort, scores, benchmarks, reference)
        if criterion.kind in ("ratio", "lean") and criterion.metric in REVEALING:
            if not self.may_show_signed(int(cohort.predicted(scores).sum())):
                # Which of a lean's two limits was missed, and how clearly, would tell of the sign too.
                return Judgement(met=found.met, applicable=found.applicable, withheld=True)
            if criterion.kind == "lean":
                found.reached = coarse(found.reached, criterion.limit)
                found.added_bias = found.added_bias and coarse(found.added_bias, criterion.limit)
        return found

    @cached_property
    def controls(self) -> list[ControlResult]:
        found = []
        for name, fault in controls_for(self.conditions.interval_minutes).items():
            if scores := self.evidence.controls.get(control_source(name)):
                judged = (self.judge(c, Entrant(name, scores)) for c in self.conditions.criteria)
                missed = [place for place, result in enumerate(judged) if not stands(result)]
                found.append(ControlResult(name=name, fault=fault, passed=not missed, missed=missed))
        return found

    @cached_property
    def criterion_results(self) -> list[CriterionResult]:
        return [
            CriterionResult(
                criterion=criterion,
                requirement=words.requirement(criterion),
                buildings=len(self.cohort(criterion.scenario)),
                result=self.judge(criterion, self.subject),
                benchmarks={},
            )
            for criterion in self.conditions.criteria
        ]
