"""The table of docs/bills.md: how often each model passes the recommended standard on bills.

python -m benchmarks.bills

The bills are real meters, summed over periods of 27 to 35 days and rounded to whole units.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from app.core.cases import Inputs, Prediction
from app.core.models import billing, change_point
from app.core.models.controls import run_controls
from app.core.models.linear import fit_line
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.rules.selection import assess
from app.core.rules.terms import Rules
from app.core.scoring.scores import ModelScores, score
from app.core.series import BILLS, DAY, Series, fahrenheit
from app.formats.cells.units import KWH_PER
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from benchmarks.accuracy import print_table
from benchmarks.buildings import DATA
from benchmarks.standards import CAMBRIDGE, Setting, pass_rates

GAS = Setting(CAMBRIDGE.format("gas"), anchor="start", gas=True)
COLUMNS = {
    "Gas": (GAS, 105),
    "Gas, samples of 30": (GAS, 30),
    "Gas, 6:12": (replace(GAS, scenario="6:12"), 105),
    "Gas, shutdown": (replace(GAS, anchor="end"), 105),
    "Electricity": (Setting(), 105),
    "Cambridge electricity": (Setting(CAMBRIDGE.format("electricity"), anchor="start"), 105),
}
CALENDARS = 5
"""Each meter is billed on this many sets of read dates, so that no result rests on one."""
COMPLETE = 0.9
"""A bill is made up for its gaps if it has this share of its days, and is otherwise missing."""


@cache
def daily_meters(file: str, gas: bool) -> dict[str, Series]:
    options = ReadOptions(fuel="gas" if gas else None)
    meters = read_dataset([Source(DATA.with_name(file), file)], options, Limits(), ReadReport())
    return {meter.name: meter.series.resample(DAY) for meter in meters}


def as_bills(days: Series, unit: float, rng: np.random.Generator) -> Series:
    edges = np.cumsum([0, *rng.integers(27, 36, len(days) // 27)])
    edges = edges[edges <= len(days)]
    days = days.window(days.start.date(), days.start.date() + timedelta(days=int(edges[-1])))
    known = np.add.reduceat(~np.isnan(days.energy), edges[:-1], dtype=np.int64) / np.diff(edges)
    totals = np.add.reduceat(np.nan_to_num(days.energy), edges[:-1]) / np.where(
        known >= COMPLETE, known, np.nan
    )
    return replace(days, edges=tuple(edges.tolist())).with_bills(np.rint(totals / unit) * unit)


def on_mean_temperature(inputs: Inputs) -> Prediction:
    """A sound model that is no benchmark: ASHRAE's forms on each bill's mean temperature, unweighted."""
    bills, future = billing.Bills.to_learn(inputs.training), inputs.prediction
    means = bills.averaged(bills.temperature[None])[0]
    form = change_point.choose_form(means, bills.per_day)
    intercept, slopes = fit_line(form.terms(means), bills.per_day)
    ahead = billing.by_bill(fahrenheit(future.temperature), future).energy
    return billing.by_bill(np.maximum(intercept + slopes @ form.terms(ahead), 0), future)


def answers(inputs: Inputs) -> Iterator[tuple[str, Prediction]]:
    options = ModelOptions()
    benchmarks = {name: run_model(name, inputs, options) for name in billing.SUMMARIES}
    yield from benchmarks.items()
    yield "on mean temperature", on_mean_temperature(inputs)
    yield from run_controls(inputs, benchmarks[billing.REFERENCE].energy, options).items()


@cache
def measure(setting: Setting) -> tuple[Rules, dict[str, ModelScores]]:
    """With dither, as in a round."""
    rules = Rules(
        scenarios=[setting.scenario], anchor=setting.anchor, interval_minutes=BILLS, standard="recommended"
    )
    rng, blinding = np.random.default_rng(0), rules.blinding(b"benchmark")
    found: dict[str, ModelScores] = defaultdict(ModelScores)
    for name, days in daily_meters(setting.file, setting.gas).items():
        for case in (f"{name} {calendar}" for calendar in range(CALENDARS)):
            bills = as_bills(days, KWH_PER["therms" if setting.gas else "kWh"], rng)
            if assess(rules, bills, [], {}).scenarios:
                [(_, inputs, truth)] = blinding.cases(case, bills)
                for model, answer in answers(inputs):
                    found[model].scores[case] = score(truth, answer)
    return rules, found


def main() -> None:
    columns = []
    with threadpool_limits(1):
        for setting, size in COLUMNS.values():
            rules, models = measure(setting)
            reference = models[billing.REFERENCE].scores
            column = {"Meters to draw from": str(len({case.rpartition(" ")[0] for case in reference}))}
            for metric in ("apbe", "cvrmse_monthly"):
                column[f"Reference's median {metric}"] = (
                    f"{np.median([s[metric] for s in reference.values()]):.1f}"
                )
            columns.append(column | pass_rates(models, rules.criteria, size, billing.REFERENCE))
    print_table(["Model", *COLUMNS], [[name, *(column[name] for column in columns)] for name in columns[0]])


if __name__ == "__main__":
    main()
