"""How often the warnings are raised, by honest benchmarks and by slips: `python -m benchmarks.slips`."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from app.core.blinding import Blinding
from app.core.cases import Inputs
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.plausibility import Habits, signs
from app.core.scenarios import Scenario, why_ineligible
from app.core.series import FloatArray, add_months, whole_days
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source
from app.services.submissions.slips import in_predictions
from benchmarks.buildings import DATA

MODELS = ("mean-week", "day-time-temperature", "towt", "weighted-towt", "change-point", "degree-days")
SLIPS: dict[str, Callable[[FloatArray], FloatArray]] = {
    "none": lambda energy: energy,
    "times 1,000": lambda energy: energy * 1000,
    "times 3.412": lambda energy: energy * 3.412,
    "times 2": lambda energy: energy * 2,
    "6 hours late": lambda energy: np.roll(energy, 6),
    "1 hour late": lambda energy: np.roll(energy, 1),
}


def seasons(name: str, options: ReadOptions) -> Iterator[list[Inputs]]:
    """A round at 3:12 for each of four training seasons."""
    scenario = Scenario.parse("3:12")
    meters = list(read_dataset([Source(DATA.with_name(name), name)], options, Limits(), ReadReport()))
    blinding = Blinding(b"benchmark", [scenario])
    for months in (0, 3, 6, 9):
        cases = []
        for meter in meters:
            first, end = whole_days(meter.series.start, meter.series.grid.end)
            series = meter.series.window(first, add_months(end, -months))
            if why_ineligible(series, scenario.periods(series.start, series.grid.end)) is None:
                cases += [inputs for _, inputs, _ in blinding.cases(meter.name, series)]
        yield cases


def main() -> None:
    for name, options in ((DATA.name, ReadOptions()), ("cambridge_3_years_gas.zip", ReadOptions(fuel="gas"))):
        tally = {slip: Counter[str]() for slip in SLIPS}
        for cases in seasons(name, options):
            habits = list(map(Habits.of, cases))
            for model in MODELS:
                predictions = [run_model(model, inputs, ModelOptions()) for inputs in cases]
                for slip, change in SLIPS.items() if model == "towt" else [("none", SLIPS["none"])]:
                    found = {
                        str(number): signs(usual, replace(prediction, energy=change(prediction.energy)))
                        for number, (usual, prediction) in enumerate(zip(habits, predictions, strict=True))
                    }
                    tally[slip].update(rounds=1, buildings=len(found))
                    tally[slip].update(f"rounds warned of {w.kind} ({model})" for w in in_predictions(found))
                    alone = (w for alias in found for w in in_predictions({alias: found[alias]}))
                    tally[slip].update(f"alone warned of {warning.kind}" for warning in alone)
        print(name)
        for slip, counts in tally.items():
            print(f"  Slip: {slip}. " + "; ".join(f"{what} {number}" for what, number in counts.items()))


if __name__ == "__main__":
    main()
