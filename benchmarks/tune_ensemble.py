"""Choose the variances of `ensemble`, and score it on sites that had no part in the choice.

python -m benchmarks.tune_ensemble [--data FILE] [--write]

Released versions of the model read the file that --write replaces. Keep a copy for them first.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy.linalg import cho_factor, cho_solve

from app.core.cases import Prediction
from app.core.models.days import by_day
from app.core.models.ensemble import covariance
from app.core.models.ensemble.blend import forecast
from app.core.models.ensemble.history import History
from app.core.models.ensemble.weather import Weather
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.scoring.scores import score
from app.core.series import FloatArray
from benchmarks.buildings import DATA, Case, cases

SCENARIOS = ("12:12", "6:12", "3:12", "12:6")
"""12:6 splits in summer. Without it, every training period would end at Christmas."""
START = {"noise": 1.0, "spell": 0.5, "drift": 0.5, "holiday": 1.0, "season": 0.1, "temperature": 0.1}
"""By family, for where the search begins and what it is gently pulled towards. The others take 0.3."""
STEPS, BATCH, RATE, PULL = 250, 6, 0.12, 0.0005
TUNED = ~covariance.UNTUNED.any(axis=0)
OPTIONS = ModelOptions()


class Example:
    """What is left of a building's two periods after the mean week and the weather."""

    def __init__(self, case: Case, variances: FloatArray) -> None:
        self.site, self.history = case.site, History.of(case.inputs, OPTIONS.country)
        history, truth = self.history, case.truth
        matrix = covariance.Covariance(history).matrix(history.past, variances)
        hidden = by_day(truth.energy * truth.factor / history.scale, truth.grid)
        weather = Weather(history, matrix).response(history.departures, steps=0)
        self.residuals = np.vstack([history.load, hidden]) - history.usual - weather

    def gradient(self, variances: FloatArray) -> FloatArray:
        """Of the log of the forecast's RMSE, by the log of each variance."""
        past, future = self.history.past, self.history.future
        kernel = covariance.Covariance(self.history)
        factor, ahead = cho_factor(kernel.matrix(past, variances)), kernel.matrix(future, variances)
        weights = cho_solve(factor, self.residuals[past])
        errors = np.nan_to_num(ahead @ weights - self.residuals[future])
        errors /= np.vdot(errors, errors)
        pulls = np.vstack([-cho_solve(factor, ahead.T @ errors), errors])
        return kernel.contract(pulls, weights) * variances


def tune(examples: Sequence[Example], start: FloatArray) -> FloatArray:
    """Adam on small batches, averaged over its second half."""
    random = np.random.default_rng(0)
    path, mean, square = [np.log(start)], np.zeros_like(start), np.zeros_like(start)
    for step in range(1, STEPS + 1):
        batch = [examples[i].gradient(np.exp(path[-1]) * TUNED) for i in random.choice(len(examples), BATCH)]
        slope = np.mean(batch, axis=0) + PULL * (path[-1] - path[0])
        mean, square = 0.9 * mean + 0.1 * slope, 0.99 * square + 0.01 * slope**2
        move = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 3e-4)
        path.append(path[-1] - RATE * (1 - 0.8 * step / STEPS) * move)
    return np.exp(np.mean(path[STEPS // 2 :], axis=0)) * TUNED


def main(data: Path = DATA, write: bool = False) -> None:
    start = np.array([[START.get(family, 0.3) for family in covariance.FAMILIES]] * 2)
    examples = [Example(case, start * TUNED) for scenario in SCENARIOS for case in cases(data, scenario)]
    sites = sorted({example.site for example in examples})
    without = {site: tune([e for e in examples if e.site != site], start) for site in sites}
    for scenario in SCENARIOS[:3]:
        rows = []
        for case in cases(data, scenario):
            ours = Prediction(forecast(case.inputs, OPTIONS, without[case.site]))
            for model, prediction in (("ensemble", ours), ("towt", run_model("towt", case.inputs, OPTIONS))):
                found = score(case.truth, prediction)
                rows += [{"site": site, "model": model, **found} for site in (case.site, "all")]
        medians = pd.DataFrame(rows).groupby(["site", "model"])[["cvrmse_hourly", "apbe"]].median().unstack()
        print(f"{scenario}, each site left out of the tuning\n{medians.round(2)}\n", flush=True)
    if write:
        columns = zip(covariance.EFFECTS, tune(examples, start).T.round(4).tolist(), strict=True)
        lines = (f'  "{name}": {json.dumps(pair)}' for name, pair in columns if any(pair))
        target = Path(covariance.__file__).with_name(covariance.VARIANCES_FILE)
        target.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    typer.run(main)
