"""Calendar features of a grid."""

from collections import Counter
from datetime import date
from functools import lru_cache

import numpy as np

from app.core.series import DAY, WEEK, BoolArray, Grid, IntArray

_EPOCH_WEEKDAY = 3  # 1970-01-01 was a Thursday.
_LISTED = 16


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


def known_calendar(code: str) -> str:
    """The code as it is stored. A region may be given by its name, as in GB-Scotland."""
    import holidays

    country, _, region = code.partition("-")
    country = country.upper()
    if country not in holidays.list_supported_countries():
        raise ValueError(f"No holidays are known for {code!r}. Use an ISO code, such as US or GB-ENG.")
    if not region:
        return code.upper()
    calendar = holidays.country_holidays(country)
    names = {**calendar.subdivisions_aliases, **{known: known for known in calendar.subdivisions}}
    if found := next((known for name, known in names.items() if name.casefold() == region.casefold()), None):
        return f"{country}-{found}"
    regions = ", ".join(f"{country}-{known}" for known in calendar.subdivisions)
    remedy = f"Its regions are {regions}." if regions else f"Use {country} alone."
    raise ValueError(f"No holidays are known for {code!r}. {remedy}")


def regional_warning(code: str) -> str | None:
    """For a country that is named without a region, although its regions keep further holidays.

    The United States is the default, and its federal holidays are the field's usual calendar.
    """
    country, _, region = code.partition("-")
    if region or country in ("none", "US") or not (further := _regional(country, date.today().year)):
        return None
    commonest = Counter(name for names in further.values() for name in names).most_common(2)
    regions = ", ".join(list(further)[:_LISTED]) + " and so on" * (len(further) > _LISTED)
    return (
        f"The country {country} gives only nationwide holidays, and leaves out regional ones such as "
        f"{' and '.join(name for name, _ in commonest)}. If the buildings are in one region, give that as "
        f"the country: {regions}."
    )


def _regional(country: str, year: int) -> dict[str, list[str]]:
    """Each region that has holidays of its own, with their names."""
    import holidays

    nationwide, found = holiday_names(country, year), {}
    for code in (f"{country}-{region}" for region in holidays.country_holidays(country).subdivisions):
        days = sorted(holiday_names(code, year).items())
        if own := [name for day, name in days if day not in nationwide and name not in nationwide.values()]:
            found[code] = own
    return found
