"""Turn a building into what vendors are given and what they are held to.

Everything random here follows from the round's secret and the building's name, and everything
issued follows from those, the weather and the training readings. No hidden reading takes part.
"""

import hmac
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count

import numpy as np

from app.core.cases import Inputs, Truth
from app.core.dither import bill_steps, dither, meter_steps, uniform_dither
from app.core.peak import Peak
from app.core.scenarios import Anchor, Periods, Scenario, own_origin
from app.core.series import DAY, FloatArray, Series, interpolate_short_gaps, midnight

SIGNIFICANT_DIGITS = 9
_ALPHABET = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # Nothing that reads as another character.
_ALIAS_LENGTH = 5


@dataclass(frozen=True)
class Blinding:
    secret: bytes
    scenarios: Sequence[Scenario]
    """In release order."""
    anchor: Anchor = "end"
    dither: bool = True
    variables: Sequence[str] = ()
    """The further variables that vendors see."""
    interval: int | None = None
    """The round's. None keeps each building's own."""
    uniform: bool = False
    """Dither as format 1 did, so that a round which began with it keeps its packages."""
    peak: Peak | None = None

    def aliases(self, names: Iterable[str]) -> dict[str, str]:
        by_alias: dict[str, str] = {}
        for name in sorted(names):
            drawn = (self._alias(name, attempt) for attempt in count())
            by_alias[next(alias for alias in drawn if alias not in by_alias)] = name
        return {name: alias for alias, name in by_alias.items()}

    def factor(self, name: str) -> float:
        """Log-uniform from 0.1 to 10."""
        return 10 ** (int.from_bytes(self._draw("factor", name)[:8]) / 2**64 * 2 - 1)

    def cases(
        self, name: str, series: Series, origin: date | None = None
    ) -> Iterator[tuple[Scenario, Inputs, Truth]]:
        """The building in each scenario. Its periods count from `origin`, or else from its own readings."""
        factor, rng = self.factor(name), np.random.default_rng(int.from_bytes(self._draw("dither", name)))
        origin = origin or own_origin(series.start, series.grid.end, self.anchor)
        periods = [s.around(origin, self.anchor) for s in self.scenarios]
        if series.edges:
            yield from self._billed(series, periods, factor, rng.standard_normal(len(series)))
            return
        metered = series.window(min(p.start for p in periods), max(p.end for p in periods))
        whole = metered.resample(self.interval or series.interval)
        parts = metered.energy.reshape(len(whole), -1)
        noise = rng.random(len(whole)) - 0.5 if self.uniform else rng.standard_normal(len(whole))
        issued, done = np.full(len(whole), np.nan), np.zeros(len(whole), dtype=bool)
        for scenario, period in zip(self.scenarios, periods, strict=True):
            # Each reading is issued once, and keeps that value in every later package.
            first, split = (whole.grid.index(midnight(day)) for day in (period.start, period.split))
            fresh = first + np.flatnonzero(~done[first:split])
            readings = whole.energy[fresh]
            if self.dither:
                # A sum counts in the same step as its parts, and the many parts show it better.
                steps = meter_steps(parts[fresh].ravel())[:: parts.shape[1]]
                readings = (uniform_dither if self.uniform else dither)(readings, noise[fresh], steps)
            issued[fresh], done[fresh] = significant(readings * factor), True

            past, future = whole.window(period.start, period.split), whole.window(period.split, period.end)
            training = self._disclosed(past, issued[first:split].copy(), complete=False)
            prediction = self._disclosed(future, np.full(len(future), np.nan), complete=True)
            peak = self.peak.intervals(prediction) if self.peak else None
            truth = Truth(future.grid, np.where(future.usable, future.energy, np.nan), factor, peak)
            yield scenario, Inputs(training, prediction), truth

    def _billed(
        self, series: Series, periods: Sequence[Periods], factor: float, noise: FloatArray
    ) -> Iterator[tuple[Scenario, Inputs, Truth]]:
        """A vendor is asked for every hidden bill. Only the truth knows which are missing or estimated."""
        issued: dict[int, float] = {}
        for scenario, wanted in zip(self.scenarios, periods, strict=True):
            period = wanted.on(series.grid.read_dates)
            if not period.start < period.split < period.end:
                continue
            past = series.window(period.start, period.split).metered
            firsts, bills = series.grid.index(past.start) + past.grid.month_edges()[:-1], past.bills
            if self.dither:
                bills = dither(bills, noise[firsts], bill_steps(bills))
            bills = significant(bills * factor)
            for place in np.flatnonzero(~np.isnan(bills)):
                # Each bill is issued once, and keeps that value in every later package.
                bills[place] = issued.setdefault(firsts[place], bills[place])

            future = series.window(period.split, period.end)
            training = self._disclosed(past, past.with_bills(bills).energy, complete=False)
            prediction = self._disclosed(future, np.full(len(future), np.nan), complete=True)
            truth = Truth(future.metered.grid, np.where(future.usable, future.energy, np.nan), factor)
            yield scenario, Inputs(training, prediction), truth

    def _disclosed(self, part: Series, energy: FloatArray, complete: bool) -> Series:
        def issue(values: FloatArray) -> FloatArray:
            return np.round(fill_gaps(values, part.interval) if complete else values, 7)

        absent = np.full(len(part), np.nan)
        extras = {name: issue(part.extras.get(name, absent)) for name in self.variables}
        return Series(part.start, part.interval, energy, issue(part.temperature), extras, part.edges)

    def _draw(self, purpose: str, name: str) -> bytes:
        return hmac.digest(self.secret, f"{purpose}\0{name}".encode(), "sha256")

    def _alias(self, name: str, attempt: int) -> str:
        drawn = self._draw(f"alias {attempt}", name)[:_ALIAS_LENGTH]
        return "B-" + "".join(_ALPHABET[byte % len(_ALPHABET)] for byte in drawn)


def significant(values: FloatArray) -> FloatArray:
    """Round to the digits that a package prints, so that benchmarks and vendors hold the same numbers."""
    size = np.abs(np.nan_to_num(values))
    decimals = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.where(size > 0, size, 1.0))).astype(np.int64)
    scale = 10.0 ** np.clip(decimals, 0, 22)
    return np.rint(values * scale) / scale


def fill_gaps(values: FloatArray, interval: int) -> FloatArray:
    """Fill whole days of weather from the same time on the days around, as finely rounded as the rest.

    A straight line or a run of long decimals would point at the gap, and a gap in the weather is
    often a gap in the hidden readings.
    """
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values
    by_time = values.reshape(-1, DAY // interval).T.copy()
    for row in by_time:
        known = np.flatnonzero(~np.isnan(row))
        if 0 < len(known) < len(row):
            row[:] = np.interp(np.arange(len(row)), known, row[known])
    filled = interpolate_short_gaps(by_time.T.ravel(), interval)
    present = values[~missing]
    filled = np.where(np.isnan(filled), present.mean(), filled)
    decimals = next((d for d in range(7) if (np.abs(np.round(present, d) - present) < 1e-9).mean() > 0.9), 7)
    return np.where(missing, np.round(filled, decimals), values)
