"""The constants of the `calibrated` interval, as `blindmeter calibrate` writes them."""

from functools import cache
from importlib.resources import files
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Weight = Annotated[float, Field(ge=0, le=1e6)]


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


class Calibration(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Literal[1] = 1
    whole_year: Risks = Field(description="The weights for twelve months of training or more.")
    part_year: Risks = Field(description="The weights for less. Its errors have much longer tails.")
    buildings: int = Field(ge=1, description="How many buildings' errors the weights come from.")
    scenarios: tuple[Annotated[str, Field(max_length=40)], ...] = Field(max_length=100)
    models: tuple[Annotated[str, Field(max_length=40)], ...] = Field(max_length=100)


@cache
def shipped() -> Calibration:
    return Calibration.model_validate_json(files(__package__).joinpath("calibration.json").read_bytes())
