"""The settings of the benchmarks. A round freezes them with its other rules."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class ModelOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    country: str = Field(
        "US", description="Whose public holidays apply, such as US, NO or GB-ENG. `none` for no holidays."
    )
    seed: int = Field(0, ge=0, lt=2**31)
    cooling_base_f: float = Field(55.0, ge=-40, le=130, description="`degree-days`")
    heating_base_f: float = Field(65.0, ge=-40, le=130, description="`degree-days`")
    change_point_form: Literal["auto", "1P", "2P", "3PH", "3PC", "4P", "5P"] = "auto"
    bayesian_priors: Literal["regularising", "uninformative"] = "regularising"
    bayesian_pooling: Literal["none", "partial", "complete"] = "partial"
    bayesian_inference: Literal["advi", "nuts"] = "advi"
    bayesian_wind: bool = False

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str) -> str:
        if code.lower() == "none":
            return "none"
        if code == "US":
            return code
        import holidays

        country, _, region = code.upper().partition("-")
        regions = holidays.list_supported_countries().get(country)
        if regions is None or (region and region not in regions):
            raise ValueError(f"No holidays are known for {code!r}. Use an ISO code, such as US or GB-ENG.")
        return code.upper()
