"""The figures of docs/bayesian.md: accuracy, bands and CPU time on real buildings, and planted change points.

python -m benchmarks.bayesian models [--data ZIP] [--scenario T:P]... [--model NAME]... [--keep DIR]
python -m benchmarks.bayesian variants [--data ZIP] [--every N]
python -m benchmarks.bayesian planted
"""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import typer

from app.core.models.bayesian.description import describe
from app.core.models.calendar import time_of_week
from app.core.models.options import ModelOptions
from app.core.series import DAY, HOUR, Grid, Series
from benchmarks.accuracy import SCENARIOS, measure, scores
from benchmarks.buildings import DATA, cases

VARIANTS = {
    "partial pooling, ADVI (default)": ModelOptions(),
    "no pooling, ADVI": ModelOptions(bayesian_pooling="none"),
    "complete pooling, ADVI": ModelOptions(bayesian_pooling="complete"),
    "partial pooling, NUTS": ModelOptions(bayesian_inference="nuts"),
    "no pooling, NUTS": ModelOptions(bayesian_pooling="none", bayesian_inference="nuts"),
    "complete pooling, NUTS": ModelOptions(bayesian_pooling="complete", bayesian_inference="nuts"),
    "no pooling, ADVI, uninformative": ModelOptions(bayesian_pooling="none", bayesian_priors="uninformative"),
}
_MEDIANS = [
    "cvrmse_hourly",
    "cvrmse_daily",
    "apbe",
    "coverage",
    "adjusted_coverage",
    "interval_score",
    "halfwidth",
]

commands = typer.Typer(help=__doc__, add_completion=False)


def planted(
    heating: float | None = 10,
    cooling: float | None = 19,
    *,
    days: int = 365,
    interval: int = 60,
    noise: float = 0.05,
    seed: int = 0,
    additive: bool = False,
) -> Series:
    """A synthetic office from 2018 on.

    Each degree of heating multiplies the load by 2% and of cooling by 4%, as the model assumes. If
    `additive`, they add 10% and 20% of the night's load instead, as electric heating and a chiller would.
    """
    slots = DAY // interval
    grid = Grid(datetime(2018, 1, 1), interval, days * slots)
    random = np.random.default_rng(seed)
    weekday, slot = np.divmod(time_of_week(grid), slots)
    daytime = np.sin(np.pi * (slot + 0.5) / slots) ** 2
    season = 12 - 12 * np.cos(2 * np.pi * np.arange(days) / 365) + random.normal(0, 3, days)
    temperature = np.repeat(season, slots) + 6 * (daytime - daytime.mean())
    weather = np.zeros(grid.length)
    if heating is not None:
        weather += 0.02 * np.maximum(heating - temperature, 0)
    if cooling is not None:
        weather += 0.04 * np.maximum(temperature - cooling, 0)
    schedule = np.exp(0.6 * daytime * (weekday < 5))
    load = schedule + 5 * weather if additive else schedule * np.exp(weather)
    return Series(grid.start, interval, 50 * load * np.exp(random.normal(0, noise, grid.length)), temperature)


def planted_slopes(
    series: Series, heating: float | None, cooling: float | None, additive: bool = False
) -> list[float | None]:
    """The true kW for each °C of a `planted` building, on average beyond each change point."""
    kw = series.energy * HOUR / series.interval
    sides = ((heating, 0.02, np.less), (cooling, 0.04, np.greater))
    return [
        None
        if point is None
        else rate * (250.0 if additive else kw[beyond(series.temperature, point)].mean())
        for point, rate, beyond in sides
    ]


def report(label: str, table: pd.DataFrame) -> None:
    figures = table.filter([*_MEDIANS, "seconds"]).median().to_dict()
    figures |= {"slowest": table["seconds"].max(), "uicf": (table["eur"].abs() <= 1).mean() * 100}
    print(f"{label}, {len(table)} buildings:", *(f"{k}={v:.2f}" for k, v in figures.items()), flush=True)


@commands.command()
def models(
    data: Path = DATA,
    scenario: list[str] | None = None,
    model: list[str] | None = None,
    keep: Path | None = None,
) -> None:
    """Medians over all the buildings. --keep saves each building's scores, and reuses those that it finds."""
    for text in scenario or SCENARIOS:
        for name in model or ["bayesian", "bart", "bart-daily"]:
            report(f"{name} at {text}", scores(name, text, list(cases(data, text)), keep))


@commands.command()
def variants(data: Path = DATA, every: int = 10) -> None:
    """The paper's variants of `bayesian` at 12:12, on every so many buildings in order of name."""
    buildings = sorted(cases(data, "12:12"), key=lambda case: case.name)[::every]
    for label, options in VARIANTS.items():
        report(label, measure("bayesian", buildings, options))


@commands.command("planted")
def recovery(buildings: int = 40) -> None:
    """How well `describe` finds the change points and slopes of synthetic buildings."""
    for additive in (False, True):
        errors, held, slope_errors, slopes_held = [], [], [], []
        for seed in range(buildings):
            heating, cooling = np.random.default_rng(seed).uniform([6, 16], [14, 22])
            series = planted(heating, cooling, seed=seed, additive=additive)
            found = describe(series, ModelOptions(country="none"))
            truths = zip((heating, cooling), planted_slopes(series, heating, cooling, additive), strict=True)
            for (truth, slope), point in zip(truths, (found.heating, found.cooling), strict=True):
                if point and point.slope and slope:
                    slope_errors.append(abs(point.slope.kw_per_c / slope - 1))
                    slopes_held.append(point.slope.low_kw_per_c <= slope <= point.slope.high_kw_per_c)
                    errors.append(abs(point.temperature_c - truth))
                    held.append(point.low_c <= truth <= point.high_c)
        print(
            f"{'additive' if additive else 'multiplicative'}: found {len(errors)} of {2 * buildings}, "
            f"median error {np.median(errors):.2f} °C, largest {max(errors):.2f} °C, "
            f"within the interval {np.mean(held):.0%}; slopes: median error {np.median(slope_errors):.1%}, "
            f"largest {max(slope_errors):.1%}, within the interval {np.mean(slopes_held):.0%}"
        )
    flat = (
        describe(planted(None, None, seed=seed), ModelOptions(country="none")) for seed in range(buildings)
    )
    print(
        f"none planted: found in {sum(bool(d.heating or d.cooling) for d in flat)} of {buildings} buildings"
    )


if __name__ == "__main__":
    commands()
