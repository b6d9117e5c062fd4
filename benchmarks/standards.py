"""The table of docs/standards.md: how often each model passes each standard on real buildings.

python -m benchmarks.standards [--keep DIR]

With --keep, each building's scores are saved there, and are not worked out again.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from threadpoolctl import threadpool_limits

from app.core.blinding import Blinding
from app.core.cases import Prediction
from app.core.models.controls import CONTROLS, run_controls
from app.core.models.options import ModelOptions
from app.core.models.registry import REFERENCE, run_model
from app.core.rules.criteria import Criterion, standard_criteria
from app.core.scenarios import Anchor, Scenario, why_ineligible
from app.core.scoring.scores import ModelScores, score
from app.core.series import DAY, HOUR
from app.core.statistics.cohort import Cohort
from app.core.statistics.verdicts import judge
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from benchmarks.accuracy import print_table
from benchmarks.buildings import DATA

BENCHMARKS = ("ensemble", "weighted-towt", "knn-ridge")
OPENDSM = DATA.parents[1] / "reference" / "opendsm-hourly-12-12.csv"
SAMPLES = 1000


@dataclass(frozen=True)
class Setting:
    file: str = DATA.name
    scenario: str = "12:12"
    anchor: Anchor = "end"
    interval: int = HOUR
    gas: bool = False


USUAL, CAMBRIDGE = Setting(), "cambridge_3_years_{}.zip"
RECOMMENDED = {
    "Samples of 105": (USUAL, 105),
    "Samples of 30": (USUAL, 30),
    "3:12": (Setting(scenario="3:12"), 105),
    "Daily": (Setting(interval=DAY), 105),
    "Gas": (Setting(CAMBRIDGE.format("gas"), anchor="start", gas=True), 105),
    "Daily gas": (Setting(CAMBRIDGE.format("gas"), anchor="start", interval=DAY, gas=True), 105),
    "Before the shutdown": (Setting(CAMBRIDGE.format("electricity"), anchor="start"), 105),
    "Shutdown": (Setting(CAMBRIDGE.format("electricity")), 105),
}


def measure(setting: Setting) -> dict[str, dict[str, dict[str, float]]]:
    """The scores of the eligible buildings by model, without dither."""
    scenario, options = Scenario.parse(setting.scenario), ModelOptions()
    blinding = Blinding(b"benchmark", [scenario], setting.anchor, dither=False, interval=setting.interval)
    reading = ReadOptions(fuel="gas") if setting.gas else ReadOptions()
    found: dict[str, dict[str, dict[str, float]]] = {name: {} for name in (REFERENCE, *BENCHMARKS, *CONTROLS)}
    for meter in read_dataset(
        [Source(DATA.with_name(setting.file), setting.file)], reading, Limits(), ReadReport()
    ):
        series = meter.series.resample(setting.interval)
        if why_ineligible(series, scenario.periods(series.start, series.grid.end, setting.anchor)):
            continue
        [(_, inputs, truth)] = blinding.cases(meter.name, meter.series)
        answers: dict[str, Prediction] = {
            name: run_model(name, inputs, options) for name in (REFERENCE, *BENCHMARKS)
        }
        for name, answer in (answers | run_controls(inputs, answers[REFERENCE].energy, options)).items():
            found[name][meter.name] = score(truth, answer)
    return found


def scores(setting: Setting, keep: Path | None) -> dict[str, ModelScores]:
    saved = keep and keep / f"{'-'.join(map(str, vars(setting).values())).replace(':', '-')}.json"
    found = json.loads(saved.read_text()) if saved and saved.exists() else measure(setting)
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(found))
    if setting == USUAL:
        found["OpenDSM hourly"] = pd.read_csv(OPENDSM, index_col="building").to_dict("index")
    return {name: ModelScores(dict(rows)) for name, rows in found.items()}


def pass_rates(
    models: dict[str, ModelScores], criteria: list[Criterion], size: int, reference: str = REFERENCE
) -> dict[str, str]:
    """In percent of the samples, which are drawn with replacement."""
    rng, names = np.random.default_rng(0), sorted(models[reference].scores)
    passes = dict.fromkeys(models, 0)
    for _ in range(SAMPLES):
        cohort = Cohort(rng.choice(names, size).tolist(), [None] * size)
        for name, model in models.items():
            passes[name] += all(judge(criterion, cohort, model, models).met for criterion in criteria)
    return {name: f"{100 * count / SAMPLES:.0f}" for name, count in passes.items()}


def main(keep: Path | None = None) -> None:
    with threadpool_limits(1):
        found = {setting: scores(setting, keep) for setting in dict(RECOMMENDED.values())}
    columns = {
        f"{share}% within 7.5%": pass_rates(found[USUAL], [Criterion(share=share)], 105) for share in (90, 60)
    }
    for title, (setting, size) in RECOMMENDED.items():
        criteria = standard_criteria("recommended", False, [setting.scenario], setting.interval)
        columns[title] = pass_rates(found[setting], criteria, size)
    counts = [
        str(len(found[setting][REFERENCE].scores))
        for setting in (USUAL, USUAL, *(s for s, _ in RECOMMENDED.values()))
    ]
    rows = [
        [name, *(rates.get(name, "–") for rates in columns.values())]
        for name in (*BENCHMARKS, "OpenDSM hourly", *CONTROLS)
    ]
    print_table(["Model", *columns], [["Buildings to draw from", *counts], *rows])


if __name__ == "__main__":
    typer.run(main)
