"""An interval for the total from the building's own drift, scaled by other buildings' real errors.

Most of a total's error is change between years, which no formula on one year's residuals can see. But a
building that wandered in one year tends to wander in the next, and by how much can be measured on others.
"""

from dataclasses import dataclass

import numpy as np

from app.core.cases import Inputs
from app.core.models.days import Days
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.series import DAY, FloatArray, Series
from app.core.uncertainty.calibration import VERSION, Calibration, Kind, Risks, Version, Weights, shipped
from app.core.uncertainty.residuals import backcast, period_totals

_YEAR = 365 * DAY
_STEEP = 0.06
"""Of the mean load, for each °C colder. Few electricity meters rise so fast, and few gas meters slower."""


@dataclass(frozen=True)
class Outlook:
    """What a building's inputs say of the risk in any model's total."""

    kind: Kind
    level: float
    """The prediction period's total at the mean size of the training readings."""
    totals: tuple[float, float]
    """Those of `towt` and `weighted-towt`."""
    drift: float
    unseen_weather: float
    unseen_seasons: float

    @classmethod
    def of(cls, inputs: Inputs) -> "Outlook":
        training, options = inputs.training, ModelOptions()
        mean = float(np.abs(training.energy[training.usable]).mean())
        residuals = training.energy - backcast("towt", training, options).energy
        monthly = period_totals(residuals, training, "monthly") / np.diff(training.grid.month_edges())
        monthly = monthly[~np.isnan(monthly)]
        plain, weighted = (
            run_model(name, inputs, options).energy.sum() for name in ("towt", "weighted-towt")
        )
        seen, coming = (
            Days.to_learn(training).mean_temperature,
            Days.to_predict(inputs.prediction).mean_temperature,
        )
        return cls(
            kind_of(training),
            mean * len(inputs.prediction),
            (plain, weighted),
            float(monthly.std(ddof=1) / mean) if len(monthly) > 1 and mean else 0.0,
            float(np.abs(coming - coming.clip(seen.min(), seen.max())).mean() / 1.8),
            max(0.0, 1 - len(training) * training.interval / _YEAR),
        )

    def base(self, total: float) -> float:
        """What errors are a share of. A model that predicts next to nothing is not the surer for it."""
        return max(abs(total), self.level)

    def risks(self, total: float) -> FloatArray:
        base, (plain, weighted) = self.base(total) or 1.0, self.totals
        return as_array(
            Risks(
                floor=1.0,
                drift=self.drift,
                trend=abs(plain - weighted) / base,
                dissent=abs(total - (plain + weighted) / 2) / base,
                unseen_weather=self.unseen_weather,
                unseen_seasons=self.unseen_seasons,
            )
        )


def kind_of(training: Series) -> Kind:
    """A vendor is not told the fuel. But only a burner reads zero, or follows the cold so steeply."""
    days, readings = Days.to_learn(training), training.energy[training.usable]
    colder = (days.mean_temperature.mean() - days.mean_temperature) / 1.8
    # The added degree of spread keeps a period of steady weather from showing a slope by chance.
    slope = colder @ days.totals / (colder @ colder + len(colder))
    burns = readings.min() == 0 or (readings.min() > 0 and slope > _STEEP * days.totals.mean())
    if training.interval == DAY:
        return "gas-daily" if burns else "electricity-daily"
    return "gas-hourly" if burns else "electricity-hourly"


def as_array(risks: Risks) -> FloatArray:
    return np.array(list(risks.model_dump().values()))


def halfwidth_share(risks: FloatArray, weights: Weights) -> float:
    """The weighted sum of the risks, as a share of the base."""
    return float(risks @ as_array(weights.whole_year if whole_year(risks) else weights.part_year))


def whole_year(risks: FloatArray) -> bool:
    return bool(risks[list(Risks.model_fields).index("unseen_seasons")] == 0)


def calibrated(
    inputs: Inputs, total: float, calibration: Calibration | None = None, version: Version = VERSION
) -> float:
    """The 95% half-width around a predicted total. `version` is that of the constants used by default."""
    outlook = Outlook.of(inputs)
    weights = (calibration or shipped(version)).of(outlook.kind)
    return outlook.base(total) * halfwidth_share(outlook.risks(total), weights)
