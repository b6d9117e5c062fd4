"""What the tests of fetched weather share."""

import gzip
from datetime import datetime, timedelta

from tests import needs

PHOENIX = "USW00023183"
STATIONS = b"""GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,GSN,(US)HCN_(US)CRN,WMO_ID,ICAO,ISO_CODE
PARK,37.80,-122.44,5,CA,CITY PARK,,,,,US
NEAR,37.72,-122.44,5,CA,NEAR AIRPORT,,,,KAAA,US
NEXT,37.62,-122.44,5,CA,NEXT AIRPORT,,,,KBBB,US
FAR,38.70,-122.44,5,CA,FAR AIRPORT,,,,KCCC,US
AWAY,40.78,-73.97,5,NY,OTHER COAST,,,,KDDD,US
"""
"""Synthetic stations around the postal code 94123, in San Francisco."""


def real(name):
    return gzip.decompress(needs.shared(f"weather/{name}.csv.gz").read_bytes())


def meter(start="2021-03-01", days=28, hours=1, mark="", celsius=None):
    first = datetime.fromisoformat(start)
    stamps = (first + timedelta(hours=step) for step in range(0, 24 * days, hours))
    heading, air = ("", "") if celsius is None else (",temp_c", f",{celsius}")
    rows = (f"{at:%Y-%m-%dT%H:%M}{mark},{50 + at.toordinal() * 37 % 41 + at.hour}{air}\n" for at in stamps)
    return f"timestamp,kWh{heading}\n{''.join(rows)}".encode()
