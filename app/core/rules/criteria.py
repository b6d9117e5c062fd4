"""What a round requires of a vendor's software."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from app.core.scenarios import Scenario
from app.core.scoring.scores import METRICS

ScenarioName = Annotated[str, AfterValidator(lambda text: str(Scenario.parse(text)))]


class Criterion(BaseModel):
    """One requirement in one scenario.

    - `share`: at least `share` percent of the buildings have `metric` within `limit`.
    - `relative`: the median of `metric` is no worse than `benchmark`'s by more than `margin`.
    - `uncertainty`: the stated intervals around the totals are sound.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["share", "relative", "uncertainty"] = "share"
    scenario: ScenarioName = "12:12"
    metric: str = "apbe"
    limit: float = Field(7.5, ge=0, description="In the metric's unit.")
    share: float = Field(90.0, gt=0, le=100, description="Percent of the buildings.")
    benchmark: str | None = None
    margin: float = Field(0.0, ge=0, description="In the metric's unit: percentage points for APBE.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.metric not in METRICS:
            raise ValueError(f"{self.metric!r} is not a metric. Choose from {', '.join(METRICS)}.")
        if (self.kind == "relative") != (self.benchmark is not None):
            raise ValueError("A criterion names a benchmark exactly when its kind is 'relative'.")
        return self
