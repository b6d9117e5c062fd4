"""NOAA's list of stations, and the order in which to try them for a place."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from app.weather.places import Place

MOST_KM = 150
MOST_TRIED = 25
"""The list does not say which stations are closed, and a city can have a dozen such."""
_EARTH_KM = 6371.0
_AIRPORT_KM = 25
"""An airport reports every hour for decades, so it comes before other stations that are this much nearer."""


@dataclass(frozen=True)
class Station:
    id: str
    name: str
    km: float


@dataclass(frozen=True)
class StationUse(Station):
    """A station as one building uses it."""

    coverage: float
    """Percent of the building's span that it gives a temperature."""


class StationList:
    def __init__(self, data: bytes) -> None:
        """Raises ValueError if it is not the list."""
        try:
            rows = [
                row
                for row in csv.DictReader(io.StringIO(data.decode("utf-8-sig", "replace")), restval="")
                # An id goes into an address and a file's name.
                if re.fullmatch(r"[\w-]+", row["GHCN_ID"], re.ASCII) and row["LATITUDE"] and row["LONGITUDE"]
            ]
            self._ids = [row["GHCN_ID"] for row in rows]
            self._names = [" ".join(row["NAME"].split()) for row in rows]
            self._airports = np.array([bool(row["ICAO"].strip()) for row in rows])
            angles = np.radians([(float(row["LATITUDE"]), float(row["LONGITUDE"])) for row in rows])
            self._latitudes, self._longitudes = angles.T
        except (KeyError, ValueError, csv.Error):
            raise ValueError("it is not a list of stations") from None

    def near(self, place: Place) -> list[Station]:
        """By great-circle distance, with a lead for airports."""
        latitude, longitude = np.radians([place.latitude, place.longitude])
        north, east = np.sin((self._latitudes - latitude) / 2), np.sin((self._longitudes - longitude) / 2)
        haversine = north**2 + np.cos(latitude) * np.cos(self._latitudes) * east**2
        km = 2 * _EARTH_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
        within = np.flatnonzero(km <= MOST_KM)
        order = within[np.argsort((km - _AIRPORT_KM * self._airports)[within], kind="stable")]
        return [Station(self._ids[at], self._names[at], round(float(km[at]), 1)) for at in order[:MOST_TRIED]]
