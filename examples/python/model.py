"""A whole vendor's program: a mean for each time of the week, and one slope on temperature.

python model.py TRAINING PREDICTION OUTPUT
"""

import csv
import sys
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from statistics import fmean


def read(path: str) -> list[dict[str, str]]:
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def slot(row: dict[str, str]) -> str:
    return datetime.fromisoformat(row["timestamp"]).strftime("%u %H:%M")


def discomfort(row: dict[str, str]) -> float:
    return abs(float(row["temperature_c"]) - 15)


training, prediction, output = sys.argv[1:]
known = [row for row in read(training) if row["energy"] and row["temperature_c"]]  # A blank is missing.
slots = defaultdict(list)
for row in known:
    slots[slot(row)].append(row)
mean_x = {key: fmean(map(discomfort, rows)) for key, rows in slots.items()}
mean_y = {key: fmean(float(row["energy"]) for row in rows) for key, rows in slots.items()}
pairs = [(discomfort(row) - mean_x[slot(row)], float(row["energy"])) for row in known]
slope = sum(x * y for x, y in pairs) / (sum(x * x for x, _ in pairs) or 1)
level = {key: mean_y[key] - slope * mean_x[key] for key in slots}
usual = fmean(level.values())

with Path(output).open("w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["timestamp", "energy"])
    for row in read(prediction):
        writer.writerow([row["timestamp"], level.get(slot(row), usual) + slope * discomfort(row)])
