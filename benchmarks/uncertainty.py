"""The table of docs/uncertainty.md: how often each method's 95% interval holds the true total.

python -m benchmarks.uncertainty [--model NAME]... [--every N]

`calibrated` is fitted as the shipped constants are, but always without the building's own site.
"""

import pandas as pd
import typer
from threadpoolctl import threadpool_limits

from app.core.models.options import ModelOptions
from app.core.models.registry import MODELS, run_model
from app.core.scoring.scores import score
from app.core.uncertainty import fitting
from app.core.uncertainty.methods import METHODS, halfwidths
from benchmarks.accuracy import print_table
from benchmarks.buildings import DATA, cases
from benchmarks.calibration import ordinary_trials

STUDIED = ("towt", "daily-linear", "bart", "bart-daily")
"""The four models of the published study."""
SCENARIOS = ("12:12", "6:12")
OPTIONS = ModelOptions()


def row(model: str, scenario: str, every: int, held_out: fitting.HeldOut) -> list[str]:
    found = []
    for case in sorted(cases(DATA, scenario), key=lambda case: case.name)[::every]:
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


def main(model: list[str] | None = None, every: int = 1) -> None:
    names = model or [name for name in (*STUDIED, "weighted-towt", "ensemble") if MODELS[name].installed]
    header = ["Model", "Scenario", "Buildings"]
    header += [f"{figure} `{method}`" for figure in ("UICF", "Width") for method in METHODS]
    with threadpool_limits(1):
        held_out = fitting.HeldOut.of(ordinary_trials())
        print_table(header, (row(name, text, every, held_out) for name in names for text in SCENARIOS))


if __name__ == "__main__":
    typer.run(main)
