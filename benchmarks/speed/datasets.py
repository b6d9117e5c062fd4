"""Synthetic datasets of any size: the real buildings, repeated with 3% noise."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.core.series import Series
from app.formats.packages import write_meters
from benchmarks.buildings import meters

_IN_A_PART = 2000


@dataclass(frozen=True)
class Datasets:
    """A file that is in the folder is not made again."""

    real: Path
    folder: Path

    def of(self, count: int, first: int = 0) -> Path:
        path = self.folder / f"{self.real.stem}-{first}-{first + count}.zip"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            with (partial := path.with_suffix(".partial")).open("wb") as file:
                write_meters(file, self._repeated(range(first, first + count)))
            partial.replace(path)
        return path

    def in_parts(self, count: int) -> list[Path]:
        """Several zips, so that every core can write one."""
        firsts = range(0, count, _IN_A_PART)
        with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
            return list(pool.map(self.of, [min(_IN_A_PART, count - first) for first in firsts], firsts))

    def _repeated(self, numbers: range) -> Iterator[tuple[str, Series, dict[str, str]]]:
        real, rng = meters(self.real), np.random.default_rng(numbers.start)
        for number in numbers:
            copy, meter = number // len(real), real[number % len(real)]
            energy = meter.series.energy * rng.lognormal(0, 0.03, len(meter.series))
            yield f"{meter.name}_{copy}", meter.series.with_energy(np.round(energy, 3)), meter.metadata
