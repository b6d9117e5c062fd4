"""The constants of the `calibrated` interval."""

from pydantic import BaseModel, ConfigDict


class Calibration(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    floor: float = 0.02
    multiple: float = 2.5
