"""The rules of a round. Opening the round freezes them."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.core.blinding import Blinding
from app.core.models.controls import REFERENCE_SOURCE, control_source, controls_for
from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, MODELS
from app.core.peak import Peak
from app.core.rules.common_dates import best_origin, site_of
from app.core.rules.criteria import Criterion, ScenarioName, Standard, is_finer, standard_criteria
from app.core.rules.screening import Sample, Screening
from app.core.scenarios import Anchor, Periods, Scenario, own_origin
from app.core.series import BILLS, HOUR
from app.core.uncertainty.calibration import VERSION, Calibration, Version, shipped
from app.core.uncertainty.methods import METHODS
from app.core.uncertainty.training_fit import FitScreen
from app.core.validation import parse

Kind = Literal["prequalification", "field", "practice"]
Interval = Literal[15, 30, 60, 1440, 43200]
Word = Annotated[str, Field(min_length=1, max_length=500)]

DEFAULT_SCENARIOS = ("3:12", "6:12", "12:12")
FORMAT: Final = 2


class Rules(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    kind: Kind = "prequalification"
    scenarios: list[ScenarioName] = Field(list(DEFAULT_SCENARIOS), min_length=1, max_length=24)
    anchor: Anchor = Field(
        "end", description="Count the periods back from the last day, or on from the first."
    )
    common_end: bool = Field(
        False,
        description="Give the buildings of each site the same periods, so that none trains on a neighbour's "
        "hidden months.",
    )
    common_dates: dict[str, list[date]] = Field(
        {},
        description="Set by the service under `common_end`. By site, the days from which periods count: the "
        "day after their end, or their first.",
    )
    interval_minutes: Interval | None = Field(
        None,
        description="43200 stands for bills. By default an hour, a day for daily data, or bills for bills.",
    )
    standard: Standard = Field(
        "protocol",
        description="The protocol's example, 90% of buildings within 7.5% APBE, or the recommended standard, "
        "which compares with towt building by building.",
    )
    criteria: list[Criterion] = Field([], max_length=48, description="If given, they replace the standard.")
    peak: Peak = Field(Peak(), description="The hours of `nmbe_peak` and `cvrmse_peak`.")
    confidence: float = Field(90.0, ge=50, le=99, description="Percent, for the detectable saving.")
    benchmarks: list[str] = list(DEFAULT_BENCHMARKS)
    uncertainty: list[str] = Field(
        [],
        description="Reference methods to run around the total of each benchmark, and of each vendor that "
        "sends fitted values.",
    )
    fit_screen: FitScreen | None = Field(
        FitScreen(),
        description="The limits that a programme sets on a model's fit to its training period. They inform "
        "the scorecard and never decide the verdict. With null, no fit is computed.",
    )
    calibration: Calibration | None = Field(None, description="From `blindmeter calibrate`.")
    calibration_version: Version = Field(
        VERSION,
        description="Set by the service when the round opens. The shipped constants of `calibrated` that "
        "apply where `calibration` is null.",
    )
    model_options: ModelOptions = ModelOptions()

    dither: bool = True
    staged: bool = Field(True, description="Release each scenario only once the one before is locked.")
    early_feedback: bool = Field(False, description="Release a scorecard once its vendor has locked all.")
    path: Literal["A", "B"] = Field(
        "B", description="With A, vendors get no data: the host runs their programs."
    )
    disclose_metadata: list[Word] = []
    disclose_variables: list[Word] = []

    buildings: list[Word] | None = Field(None, description="By default, all in the dataset.")
    screening: Screening = Screening()
    sample: Sample | None = None
    format: Literal[1, 2] = Field(
        FORMAT,
        description="Set by the service. Rounds that Blindmeter 1.0 began to prepare keep 1: their dither is "
        "uniform, and they score no controls, peak hours or fit.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        try:
            self.model_dump_json()
        except ValueError:
            raise ValueError("Some text here is not valid Unicode.") from None
        self.scenarios = [str(scenario) for scenario in sorted(set(self.parsed))]
        self.benchmarks = _known("benchmark", self.benchmarks, MODELS)
        self.uncertainty = _known("uncertainty method", self.uncertainty, METHODS)
        if not self.criteria:
            self.criteria = self.criteria_of(self.standard)
            named = [criterion.benchmark for criterion in self.criteria if criterion.benchmark]
            self.benchmarks = list(dict.fromkeys([*self.benchmarks, *named]))
        for criterion in self.criteria:
            if criterion.scenario not in self.scenarios:
                raise ValueError(f"A criterion is set in {criterion.scenario}. Add that to the scenarios.")
            if criterion.benchmark is not None and criterion.benchmark not in self.benchmarks:
                raise ValueError(
                    f"A criterion compares with {criterion.benchmark}. Add it to the benchmarks."
                )
            if self.interval_minutes and is_finer(criterion.metric, self.interval_minutes):
                own = "bills" if self.interval == BILLS else f"{self.interval}-minute interval"
                raise ValueError(
                    f"{criterion.metric} is finer than the round's {own}. Choose a coarser metric."
                )
        return self

    @classmethod
    def stored(cls, terms: Mapping[str, Any]) -> Self:
        """A round's rules as some release stored them. What that release lacked stays as it then was."""
        return cls.model_validate({"format": 1, "calibration_version": 1, **terms})

    def criteria_of(self, standard: Standard) -> list[Criterion]:
        return standard_criteria(standard, self.kind == "field", self.scenarios, self.interval)

    @property
    def judged_by(self) -> Standard | None:
        """The standard, unless other criteria have replaced it."""
        return self.standard if self.criteria == self.criteria_of(self.standard) else None

    @property
    def peak_hours(self) -> Peak | None:
        return self.peak if self.format > 1 and self.interval <= HOUR else None

    @property
    def fit_limits(self) -> FitScreen | None:
        return self.fit_screen if self.format > 1 else None

    @property
    def calibration_in_force(self) -> Calibration:
        return self.calibration or shipped(self.calibration_version)

    @property
    def all_control_sources(self) -> list[str]:
        return list(dict.fromkeys(source for s in self.scenarios for source in self.control_sources(s)))

    def control_sources(self, scenario: str) -> list[str]:
        """Scored beside the benchmarks: the reference, and the controls wherever vendors are judged."""
        if self.format == 1:
            return []
        judged = self.kind == "prequalification" and any(c.scenario == scenario for c in self.criteria)
        return [REFERENCE_SOURCE, *(map(control_source, controls_for(self.interval)) if judged else ())]

    @property
    def parsed(self) -> list[Scenario]:
        """In release order."""
        return [Scenario.parse(text) for text in self.scenarios]

    @property
    def interval(self) -> int:
        return self.interval_minutes or HOUR

    @property
    def blind(self) -> bool:
        return self.kind != "practice"

    @property
    def early_scorecards(self) -> bool:
        """Whether a vendor can have its scorecard before the round closes."""
        return self.early_feedback or not self.blind

    @property
    def unseen(self) -> bool:
        return self.sample is not None and self.sample.unseen

    @property
    def slow_benchmarks(self) -> list[str]:
        """Those that run after the round has opened, so that they do not delay it."""
        refits = "cross-validation" in self.uncertainty
        return [name for name in self.benchmarks if MODELS[name].slow or refits]

    def with_model_options(self, country: str, overrides: Mapping[str, Any] | None = None) -> Self:
        """`country` is the installation's default, for rules that name none."""
        stated = self.model_options.model_dump(exclude_unset=True)
        options = parse(ModelOptions, {"country": country, **stated, **(overrides or {})})
        return self.model_copy(update={"model_options": options})

    def origin(self, start: datetime, end: datetime, metadata: Mapping[str, str]) -> date:
        """The day from which the periods count, for a building whose readings run from `start` to `end`."""
        if common := self.common_dates.get(site_of(metadata)):
            return best_origin(self.parsed, self.anchor, (start, end), common)
        return own_origin(start, end, self.anchor)

    def periods(self, start: datetime, end: datetime, metadata: Mapping[str, str]) -> dict[str, Periods]:
        """That building's periods, by scenario."""
        origin = self.origin(start, end, metadata)
        return {str(scenario): scenario.around(origin, self.anchor) for scenario in self.parsed}

    def blinding(self, secret: bytes) -> Blinding:
        return Blinding(
            secret,
            self.parsed,
            self.anchor,
            self.dither,
            self.disclose_variables,
            self.interval,
            uniform=self.format == 1,
            peak=self.peak_hours,
        )


def _known(what: str, names: list[str], known: dict[str, Any]) -> list[str]:
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{unknown[0]!r} is not a known {what}. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(names))
