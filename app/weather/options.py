"""What a user can say about fetching weather."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from app.weather.places import Place, of_postal_code


class WeatherOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    fetch_weather: bool = Field(
        False,
        title="Fetch weather",
        description="Fetch weather from NOAA for the buildings that lack it. Only station ids are sent.",
    )
    postal_code: str | None = Field(
        None, title="Postal code", description="A US ZIP code, for buildings whose metadata gives no place."
    )
    latitude: float | None = Field(
        None, title="Latitude", description="In place of a postal code. South is negative.", ge=-90, le=90
    )
    longitude: float | None = Field(
        None, title="Longitude", description="With the latitude. West is negative.", ge=-180, le=180
    )

    @field_validator("postal_code")
    @classmethod
    def _known_code(cls, code: str | None) -> str | None:
        if code := code and code.strip():
            of_postal_code(code)
        return code or None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("Give both the latitude and the longitude.")
        if self.postal_code and self.latitude is not None:
            raise ValueError("Give a postal code or a latitude and longitude, not both.")
        return self

    @property
    def place(self) -> Place | None:
        if self.latitude is not None and self.longitude is not None:
            return Place(self.latitude, self.longitude)
        return of_postal_code(self.postal_code) if self.postal_code else None
