"""Calendar features of a grid."""

from functools import lru_cache

import numpy as np

from app.core.series import DAY, WEEK, BoolArray, Grid, IntArray

_EPOCH_WEEKDAY = 3  # 1970-01-01 was a Thursday.


def time_of_week(grid: Grid) -> IntArray:
    """Each interval's slot in the week. Slot 0 starts on Monday at 00:00."""
    return (grid.minutes + _EPOCH_WEEKDAY * DAY) % WEEK // grid.interval


def holiday(grid: Grid, country: str) -> BoolArray:
    """Whether each interval lies on a public holiday."""
    days = [day for year in range(grid.start.year, grid.end.year + 1) for day in _holidays(country, year)]
    return np.isin(grid.minutes // DAY, days)


@lru_cache(maxsize=256)
def _holidays(code: str, year: int) -> tuple[int, ...]:
    if code == "none":
        return ()
    import holidays

    country, _, region = code.partition("-")
    dates = holidays.country_holidays(country, subdiv=region or None, years=year)
    return tuple(int(np.datetime64(day, "D").astype(np.int64)) for day in dates)


@lru_cache(maxsize=512)
def holiday_names(code: str, year: int) -> dict[int, str]:
    """A year's holidays by days since 1970, in English. A day off in lieu bears its holiday's name."""
    import holidays

    country, _, region = code.partition("-")
    names = holidays.country_holidays(country, subdiv=region or None, years=year, language="en_US")
    return {
        int(np.datetime64(day, "D").astype(np.int64)): name.split(";")[0].split(" (")[0]
        for day, name in names.items()
    }
