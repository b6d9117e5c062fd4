"""What a scorecard is built from. The service and the offline command both fill this in."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel

from app import __version__
from app.core.models.controls import reference_for
from app.core.peak import Peak
from app.core.rules.criteria import Criterion, Standard
from app.core.rules.screening import Sample
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores, Trace
from app.core.uncertainty.training_fit import FitScreen
from app.proof.records import Attempt

Audience = Literal["administrator", "vendor"]


class Amendment(BaseModel):
    """A change made after the round opened. The reason is written for vendors to read."""

    at: datetime
    what: str
    reason: str

    @classmethod
    def excluding(cls, building: str | None, at: datetime, reason: str) -> "Amendment":
        """A vendor's copy names no building."""
        return cls(at=at, what=f"{building or 'A building'} was excluded", reason=reason)

    @classmethod
    def abandoning(cls, benchmark: str, at: datetime, reason: str) -> "Amendment":
        return cls(at=at, what=f"The benchmark {benchmark} could not be run, and was left out", reason=reason)


class Conditions(BaseModel):
    """How the test was run. All of it may be shown to the vendor."""

    round_id: str | None = None
    round_name: str
    kind: Literal["prequalification", "field", "practice"] = "prequalification"
    dataset: str
    public: bool = False
    """The readings can be looked up, so the test was not truly blind."""
    synthetic: bool = False
    scenarios: list[str]
    """In release order: the last has the longest training."""
    anchor: Literal["end", "start"] = "end"
    common_end: bool = False
    exposed_days: int = 0
    """The most days of a building's hidden period that lay in the training of another at its site."""
    interval_minutes: int
    standard: Standard | None = None
    """None if the criteria are the administrator's own."""
    criteria: list[Criterion]
    peak: Peak | None = None
    fit_screen: FitScreen | None = None
    confidence: float = 90.0
    dither: bool
    staged: bool = True
    disclosed: list[str] = []
    """Metadata and variables that vendors were given beyond temperature."""
    dataset_buildings: int
    screening: list[str] = []
    """One sentence for each screening or sampling rule that was applied."""
    screened_by_change: bool = False
    """Buildings were set aside for a lasting change of load, which may lie in the hidden period."""
    required_sample: int
    """The protocol's sample size. A round with fewer buildings says so."""
    opened_at: datetime | None = None
    closed_at: datetime | None = None
    issued_at: datetime
    revision: int = 1
    attempt: int | None = None
    """Which blind prequalification of this vendor it is, counted from 1. None in any other test."""
    earlier_attempts: list[Attempt] = []
    amendments: list[Amendment] = []
    data_digest: str | None = None
    blindmeter_version: str
    benchmark_versions: dict[str, str]


def conditions_of(rules: Rules, visible: Collection[str] | None = None, **facts: Any) -> Conditions:
    """Add what follows from the rules to the other `facts`.

    `visible` names the metadata whose values the reader may see. None means all.
    """
    chosen = (
        [] if rules.buildings is None or rules.kind == "field" else ["The administrator chose the buildings."]
    )
    sampled = [rules.sample.sentence()] if rules.sample else []
    return Conditions(
        kind=rules.kind,
        scenarios=rules.scenarios,
        anchor=rules.anchor,
        common_end=rules.common_end,
        interval_minutes=rules.interval,
        standard=rules.judged_by,
        criteria=rules.criteria,
        peak=rules.peak_hours,
        fit_screen=rules.fit_limits,
        confidence=rules.confidence,
        dither=rules.dither,
        staged=rules.staged,
        disclosed=[*rules.disclose_metadata, *rules.disclose_variables],
        screening=[*chosen, *rules.screening.sentences(visible, reference_for(rules.interval)), *sampled],
        screened_by_change="level_change" in rules.screening.flags,
        required_sample=(rules.sample or Sample()).required,
        issued_at=datetime.now(UTC).replace(microsecond=0),
        blindmeter_version=__version__,
        **facts,
    )


class Delivery(BaseModel):
    """The submission that counts in one scenario."""

    software: str
    version: str
    path: Literal["A", "B"] = "B"
    digest: str | None = None
    submitted_at: datetime | None = None
    program_digest: str | None = None
    confined: bool | None = None
    """Path A only: whether the program ran inside the sandbox."""
    pretrained_on: str | None = None
    """As the vendor declared it. Nothing checks this."""


@dataclass(frozen=True)
class Entrant:
    """A vendor or a benchmark. A scenario absent from `results` had no submission: every building failed."""

    name: str
    results: Mapping[str, ModelScores]
    deliveries: Mapping[str, Delivery] = field(default_factory=dict)
    override: str | None = None
    """Why this vendor was admitted although it had seen some of the readings before."""
    earlier_attempts: Sequence[Attempt] | None = None
    """None where no attempt is counted."""


@dataclass(frozen=True)
class Building:
    name: str
    scenarios: frozenset[str]
    metadata: Mapping[str, str] = field(default_factory=dict)
    """Known keys: `site`, `region`, `climate_zone`, `use_type`, `floor_area_m2`."""
    screened_out: frozenset[str] = frozenset()
    """Scenarios in which it was scored only for the unscreened results, and takes no part in the verdict."""


@dataclass(frozen=True)
class Evidence:
    conditions: Conditions
    buildings: Sequence[Building]
    """Only these count. A model's results may hold others, which were excluded after opening."""
    benchmarks: Sequence[Entrant]
    vendors: Sequence[Entrant]
    traces: Mapping[tuple[str, str], Trace] = field(default_factory=dict)
    """Field tests only, by model name and scenario."""
    controls: Mapping[str, Mapping[str, ModelScores]] = field(default_factory=dict)
    """The reference and the controls, by source and scenario."""
