"""Real meters summed into bills, with pandas and none of the product's own code."""

import io
import itertools
import zipfile
from functools import cache

import numpy as np
import pandas as pd

from tests import needs
from tests.harness.client import zipped

KWH_PER_THERM = 29.307107


@cache
def gas_bills(meters: int) -> tuple[pd.DataFrame, pd.Series]:
    """Two years of whole therms in bills of 27 to 35 days, and the campus's daily temperatures in °C.

    `end` is the day after a bill's last.
    """
    rng, rows = np.random.default_rng(1), []
    with zipfile.ZipFile(needs.shared("data/cambridge_3_years_gas.zip")) as archive:
        files = sorted(name for name in archive.namelist() if "metadata" not in name)[:meters]
        for file in files:
            hours = pd.read_csv(io.BytesIO(archive.read(file)), index_col=0, parse_dates=True)
            days = hours["energy_kwh"].resample("D").mean().interpolate() * 24
            reads = np.cumsum([rng.integers(0, 5), *rng.integers(27, 36, 24)])
            for first, end in itertools.pairwise(reads):
                therms = round(days.iloc[first:end].sum() / KWH_PER_THERM)
                rows.append((file.removesuffix(".csv"), days.index[first], days.index[end], therms))
    weather = hours["temperature_c"].resample("D").mean().interpolate().round(2)
    return pd.DataFrame(rows, columns=["building", "start", "end", "therms"]), weather


def upload_of(bills: pd.DataFrame, weather: pd.Series) -> bytes:
    """As a utility prints them, with each bill's last day."""
    printed = bills.assign(end=bills["end"] - pd.Timedelta(days=1))
    return zipped(
        {"bills.csv": printed.to_csv(index=False).encode(), "weather.csv": weather.to_csv().encode()}
    )
