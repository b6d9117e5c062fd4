"""The peak hours of a prediction period. They follow from its weather, never from its load."""

from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from app.core.series import DAY, HOUR, BoolArray, Series


class Peak(BaseModel):
    """A window of the day, on the weekdays with the most extreme mean temperature."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    start_hour: int = Field(16, ge=0, le=23)
    end_hour: int = Field(21, ge=1, le=24)
    days: int = Field(10, ge=1, le=366)
    season: Literal["hot", "cold"] = "hot"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end_hour <= self.start_hour:
            raise ValueError("The peak hours must end after they start.")
        return self

    def intervals(self, weather: Series) -> BoolArray | None:
        """Which intervals of these whole days lie in the peak. None for daily data, which has no hours."""
        if weather.interval > HOUR:
            return None
        temperature = weather.temperature.reshape(-1, DAY // weather.interval)
        dates = np.datetime64(weather.start, "D") + np.arange(len(temperature))
        weekdays = np.flatnonzero(np.is_busday(dates))
        # Rounded, so that equal days stay in date order on every processor.
        means = np.round(temperature[weekdays].mean(axis=1), 6)
        chosen = weekdays[np.argsort(-means if self.season == "hot" else means, kind="stable")[: self.days]]
        inside, per_hour = np.zeros(temperature.shape, dtype=bool), HOUR // weather.interval
        inside[chosen, self.start_hour * per_hour : self.end_hour * per_hour] = True
        return inside.ravel()

    def in_words(self) -> str:
        extreme = "hottest" if self.season == "hot" else "coldest"
        days = f"{extreme} weekday" if self.days == 1 else f"{self.days} {extreme} weekdays"
        return f"{self.start_hour:02}:00 to {self.end_hour:02}:00 on the {days}"
