"""Fit and predict, for one building on one core, at 12:12."""

import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from app.core.cases import Inputs
from app.core.models.options import ModelOptions
from app.core.models.registry import MODELS, run_model
from app.formats.packages import write_inputs
from benchmarks.buildings import cases
from benchmarks.dense import dense_towt
from benchmarks.speed.bench import Bench, Row, timed

_EVERY = 8
"""Of the buildings, for the slow models."""
_LIMITS = {"forest": 3.0, "ensemble": 0.5, "bayesian": 5.0}
_OPENDSM = """
import sys, time
sys.path.insert(0, sys.argv[1])
from hourly import fit_and_predict
for training, prediction in zip(sys.argv[2::2], sys.argv[3::2]):
    began = time.perf_counter()
    fit_and_predict(training, prediction)
    print("seconds", time.perf_counter() - began)
"""


def measure(bench: Bench) -> Iterator[Row]:
    every = [case.inputs for case in cases(bench.data, "12:12")]
    some = every[::_EVERY]

    def seconds(name: str, inputs: list[Inputs]) -> float:
        return _median_seconds(partial(run_model, name, options=ModelOptions()), inputs)

    # The dense form has no fallback for a slot without readings.
    whole = [inputs for inputs in every if inputs.training.usable.all()]
    dense = _median_seconds(dense_towt, whole)
    for name, times in (("towt", 30), ("weighted-towt", 10)):
        yield _faster(name, seconds(name, whole), "one dense statsmodels fit", dense, times)
    if bench.opendsm is None:
        yield Row("Beside OpenDSM", "not run: give --opendsm", "100 and 3 times faster", False)
    else:
        peer = _opendsm_seconds(bench, bench.opendsm, some)
        for name, times in (("weighted-towt", 100), ("ensemble", 3)):
            yield _faster(name, seconds(name, some), "OpenDSM's `HourlyModel`", peer, times)
    quick = {
        name: seconds(name, some) for name, model in MODELS.items() if not model.slow and name not in _LIMITS
    }
    slowest = max(quick, key=quick.__getitem__)
    what = f"The slowest of the {len(quick)} quick models, `{slowest}`"
    yield Row(what, f"{quick[slowest] * 1000:.0f} ms", "under 200 ms", quick[slowest] < 0.2)
    for name, limit in _LIMITS.items():
        took = seconds(name, some)
        yield Row(f"`{name}`", f"{took:.2f} s", f"under {limit:g} s", took < limit)


def _median_seconds(fit: Callable[[Inputs], object], buildings: list[Inputs]) -> float:
    fit(buildings[0])  # Imports and compiling happen once a process.
    return median(timed(partial(fit, inputs)) for inputs in buildings)


def _faster(name: str, ours: float, peer: str, theirs: float, times: int) -> Row:
    measured = f"{ours * 1000:.1f} ms against {theirs * 1000:,.0f} ms: {theirs / ours:.1f} times faster"
    return Row(f"`{name}` beside {peer}", measured, f"{times} times", theirs / ours >= times)


def _opendsm_seconds(bench: Bench, python: str, buildings: list[Inputs]) -> float:
    paths = []
    for number, inputs in enumerate([buildings[0], *buildings]):
        for part, content in zip(("training", "prediction"), write_inputs(inputs), strict=True):
            paths.append(bench.folder / f"{part}-{number}.csv")
            paths[-1].write_bytes(content)
    adapter = Path(__file__).resolve().parents[2] / "examples" / "opendsm"
    done = subprocess.run(
        [python, "-B", "-c", _OPENDSM, adapter, *paths], capture_output=True, text=True, check=True
    )
    times = [float(line.split()[1]) for line in done.stdout.splitlines() if line.startswith("seconds ")]
    return median(times[1:])
