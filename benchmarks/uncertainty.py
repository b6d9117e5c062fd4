"""The table of docs/uncertainty.md: how often each method's 95% interval holds the true total.

python -m benchmarks.uncertainty [--data FILE] [--model NAME]... [--every N]

`calibrated` is fitted as `blindmeter calibrate` fits it, and always without the building's own site.
"""

from pathlib import Path

import pandas as pd
import typer
from threadpoolctl import threadpool_limits

from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, MODELS, run_model
from app.core.scenarios import Scenario
from app.core.scoring.scores import score
from app.core.uncertainty import fitting
from app.core.uncertainty.methods import METHODS, halfwidths
from benchmarks.accuracy import print_table
from benchmarks.buildings import DATA, cases, meters

STUDIED = ("towt", "daily-linear", "bart", "bart-daily")
"""The four models of the published study."""
SCENARIOS = ("12:12", "6:12")
OPTIONS = ModelOptions()


def held_out_constants(data: Path) -> fitting.HeldOut:
    scenarios = [Scenario.parse(text) for text in fitting.SCENARIOS]
    known: list[fitting.Trial] = []
    for meter in meters(data):
        site = meter.metadata.get("site")
        known += fitting.trials(meter.name, site, meter.series, scenarios, DEFAULT_BENCHMARKS, OPTIONS)
    return fitting.HeldOut.of(known)


def row(model: str, scenario: str, data: Path, every: int, held_out: fitting.HeldOut) -> list[str]:
    found = []
    for case in sorted(cases(data, scenario), key=lambda case: case.name)[::every]:
        prediction, calibration = run_model(model, case.inputs, OPTIONS), held_out.calibrations[case.name]
        claims = halfwidths(list(METHODS), model, case.inputs, prediction, OPTIONS, calibration)
        found.append(score(case.truth, prediction, claims))
    table, suffixes = pd.DataFrame(found), [method.replace("-", "_") for method in METHODS]
    return [
        f"`{model}`",
        scenario,
        str(len(table)),
        *(f"{(table[f'eur_{suffix}'].abs() <= 1).mean() * 100:.1f}" for suffix in suffixes),
        *(f"{table[f'halfwidth_{suffix}'].median():.1f}" for suffix in suffixes),
    ]


def main(data: Path = DATA, model: list[str] | None = None, every: int = 1) -> None:
    names = model or [name for name in (*STUDIED, "weighted-towt", "ensemble") if MODELS[name].installed]
    header = ["Model", "Scenario", "Buildings"]
    header += [f"{figure} `{method}`" for figure in ("UICF", "Width") for method in METHODS]
    with threadpool_limits(1):
        held_out = held_out_constants(data)
        print_table(header, (row(name, text, data, every, held_out) for name in names for text in SCENARIOS))


if __name__ == "__main__":
    typer.run(main)
