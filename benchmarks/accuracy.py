"""The tables of docs/models.md: every model's accuracy and CPU time on real buildings.

python -m benchmarks.accuracy [--data FILE | --gas] [--model NAME]... [--keep DIR]

With --keep, each building's scores are saved there, and a model whose file is there is not run again.
"""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
import typer
from threadpoolctl import threadpool_limits

from app.core.models.options import ModelOptions
from app.core.models.registry import MODELS, run_model
from app.core.scoring.scores import score
from app.core.series import DAY, HOUR
from benchmarks.buildings import DATA, THREE_YEARS, Case, cases

SCENARIOS = ("12:12", "6:12", "3:12")


def measure(model: str, buildings: Iterable[Case], options: ModelOptions) -> pd.DataFrame:
    """Each building's scores and CPU seconds. The first is run once beforehand, to import and compile."""
    rows: list[dict[str, str | float]] = []
    with threadpool_limits(1):
        for case in buildings:
            if not rows:
                run_model(model, case.inputs, options)
            began = time.process_time()
            prediction = run_model(model, case.inputs, options)
            seconds = time.process_time() - began
            rows.append({"building": case.name, "seconds": seconds, **score(case.truth, prediction)})
    return pd.DataFrame(rows)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print("|", " | ".join(header), "|\n|---" + "|---:" * (len(header) - 1) + "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def scores(model: str, label: str, buildings: Sequence[Case], keep: Path | None) -> pd.DataFrame:
    saved = keep and keep / f"{model}-{label.replace(':', '-')}.csv"
    if saved and saved.exists():
        return pd.read_csv(saved).set_index("building").loc[[case.name for case in buildings]]
    table = measure(model, buildings, ModelOptions())
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(saved, index=False)
    return table


def median(table: pd.DataFrame, metric: str) -> str:
    return f"{table[metric].median():.1f}" if metric in table else "–"


def gas_row(model: str, keep: Path | None) -> list[str]:
    hourly, daily = (
        scores(model, f"gas-{interval}", list(cases(THREE_YEARS["gas"], "12:12", "start", interval)), keep)
        for interval in (HOUR, DAY)
    )
    return [
        f"`{model}`",
        *(median(hourly, metric) for metric in ("apbe", "nmbe", "cvrmse_hourly", "mape_monthly")),
        *(median(daily, metric) for metric in ("apbe", "cvrmse_daily", "mape_monthly")),
    ]


def row(model: str, data: Path, keep: Path | None) -> list[str]:
    year, *shorter = (scores(model, text, list(cases(data, text)), keep) for text in SCENARIOS)
    return [
        f"`{model}`",
        *(median(table, "apbe") for table in (year, *shorter)),
        f"{(year['apbe'] <= 7.5).mean():.0%}",
        *(median(table, "cvrmse_hourly") for table in (year, *shorter)),
        median(year, "cvrmse_daily"),
        median(year, "mape_monthly"),
        *(f"{ms:,.{ms < 10:d}f}" for ms in (year["seconds"].median() * 1e3, year["seconds"].max() * 1e3)),
    ]


def main(
    data: Path = DATA, model: list[str] | None = None, keep: Path | None = None, gas: bool = False
) -> None:
    names = model or [name for name, entry in MODELS.items() if entry.installed]
    if gas:
        header = ["Model", "APBE", "NMBE", "Hourly CV", "Monthly MAPE"]
        header += [f"Daily data: {metric}" for metric in ("APBE", "CV", "monthly MAPE")]
        print_table(header, (gas_row(name, keep) for name in names))
        return
    header = [
        "Model",
        *(f"APBE {scenario}" for scenario in SCENARIOS),
        "Within 7.5%",
        *(f"Hourly CV {scenario}" for scenario in SCENARIOS),
        *("Daily CV", "Monthly MAPE", "Median ms", "Slowest ms"),
    ]
    print_table(header, (row(name, data, keep) for name in names))


if __name__ == "__main__":
    typer.run(main)
