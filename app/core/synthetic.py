"""A synthetic portfolio for the demo, the tests and the speed benchmarks. None of it is real."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from app.core.models.calendar import holiday, time_of_week
from app.core.series import DAY, HOUR, FloatArray, Grid, Series, add_months


@dataclass(frozen=True)
class _Climate:
    zone: str
    mean: float
    yearly_swing: float
    daily_swing: float


@dataclass(frozen=True)
class _Use:
    opens: float
    closes: float
    weekend: float
    """Activity at weekends and on holidays, as a share of a working day's."""
    summer: float
    """Likewise in July and August."""


_SITES = {
    "Harbour": _Climate("3C", 14.5, 3.5, 3.5),
    "Valley": _Climate("3B", 17.5, 9.0, 7.5),
    "Foothills": _Climate("4B", 12.0, 10.0, 6.5),
    "Lakeside": _Climate("5A", 9.5, 14.0, 4.5),
    "Mesa": _Climate("2B", 23.0, 11.0, 7.0),
    "Delta": _Climate("2A", 21.0, 7.5, 4.5),
}
_USES = {
    "Office": _Use(7.0, 18.5, 0.1, 0.95),
    "School": _Use(6.5, 16.0, 0.05, 0.35),
    "Retail": _Use(8.5, 21.0, 0.95, 1.0),
    "Clinic": _Use(6.0, 20.0, 0.5, 1.0),
}
_STEPS = (0.01, 0.1, 0.25)


LIFELIKE = 2.5
"""The `drift` at which these buildings are about as hard to predict as real ones."""


def portfolio(
    count: int, seed: int = 0, interval: int = HOUR, months: int = 24, drift: float = 1.0
) -> Iterator[tuple[str, Series, dict[str, str]]]:
    """Name, series and metadata. Buildings have schedules, weather response, drift, noise and gaps.

    `drift` scales how much they change over the years.
    """
    first = date(2023, 1, 1)
    grid = Grid.between(first, add_months(first, months), interval)
    weather = {
        site: _weather(grid, climate, np.random.default_rng([seed, 0, index]))
        for index, (site, climate) in enumerate(_SITES.items())
    }
    for number in range(count):
        rng = np.random.default_rng([seed, 1, number])
        site, use = list(_SITES)[number % len(_SITES)], str(rng.choice(list(_USES)))
        area = float(np.round(rng.lognormal(8.5, 0.7), -1))
        energy = area * 0.012 * interval / HOUR * _load(grid, weather[site], _USES[use], drift, rng)
        step = rng.choice(_STEPS) * min(1, interval / HOUR)
        energy = np.round(np.maximum(np.round(energy / step), 1) * step, 4)
        for _ in range(rng.poisson(1.5)):
            start = rng.integers(1, int(grid.length * 0.95))
            energy[start : start + rng.integers(1, max(2, 2 * DAY // interval))] = np.nan
        metadata = {
            "site": site,
            "use_type": use,
            "floor_area_m2": f"{area:g}",
            "climate_zone": _SITES[site].zone,
        }
        yield (
            f"Synthetic {site} {use} {number + 1}",
            Series(grid.start, interval, energy, weather[site]),
            metadata,
        )


def _wander(grid: Grid, days: float, rng: np.random.Generator) -> FloatArray:
    """Noise of about unit size that changes over `days`."""
    at = np.arange(grid.length) * grid.interval / DAY / days
    knots = rng.standard_normal(int(at[-1]) + 2)
    return np.interp(at, np.arange(len(knots)), knots)


def _weather(grid: Grid, climate: _Climate, rng: np.random.Generator) -> FloatArray:
    day = grid.minutes / DAY
    season = -np.cos(2 * np.pi * (day % 365.25 - 20) / 365.25) * climate.yearly_swing
    daily = np.cos(2 * np.pi * (day % 1 - 15 / 24)) * climate.daily_swing if grid.interval < DAY else 0
    return np.round(climate.mean + season + daily + 3 * _wander(grid, 3, rng) + _wander(grid, 0.3, rng), 1)


def _load(
    grid: Grid, temperature: FloatArray, use: _Use, drift: float, rng: np.random.Generator
) -> FloatArray:
    weekday, minute = np.divmod(time_of_week(grid) * grid.interval, DAY)
    opens, closes = use.opens + rng.normal(0, 0.6), use.closes + rng.normal(0, 0.8)
    hour = minute / HOUR if grid.interval < DAY else np.full(grid.length, 12.0)
    active = 1 / (1 + np.exp(2 * (opens - hour))) / (1 + np.exp(1.5 * (hour - closes)))
    active *= np.where((weekday >= 5) | holiday(grid, "US"), use.weekend, 1.0)
    active *= np.where(np.isin(grid.times.astype("datetime64[M]").astype(int) % 12, (6, 7)), use.summer, 1.0)
    cooling = rng.uniform(0.01, 0.06) * np.maximum(temperature - rng.uniform(15, 20), 0)
    heating = rng.uniform(0, 0.025) * np.maximum(rng.uniform(8, 14) - temperature, 0)
    load = rng.uniform(0.45, 0.8) + rng.uniform(0.6, 1.2) * active + (cooling + heating) * (0.35 + active)
    years = np.arange(grid.length) * grid.interval / DAY / 365
    change = rng.normal(-0.005, 0.025) * years + rng.uniform(0.005, 0.04) * _wander(grid, 60, rng)
    if rng.random() < 0.15:  # A tenant moves in or out.
        change += rng.normal(0, 0.12) * (years > rng.uniform(0, years[-1]))
    return load * np.exp(drift * change + 0.05 * _wander(grid, 1, rng) + rng.normal(0, 0.04, grid.length))
