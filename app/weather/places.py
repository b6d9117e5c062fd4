"""Where a building is, and its time zone. Both are looked up on this machine."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

_PLACE_WORDS = re.compile(
    r"\b(lat|latitude|lon|lng|long|longitude|latlon|latlong|latlng|coordinates|coords|gps"
    r"|zip|zipcode|postal|postalcode|postcode|post code|address|station|stationid|weatherstation)\b"
)
_UNITED_STATES = ("us", "usa", "unitedstates", "unitedstatesofamerica")


@dataclass(frozen=True)
class Place:
    latitude: float
    longitude: float

    @property
    def zone(self) -> str:
        import tzfpy

        return str(tzfpy.get_tz(self.longitude, self.latitude))


def place_of(metadata: Mapping[str, str]) -> Place | None:
    """None if the metadata gives no place. Raises ValueError if it gives a wrong one."""
    latitude, longitude, code = (metadata.get(key) for key in ("latitude", "longitude", "postal_code"))
    if latitude and longitude:
        place = Place(_degrees(latitude, "latitude", 90), _degrees(longitude, "longitude", 180))
        # Spreadsheets fill unknown coordinates with zeros.
        if place != Place(0, 0):
            return place
    if code:
        country = next((value for key, value in metadata.items() if key.casefold() == "country"), "US")
        if re.sub(r"\W", "", country.casefold()) not in _UNITED_STATES:
            raise ValueError("Only US postal codes are known. Give a latitude and a longitude.")
        return of_postal_code(code)
    if latitude or longitude:
        raise ValueError("A place needs both a latitude and a longitude, other than 0 and 0.")
    return None


@lru_cache(maxsize=4096)
def of_postal_code(code: str) -> Place:
    """A ZIP code, also with four more digits. A shorter code is not padded: 2134 is in Sydney, not Boston."""
    import zipcodes

    digits = re.fullmatch(r"([0-9]{5})(?:\.0|[- ]?[0-9]{4})?", code.strip())
    for found in zipcodes.matching(digits[1]) if digits else []:
        # Military codes stand at 0, 0.
        if float(found["lat"] or 0):
            return Place(float(found["lat"]), float(found["long"]))
    raise ValueError(
        f"{code[:40]!r} is not a known US postal code. Give all five digits, or a latitude and a longitude."
    )


def reveals_place(column: str) -> bool:
    """Whether a metadata column would show vendors where a building is, or its weather station."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", column)
    return bool(_PLACE_WORDS.search(spaced.casefold()))


def _degrees(text: str, name: str, most: int) -> float:
    try:
        degrees = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        degrees = math.nan
    if not abs(degrees) <= most:
        raise ValueError(f"The {name} {text[:40]!r} is not a number of degrees from -{most} to {most}.")
    return degrees
