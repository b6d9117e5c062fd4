"""Field types for what users type."""

import unicodedata
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError


def _one_line(text: str) -> str:
    if not text.strip():
        raise ValueError("This must not be blank.")
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in text.strip()):
        raise ValueError("Write this on one line, without control characters.")
    return text.strip()


def _instant(moment: datetime) -> datetime:
    if not 2000 <= moment.year < 3000:
        raise ValueError("The year must be from 2000 to 2999.")
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
Reason = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_one_line)]
Email = Annotated[
    str, Field(max_length=254, pattern=r"^[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$")
]
Instant = Annotated[datetime, AfterValidator(_instant), Field(description="UTC, unless it has an offset.")]


class Input(BaseModel):
    """A misspelt field is an error, never a silent default."""

    model_config = ConfigDict(extra="forbid")


class Software(Input):
    software: Name = Field(description="The name of the software under test.")
    version: Name = Field(description="Its version.")
    pretrained_on: Reason | None = Field(
        None,
        description="The data that its model learnt from before the test, if any. The scorecard shows it.",
    )

    @classmethod
    def if_named(cls, fields: Mapping[str, str]) -> "Software | None":
        """For a check, which needs no name and so refuses none."""
        try:
            return cls.model_validate({name: fields[name] for name in cls.model_fields if fields.get(name)})
        except ValidationError:
            return None
