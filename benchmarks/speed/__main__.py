"""Run the speed benchmarks on a quiet machine, and print them as a Markdown table."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # Before numpy loads.

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.buildings import DATA
from benchmarks.speed import models, reading, rounds, serving
from benchmarks.speed.bench import Bench
from tests.harness.servers import postgres

PARTS = {
    "models": models.measure,
    "reading": reading.measure,
    "real-round": rounds.real_round,
    "growth": rounds.growth,
    "workers": rounds.two_workers,
    "largest": rounds.largest,
    "load": serving.under_load,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="Hourly buildings with two years each.")
    parser.add_argument("--opendsm", help="The Python of an environment that has OpenDSM.")
    parser.add_argument("--only", action="append", choices=PARTS)
    arguments, missed = parser.parse_args(), 0
    print("| What | Measured | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, postgres() as server:
        bench = Bench(arguments.data, Path(folder), server, arguments.opendsm)
        for name in arguments.only or PARTS:
            for row in PARTS[name](bench):
                print(
                    f"| {row.what} | {row.measured} | {row.target} | {'yes' if row.met else 'NO'} |",
                    flush=True,
                )
                missed += not row.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
