"""The figures on dither in docs/threat-model.md: what it hides, and what it costs the benchmarks.

python -m benchmarks.dither [--data FILE] [--secrets N]
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import typer

from app.core.blinding import Blinding
from app.core.dither import meter_steps
from app.core.models.options import ModelOptions
from app.core.models.registry import DEFAULT_BENCHMARKS, run_model
from app.core.rules.terms import DEFAULT_SCENARIOS
from app.core.scenarios import Scenario, why_ineligible
from app.core.scoring.scores import score
from app.core.series import FloatArray
from app.formats.meters import Meter
from benchmarks.buildings import DATA, meters

METRICS = ("apbe", "cvrmse_hourly")
CLEAR = 5.0
"""A lead in log-likelihood. Some width always fits best, and for one meter in 20 luck puts it at the step."""


def staircase_step(issued: FloatArray) -> float | None:
    """The step, from the issued readings alone, if one width stands clear of all others.

    Under uniform dither the density is flat from half a step below each level to half a step above. So the
    step is the width of the bins, laid out that way, whose histogram has the best Akaike criterion.
    """
    values = np.sort(issued[issued > 0])
    top = float(np.quantile(values, 0.99))

    def fit(step: float) -> float:
        edges = np.concatenate([[0], np.arange(step / 2, top, step), [top]])
        counts = np.diff(np.searchsorted(values, edges))
        counts, widths = counts[counts > 0], np.diff(edges)[counts > 0]
        return float(counts @ np.log(counts / widths)) - len(counts)

    steps = top / np.geomspace(4, 400, 4000)
    fits = np.array([fit(step) for step in steps])
    best = float(steps[fits.argmax()])
    return best if fits.max() - fits[np.abs(steps / best - 1) > 0.05].max() > CLEAR else None


def steps_given_away(blinding: Blinding, buildings: Iterable[Meter]) -> int:
    """In how many of the buildings the attack names the step to within 2%, and so the true size."""
    found = 0
    for meter in buildings:
        *_, (_, inputs, truth) = blinding.cases(meter.name, meter.series)
        step = np.median(meter_steps(meter.series.energy[: len(inputs.training)])) * truth.factor
        found += bool(abs((staircase_step(inputs.training.energy) or 0) - step) < 0.02 * step)
    return found


def medians(blinding: Blinding, buildings: Sequence[Meter]) -> FloatArray:
    """A row for each scenario and default benchmark, and a column for each of `METRICS`."""
    scores = defaultdict(list)
    for meter in buildings:
        series = meter.series
        for scenario, inputs, truth in blinding.cases(meter.name, series):
            if why_ineligible(series, scenario.periods(series.start, series.grid.end)) is None:
                for model in DEFAULT_BENCHMARKS:
                    found = score(truth, run_model(model, inputs, ModelOptions()))
                    scores[scenario, model].append([found.get(metric, np.nan) for metric in METRICS])
    return np.array([np.median(scores[key], axis=0) for key in sorted(scores)])


def main(data: Path = DATA, secrets: int = 5) -> None:
    buildings, scenarios = meters(data), [Scenario.parse(text) for text in DEFAULT_SCENARIOS]
    counting = [meter for meter in buildings if meter.metadata.get("site") == "Drammen"]
    plain = medians(Blinding(b"", scenarios, dither=False), buildings)
    for secret in range(secrets):
        blinding = Blinding(b"%d" % secret, scenarios)
        uniform, gaussian = (steps_given_away(replace(blinding, uniform=u), counting) for u in (True, False))
        moved = np.abs(medians(blinding, buildings) - plain)
        costs = ", ".join(
            f"{metric} {np.nanmean(column):.3f} (at most {np.nanmax(column):.3f})"
            for metric, column in zip(METRICS, moved.T, strict=True)
        )
        print(
            f"Steps found of {len(counting)}: uniform {uniform}, Gaussian {gaussian}. Medians move: {costs}"
        )


if __name__ == "__main__":
    typer.run(main)
