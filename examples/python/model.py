"""A whole vendor's program: a mean for each time of the week, and one slope on temperature.

On bills, the slope is on each bill's heating degree-days.

python model.py TRAINING PREDICTION OUTPUT
"""

import csv
import sys
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from statistics import fmean

Rows = list[dict[str, str]]


def read(path: str) -> Rows:
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def slot(row: dict[str, str]) -> str:
    return datetime.fromisoformat(row["timestamp"]).strftime("%u %H:%M")


def discomfort(row: dict[str, str]) -> float:
    return abs(float(row["temperature_c"]) - 15)


def predict_intervals(past: Rows, future: Rows) -> dict[str, float]:
    known = [row for row in past if row["energy"] and row["temperature_c"]]  # A blank is missing.
    slots = defaultdict(list)
    for row in known:
        slots[slot(row)].append(row)
    mean_x = {key: fmean(map(discomfort, rows)) for key, rows in slots.items()}
    mean_y = {key: fmean(float(row["energy"]) for row in rows) for key, rows in slots.items()}
    pairs = [(discomfort(row) - mean_x[slot(row)], float(row["energy"])) for row in known]
    slope = sum(x * y for x, y in pairs) / (sum(x * x for x, _ in pairs) or 1)
    level = {key: mean_y[key] - slope * mean_x[key] for key in slots}
    usual = fmean(level.values())
    return {row["timestamp"]: level.get(slot(row), usual) + slope * discomfort(row) for row in future}


def bills(days: Rows) -> list[tuple[dict[str, str], int, float]]:
    """Each bill's first row, which has its energy, then its days, and its degree-days per day."""
    cold = defaultdict(list)
    for row in days:
        if row["temperature_c"]:
            cold[row["bill_start"]].append(max(15 - float(row["temperature_c"]), 0))
    firsts = [row for row in days if row["timestamp"] in cold]
    return [(row, int(row["bill_days"]), fmean(cold[row["timestamp"]])) for row in firsts]


def predict_bills(past: Rows, future: Rows) -> dict[str, float]:
    known = [(x, float(row["bill_energy"]) / days) for row, days, x in bills(past) if row["bill_energy"]]
    mean_x, mean_y = map(fmean, zip(*known, strict=True))
    slope = sum((x - mean_x) * y for x, y in known) / max(sum((x - mean_x) ** 2 for x, _ in known), 0.1)
    return {row["timestamp"]: days * max(mean_y + slope * (x - mean_x), 0) for row, days, x in bills(future)}


training, prediction, output = sys.argv[1:]
past, future = read(training), read(prediction)
predict = predict_bills if "bill_start" in future[0] else predict_intervals
with Path(output).open("w", newline="") as file:
    csv.writer(file).writerows([("timestamp", "energy"), *predict(past, future).items()])
