"""What a round requires of a vendor's software: criteria, and the standards that are ready sets of them."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from app.core.cases import MINUTES
from app.core.models.controls import reference_for
from app.core.models.registry import REFERENCE
from app.core.scenarios import Scenario
from app.core.scoring.scores import METRICS
from app.core.series import BILLS

ScenarioName = Annotated[str, AfterValidator(lambda text: str(Scenario.parse(text)))]


CriterionKind = Literal["share", "relative", "uncertainty", "ratio", "lean", "failures"]
Standard = Literal["protocol", "recommended"]

_USUAL: dict[str, dict[str, Any]] = {
    "ratio": {"metric": "cvrmse_daily", "limit": 1.08, "benchmark": REFERENCE},
    "lean": {"metric": "nmbe", "limit": 1.5, "benchmark": REFERENCE},
    "failures": {"limit": 5.0},
}
"""The recommended standard's values, for what a criterion of these kinds leaves out."""
RATIO_METRICS = ("cvrmse_hourly", "cvrmse_daily", "mape_monthly")
"""The errors by the hour, the day and the month."""
_BILL_RATIO_METRICS = ("cvrmse_monthly", "mape_monthly")
"""The first weighs the large bills, and the second the small ones."""


class Criterion(BaseModel):
    """One requirement in one scenario.

    - `share`: at least `share` percent of the buildings have `metric` within `limit`.
    - `relative`: the median of `metric` is no worse than `benchmark`'s by more than `margin`.
    - `uncertainty`: the stated intervals around the totals are sound.
    - `ratio`: in the median building, `metric` is at most `limit` (1.08) times `benchmark`'s (towt).
    - `lean`: in the median building, the predicted total is at most `limit` (1.5) percent of the metered
      total above `benchmark`'s (towt). The median NMBE is at most that much further from zero.
    - `failures`: at most `limit` (5) percent of the buildings are not predicted.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: CriterionKind = "share"
    scenario: ScenarioName = "12:12"
    metric: str = "apbe"
    limit: float = Field(7.5, ge=0, description="For a share, in the metric's unit.")
    share: float = Field(90.0, gt=0, le=100, description="Percent of the buildings.")
    benchmark: str | None = None
    margin: float = Field(0.0, ge=0, description="In the metric's unit: percentage points for APBE.")

    @model_validator(mode="before")
    @classmethod
    def _usual_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return given | {
            k: v for k, v in _USUAL.get(str(given.get("kind")), {}).items() if given.get(k) is None
        }

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.metric not in METRICS:
            raise ValueError(f"{self.metric!r} is not a metric. Choose from {', '.join(METRICS)}.")
        if (self.kind in ("relative", "ratio", "lean")) != (self.benchmark is not None):
            raise ValueError(
                "A criterion names a benchmark exactly when its kind is 'relative', 'ratio' or 'lean'."
            )
        if self.kind == "ratio" and METRICS[self.metric].best == "high":
            raise ValueError(f"A ratio compares errors, and {self.metric} is not an error. Choose another.")
        if self.kind == "lean" and self.metric != "nmbe":
            raise ValueError("A lean is measured on the total. Leave the metric out.")
        return self


def is_finer(metric: str, interval: int) -> bool:
    """Whether a metric needs shorter intervals than these minutes."""
    resolution = METRICS[metric].resolution
    return resolution is not None and MINUTES[resolution] < interval


def ratio_metrics(interval: int) -> list[str]:
    """Those by which software is compared with the reference, finest first."""
    if interval == BILLS:
        return list(_BILL_RATIO_METRICS)
    return [metric for metric in RATIO_METRICS if not is_finer(metric, interval)]


def standard_criteria(
    standard: Standard, field: bool, scenarios: Sequence[str], interval: int
) -> list[Criterion]:
    """A standard's criteria for a field test or another round. `scenarios` are in release order."""
    usual = "12:12" if "12:12" in scenarios else scenarios[-1]
    if field:
        return [Criterion(scenario=s, share=100) for s in (scenarios if standard == "protocol" else [usual])]
    if standard == "protocol":
        return [Criterion(scenario=usual)]
    longest, reference = scenarios[-1], reference_for(interval)
    return [
        *(
            Criterion(kind="ratio", scenario=longest, metric=metric, benchmark=reference)
            for metric in ratio_metrics(interval)
        ),
        Criterion(kind="lean", scenario=longest, benchmark=reference),
        *(Criterion(kind="failures", scenario=scenario) for scenario in reversed(scenarios)),
    ]
