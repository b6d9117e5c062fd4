"""Derive the shipped constants of `calibrated`, and test them on buildings that had no part in them.

python -m benchmarks.calibration [--write]
"""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits

from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, REFERENCE
from app.core.scenarios import Scenario
from app.core.series import Series
from app.core.uncertainty import calibration, fitting
from benchmarks.accuracy import print_table
from benchmarks.buildings import DATA, THREE_YEARS, meters

ORDINARY = (date(2018, 3, 1), date(2020, 3, 1))
SHUTDOWN = (date(2019, 3, 1), date(2021, 3, 1))
SHOWN = ("12:12", "6:12", "3:12")


def three_years(period: tuple[date, date]) -> Iterator[tuple[str, str, Series]]:
    """Each meter's name, the group that it is left out with, and two of its years.

    All the gas is from one site, so it is left out a fifth at a time.
    """
    for fuel, data in THREE_YEARS.items():
        for number, meter in enumerate(meters(data)):
            group = f"gas {number % fitting.GROUPS}" if fuel == "gas" else "Cambridge"
            yield meter.name, group, meter.series.window(*period)


def ordinary_trials() -> list[fitting.Trial]:
    buildings = [(meter.name, meter.metadata["site"], meter.series) for meter in meters(DATA)]
    repeated = {name.replace("UCam", "Cambridge") + "_electricity" for name, *_ in buildings}
    buildings += [building for building in three_years(ORDINARY) if building[0] not in repeated]
    scenarios = [Scenario.parse(text) for text in fitting.SCENARIOS]
    return [
        trial
        for building in buildings
        for trial in fitting.trials(*building, scenarios, DEFAULT_BENCHMARKS, ModelOptions())
    ]


def shutdown_trials() -> list[fitting.Trial]:
    return [
        trial
        for building in three_years(SHUTDOWN)
        for trial in fitting.trials(*building, [Scenario(12, 12)], [REFERENCE], ModelOptions())
    ]


def rows(year: str, trials: Sequence[fitting.Trial], constants: fitting.HeldOut) -> Iterator[list[str]]:
    """Around the reference, by each meter's true fuel, beside the constants of version 1."""
    first = fitting.HeldOut(False, {trial.building: calibration.shipped(1) for trial in trials})
    groups: dict[tuple[str, str, str], list[fitting.Trial]] = {}
    for trial in trials:
        if trial.model == REFERENCE and str(trial.scenario) in SHOWN:
            fuel = "gas" if trial.building.endswith("_gas") else "electricity"
            groups.setdefault((fuel, trial.kind.partition("-")[2], str(trial.scenario)), []).append(trial)
    for key in sorted(groups, key=lambda key: (key[0], key[1] == "daily", SHOWN.index(key[2]))):
        members = groups[key]
        recognised = 100 * sum(trial.kind.startswith(key[0]) for trial in members) / len(members)
        figures = (recognised, *constants.check(members), *first.check(members))
        yield [year, *key, str(len(members)), *(f"{figure:.1f}" for figure in figures)]


def report(ordinary: Sequence[fitting.Trial], shutdown: Sequence[fitting.Trial], write: bool) -> None:
    constants = fitting.fit(ordinary)
    as_shipped = fitting.HeldOut(False, {trial.building: constants for trial in shutdown})
    header = ["Year", "Fuel", "Interval", "Scenario", "Totals", "Fuel recognised", "UICF", "Width"]
    print_table(
        [*header, "UICF, version 1", "Width, version 1"],
        [*rows("Ordinary", ordinary, fitting.HeldOut.of(ordinary)), *rows("Shutdown", shutdown, as_shipped)],
    )
    if write:
        target = Path(calibration.__file__).with_name(f"calibration-{calibration.VERSION}.json")
        target.write_text(constants.model_dump_json(indent=2) + "\n")


def main(write: bool = False) -> None:
    with threadpool_limits(1):
        report(ordinary_trials(), shutdown_trials(), write)


if __name__ == "__main__":
    typer.run(main)
