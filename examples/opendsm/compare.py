"""Score the adapter on the real buildings at 12:12, beside reference scores that were made without it.

From the checkout, in Blindmeter's environment:

    python -m examples.opendsm.compare OPENDSM_PYTHON FOLDER
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from app.core.scoring.scores import score
from app.formats.options import Limits, Source
from app.formats.packages import write_inputs
from app.formats.submissions import read_submission
from benchmarks.buildings import DATA, cases

python, folder = sys.argv[1], Path(sys.argv[2])
training, prediction, answers = (folder / name for name in ("training", "prediction", "answers"))
truths = {}
for case in cases(DATA, "12:12"):
    truths[case.name] = case.truth
    for place, content in zip((training, prediction), write_inputs(case.inputs), strict=True):
        place.mkdir(parents=True, exist_ok=True)
        (place / f"{case.name}.csv").write_bytes(content)
subprocess.run([python, Path(__file__).with_name("hourly.py"), training, prediction, answers], check=True)

grids = {name: truth.grid for name, truth in truths.items()}
read = read_submission(Source(answers, answers.name), grids, Limits())
found = {name: score(truths[name], answer) for name, answer in read if not isinstance(answer, str)}
reference = pd.read_csv(DATA.parents[1] / "reference" / "opendsm-hourly-12-12.csv", index_col="building")
ours = pd.DataFrame(found).T[reference.columns]
ours.to_csv(folder / "scores.csv", index_label="building")
for title, table in (("Adapter", ours), ("Reference", reference)):
    print(
        f"{title}: {len(table)} of {len(truths)} buildings, median APBE {table['apbe'].median():.2f}%, "
        f"median hourly CV(RMSE) {table['cvrmse_hourly'].median():.2f}%, "
        f"{(table['apbe'] <= 7.5).sum()} within 7.5% APBE"
    )
gaps = (ours - reference).dropna().abs().max(axis=1)
print(f"All six metrics agree to 0.01 points on {(gaps <= 0.01).sum()} of {len(gaps)} buildings.")
print(f"The largest differences:\n{gaps.nlargest(5).round(3).to_string()}")
