"""Run the speed benchmarks on a quiet machine, and print them as a Markdown table."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # Before numpy loads.

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.buildings import DATA
from benchmarks.speed import largest, models, reading, rounds, serving
from benchmarks.speed.bench import Bench
from benchmarks.speed.datasets import Datasets
from tests.harness.servers import postgres

PARTS = {
    "models": models.measure,
    "reading": reading.measure,
    "real-round": rounds.real_round,
    "growth": rounds.growth,
    "workers": rounds.two_workers,
    "deadline": serving.at_a_deadline,
    "load": serving.under_load,
    "largest": largest.ten_vendors,
    "utility": largest.whole_utility,
}
_DISK_GB = 20


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="Hourly buildings with two years each.")
    parser.add_argument("--opendsm", help="The Python of an environment that has OpenDSM.")
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument(
        "--keep", type=Path, help="A folder in which the synthetic data stays for a next run."
    )
    arguments, missed = parser.parse_args(), 0
    names = arguments.only or list(PARTS)
    if {"largest", "utility"} & set(names) and shutil.disk_usage(tempfile.gettempdir()).free < _DISK_GB * 1e9:
        parser.error(
            f"The largest parts need {_DISK_GB} GB in {tempfile.gettempdir()}. Set TMPDIR to another folder."
        )
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, postgres(durable=True) as server:
        datasets = Datasets(arguments.data, arguments.keep or Path(folder, "data"))
        bench = Bench(datasets, Path(folder), server, arguments.opendsm)
        for name in names:
            began = time.monotonic()
            for row in PARTS[name](bench):
                print(
                    f"| {row.what} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |",
                    flush=True,
                )
                missed += not row.met
            print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
