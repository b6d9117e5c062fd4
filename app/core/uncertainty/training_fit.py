"""How well a model fits its own training period, and the screen that programmes apply to that fit."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from app.core.cases import Inputs, Prediction
from app.core.scoring import metrics
from app.core.uncertainty.classical import ashrae_share
from app.core.uncertainty.residuals import Residuals, period_totals

FIT_METRICS = ("fit_cvrmse", "fit_nmbe", "fit_r2", "fit_fsu")


class FitScreen(BaseModel):
    """The defaults are California's practice, as kW Engineering describes it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    cvrmse: float = Field(25.0, gt=0, le=1000, description="CV(RMSE) must be under this percentage.")
    nmbe: float = Field(0.5, gt=0, le=100, description="The size of NMBE must be under this percentage.")
    r2: float = Field(0.7, ge=0, lt=1, description="R² must be over this.")
    fsu: float = Field(
        50.0, gt=0, le=1000, description="Fractional savings uncertainty must be under this percentage."
    )
    saving: float = Field(10.0, ge=0.1, le=100, description="The saving that FSU assumes, in percent.")
    confidence: float = Field(90.0, ge=50, le=99, description="The confidence of FSU, in percent.")

    def passes(self, scores: Mapping[str, float]) -> bool:
        """A figure that is undefined, such as the R² of a constant load, does not pass."""
        cvrmse, nmbe, r2, fsu = (scores.get(name, math.nan) for name in FIT_METRICS)
        return cvrmse < self.cvrmse and abs(nmbe) < self.nmbe and r2 > self.r2 and fsu < self.fsu

    def in_words(self) -> str:
        return (
            f"CV(RMSE) under {self.cvrmse:g}%, NMBE within ±{self.nmbe:g}%, R² over {self.r2:g}, and a "
            f"fractional savings uncertainty (FSU) under {self.fsu:g}% for a {self.saving:g}% saving at "
            f"{self.confidence:g}% confidence"
        )


def fit_scores(
    inputs: Inputs, prediction: Prediction, residuals: Residuals, screen: FitScreen
) -> dict[str, float]:
    """At the model's own resolution, on the readings as they were issued. No hidden value takes part."""
    known = ~np.isnan(residuals.values)
    if not known.any():
        return {}
    actual = period_totals(inputs.training.energy, inputs.training, prediction.resolution)[known]
    fitted = actual - residuals.values[known]
    found = (
        metrics.cvrmse(actual, fitted),
        metrics.nmbe(actual, fitted),
        metrics.r_squared(actual, fitted),
        ashrae_share(inputs, prediction, residuals, screen.confidence) / (screen.saving / 100) * 100,
    )
    return {name: value for name, value in zip(FIT_METRICS, found, strict=True) if math.isfinite(value)}
