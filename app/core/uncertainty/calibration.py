"""The constants of the `calibrated` interval, as `blindmeter calibrate` writes them."""

from functools import cache
from importlib.resources import files
from typing import Annotated, Final, Literal

from pydantic import BaseModel, ConfigDict, Field

Weight = Annotated[float, Field(ge=0, le=1e6)]
Kind = Literal["electricity-hourly", "electricity-daily", "gas-hourly", "gas-daily"]
"""The fuel that a meter's training readings look like, and their interval. Hourly includes finer."""
Version = Literal[1, 2]

VERSION: Final = 2
"""Of the shipped constants. A round keeps the version with which it opened, so each keeps its file."""


class Risks(BaseModel):
    """One number for each source of error: how large it is in a building, or what it is multiplied by."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    floor: Weight = Field(description="1 for every building: change of which the past gives no sign.")
    drift: Weight = Field(description="The standard deviation of towt's monthly residuals.")
    trend: Weight = Field(description="How far the totals of towt and weighted-towt lie apart.")
    dissent: Weight = Field(description="How far the model's total lies from the mean of those two.")
    unseen_weather: Weight = Field(
        description="Mean °C by which a day lies outside the training days' range."
    )
    unseen_seasons: Weight = Field(description="The share of a year that the training period lacks.")


class Weights(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    whole_year: Risks = Field(description="The weights for twelve months of training or more.")
    part_year: Risks = Field(description="The weights for less. Its errors have much longer tails.")
    buildings: int = Field(ge=1, description="How many buildings' errors the weights come from.")


class Calibration(Weights):
    format: Literal[1] = 1
    scenarios: tuple[Annotated[str, Field(max_length=40)], ...] = Field(max_length=100)
    models: tuple[Annotated[str, Field(max_length=40)], ...] = Field(max_length=100)
    kinds: dict[Kind, Weights] = Field(
        {}, description="Weights for one kind of meter. A kind that is not here takes those of all meters."
    )

    def of(self, kind: Kind) -> Weights:
        return self.kinds.get(kind, self)


@cache
def shipped(version: Version = VERSION) -> Calibration:
    file = files(__package__).joinpath(f"calibration-{version}.json")
    return Calibration.model_validate_json(file.read_bytes())
