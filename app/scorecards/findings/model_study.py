"""The evidence as seen from one model: its rivals, the buildings in a fixed order, and what may be shown."""

import math
from collections.abc import Sequence
from functools import cached_property

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores
from app.core.statistics.cohort import Cohort, direction
from app.core.statistics.comparison import Comparison, Pairing, compare
from app.core.statistics.precision import share
from app.core.statistics.verdicts import Judgement, judge
from app.errors import NotFound
from app.scorecards import words
from app.scorecards.findings.evidence import Audience, Building, Conditions, Entrant, Evidence
from app.scorecards.findings.schema import CriterionResult, Headline, Role, Standing

MIN_GROUP = 10
"""A vendor sees no group, signed figure or pooled total of fewer buildings: it would give readings away."""
REVEALING = ("nmbe", "eur", "total_interval_score", "band_width", "adjusted_coverage", "interval_score")
"""The signed metrics, and those that set a width which the vendor knows against the hidden readings."""
_NO_SUBMISSION = ModelScores()


def results(entrant: Entrant, scenario: str) -> ModelScores:
    return entrant.results.get(scenario) or _NO_SUBMISSION


def cohort_of(buildings: Sequence[Building]) -> Cohort:
    return Cohort([b.name for b in buildings], [b.metadata.get("site") for b in buildings])


def headline_of(conditions: Conditions) -> Headline:
    """The first share criterion of the longest training that has one, or else the protocol's example."""
    place = {scenario: index for index, scenario in enumerate(conditions.scenarios)}
    known = [criterion for criterion in conditions.criteria if criterion.scenario in place]
    first = max(known, key=lambda c: (c.kind == "share", place[c.scenario]), default=None)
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
        self.buildings = self._in_order_of_scores([self.subject, *others])
        self._cohorts: dict[str, Cohort] = {}
        self.rivals = sorted(others, key=lambda b: self.rank(b, self.headline.scenario))
        self.models = [self.subject, *self.rivals]

    def _in_order_of_scores(self, models: Sequence[Entrant]) -> list[Building]:
        """Seeded draws then depend on neither the buildings' names, nor their order, nor other vendors."""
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

    def rank(self, entrant: Entrant, scenario: str) -> tuple[float, float]:
        """Sorts the best first: by the share within the headline limit, then by the median."""
        standing = self.standing(entrant, scenario, self.cohort(scenario))
        median = standing.median.value
        return (
            -(standing.within.value or 0),
            math.inf if median is None else median * direction(self.headline.metric),
        )

    @cached_property
    def comparisons(self) -> dict[tuple[str, str], dict[str, Comparison]]:
        """By scenario and benchmark, then by metric. All of them form one family."""
        family: dict[tuple[str, str, str], Pairing] = {}
        for scenario in self.scenarios:
            cohort, ours = self.cohort(scenario), results(self.subject, scenario)
            for metric in dict.fromkeys((self.headline.metric, "cvrmse_daily")):
                if not len(cohort) or not cohort.applies(ours, metric):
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
        benchmarks = {b.name: results(b, scenario) for b in self.evidence.benchmarks}
        return judge(criterion, self.cohort(scenario), results(entrant, scenario), benchmarks)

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
