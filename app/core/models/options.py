"""The settings of the benchmarks. A round freezes them with its other rules."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class ModelOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    country: str = Field(
        "US",
        description="Whose public holidays apply: a country such as US or NO, or one of its regions, such as "
        "GB-SCT or CA-ON. `none` for no holidays.",
    )
    seed: int = Field(0, ge=0, lt=2**31, description="For the models and methods that draw at random.")
    cooling_base_f: float = Field(55.0, ge=-40, le=130, description="`degree-days`: the cooling base in °F.")
    heating_base_f: float = Field(65.0, ge=-40, le=130, description="`degree-days`: the heating base in °F.")
    change_point_form: Literal["auto", "1P", "2P", "3PH", "3PC", "4P", "5P"] = Field(
        "auto", description="The form of `change-point`. By default the one with the lowest BIC."
    )
    bayesian_priors: Literal["regularising", "uninformative"] = Field(
        "regularising", description="The priors of `bayesian`."
    )
    bayesian_pooling: Literal["none", "partial", "complete"] = Field(
        "partial", description="How far `bayesian` shares parameters between daily shapes."
    )
    bayesian_inference: Literal["advi", "nuts"] = Field(
        "advi", description="How `bayesian` is fitted. NUTS is much slower."
    )
    bayesian_wind: bool = Field(False, description="Give `bayesian` a term for the wind speed.")

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str) -> str:
        if code.lower() == "none":
            return "none"
        if code == "US":
            return code
        from app.core.models.calendar import known_calendar

        return known_calendar(code)
