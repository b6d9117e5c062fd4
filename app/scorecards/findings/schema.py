"""The scorecard: one stored, public format behind the JSON, the HTML and the PDF."""

from datetime import date
from typing import Literal

from pydantic import Field

from app.core.rules.criteria import Criterion
from app.core.statistics.claims import Claim
from app.core.statistics.comparison import Comparison
from app.core.statistics.portfolio import Savings
from app.core.statistics.precision import Estimate, Record, Resampling
from app.core.statistics.verdicts import Judgement
from app.scorecards.findings.evidence import Audience, Conditions, Delivery

Role = Literal["vendor", "benchmark"]
FlagCode = Literal[
    "public",
    "synthetic",
    "unstaged",
    "undithered",
    "small_sample",
    "unconfined",
    "override",
    "revised",
    "staggered",
    "screened_by_change",
    "weak_test",
    "shared_shift",
    "negative",
    "implausible",
]


class Signature(Record):
    algorithm: str
    key_id: str
    value: str


class Flag(Record):
    """Something that weakens the test, or that a reader must know before relying on it."""

    code: FlagCode
    title: str
    text: str


class CriterionResult(Record):
    criterion: Criterion
    requirement: str
    buildings: int
    result: Judgement
    benchmarks: dict[str, Judgement]
    """How each benchmark does on the same criterion. Empty in an overview, where each has its own."""


class Verdict(Record):
    passed: bool | None
    """None in a practice round, or when no criterion was set."""
    sentence: str
    criteria: list[CriterionResult] = Field(default_factory=list)


class ControlResult(Record):
    """A model with a deliberate fault. The test caught it unless it passed."""

    name: str
    fault: str
    passed: bool
    missed: list[int]
    """The criteria that it did not meet, by their place among the round's, from 0."""


class Headline(Record):
    """The yardstick of the first page, and of every share that has no criterion of its own."""

    scenario: str
    metric: str
    limit: float


class Distribution(Record):
    """One metric over the buildings that have a value."""

    count: int
    quantiles: dict[str, float | None]
    """By percent: 10, 20, 25, 50, 75, 80 and 90."""
    mean: float | None
    median: Estimate


class Curve(Record):
    """The percent of all buildings whose score is within each of evenly spaced limits, from 0 to `end`."""

    end: float
    shares: list[float]


class Standing(Record):
    """A model on the headline metric, with failures as the worst results."""

    name: str
    role: Role
    failures: int
    failure_rate: Estimate
    applicable: bool
    within: Estimate
    median: Estimate


class AgainstReference(Record):
    """Medians over the buildings of a model beside the reference. A failure is infinite."""

    ratios: dict[str, Estimate]
    """By metric: its error over the reference's."""
    lean: Estimate | None
    """Its total less the reference's, in percent of the metered total. None if it is withheld."""


class ModelResult(Standing):
    submitted: bool
    metrics: dict[str, Distribution]
    not_applicable: list[str]
    withheld: list[str]
    """Signed metrics that rest on too few buildings to be shown to a vendor."""
    curves: dict[str, Curve]
    savings: Savings | None
    comparisons: dict[str, Comparison]
    """By metric: the scorecard's subject against this benchmark."""
    against_reference: AgainstReference | None = None
    residuals: dict[str, dict[str, float | None]] = Field(default_factory=dict)
    """By resolution and percent: the median over the buildings of that quantile of (p - y) / y."""


class Scatter(Record):
    """Each building's score under the subject and under a benchmark, rounded to a grid from 0 to `end`."""

    metric: str
    benchmark: str
    end: float
    points: list[tuple[float, float, int]]
    """The benchmark's score, the subject's, and the number of buildings. Sorted by value."""


class ClaimResult(Claim):
    model: str
    method: str | None
    """None for a model's own intervals."""
    sentence: str
    eur: Distribution | None
    eur_counts: list[int] | None
    """Buildings per band of EUR, each 0.25 wide, from -3 to 3. The outer two hold all that lie beyond."""


class Unscreened(Record):
    buildings: int
    """Those of the verdict and those that screening set aside."""
    models: list[Standing]
    """Empty in a vendor's copy if under ten buildings were set aside."""


class ScenarioResult(Record):
    scenario: str
    buildings: int
    resampling: Resampling
    models: list[ModelResult]
    """The subject, then the benchmarks from the strongest down, as they rank in the headline scenario."""
    scatters: list[Scatter]
    claims: list[ClaimResult]
    """By interval score, best first, but those that are too wide last."""
    unscreened: Unscreened | None


class Group(Record):
    label: str
    buildings: int
    by_site: bool
    """Whether its intervals resample by site."""
    models: list[Standing]
    """The subject and the strongest benchmark."""
    spreads: dict[str, dict[str, Distribution]] = Field(default_factory=dict)
    """By metric and model, for box plots. Only the regions have them."""


class Breakdown(Record):
    """The headline results by one kind of metadata."""

    key: str
    title: str
    named: bool
    """False if the labels are neutral, because vendors were not given this metadata."""
    groups: list[Group]


class FitGroup(Record):
    """How the buildings on one side of the screen were predicted."""

    buildings: int
    within: Estimate
    median: Estimate
    """Both on the headline metric."""
    cvrmse: Estimate
    """The median in the hidden period, at the finest resolution that the model has."""


class FitResult(Record):
    """One model's fit to the training period of one scenario."""

    model: str
    scenario: str
    buildings: int
    """Those that it predicted and has fitted values for."""
    medians: dict[str, float | None]
    """By metric: `fit_cvrmse`, `fit_nmbe`, `fit_r2` and `fit_fsu`."""
    passed: Estimate
    """The percent of those buildings that pass the screen."""
    passing: FitGroup | None = None
    failing: FitGroup | None = None
    withheld: bool = False
    """The groups would show a vendor the scores of a few buildings."""


class FieldRow(Record):
    scenario: str
    metric: str
    required: str | None
    passed: bool | None
    scores: dict[str, float | Literal["failed", "not applicable", "withheld"]]
    """By model, the subject first. Always unsigned."""


class FieldTrace(Record):
    """Daily energy in true units. Only an administrator's copy has these."""

    model: str
    scenario: str
    start: date
    actual: list[float | None]
    predicted: list[float | None]


class BuildingFeedback(Record):
    """Practice rounds only."""

    building: str
    scores: dict[str, dict[str, float]]
    """By scenario and metric."""
    failures: dict[str, str]


class Scorecard(Record):
    format: int = 1
    subject: str
    role: Role = "vendor"
    audience: Audience | Literal["public"]
    """`public` is the registry's copy, which is made from the vendor's."""
    conditions: Conditions
    deliveries: dict[str, Delivery] = Field(default_factory=dict)
    verdict: Verdict
    flags: list[Flag] = Field(default_factory=list)
    headline: Headline
    reference: str | None = None
    controls: list[ControlResult] = Field(default_factory=list)
    scenarios: list[ScenarioResult] = Field(default_factory=list)
    breakdowns: list[Breakdown] = Field(default_factory=list)
    fits: list[FitResult] = Field(default_factory=list)
    building: str | None = None
    """That of a field test, in the administrator's copy alone."""
    field: list[FieldRow] = Field(default_factory=list)
    traces: list[FieldTrace] = Field(default_factory=list)
    feedback: list[BuildingFeedback] = Field(default_factory=list)
    superseded_by: int | None = None
    signature: Signature | None = None

    @property
    def main(self) -> ScenarioResult:
        """The headline scenario. A field report has none."""
        return next(result for result in self.scenarios if result.scenario == self.headline.scenario)
