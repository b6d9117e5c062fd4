"""Hide the step in which a meter counts, because the step gives the scale factor away."""

import numpy as np

from app.core.series import FloatArray

_DECIMALS = 10.0 ** np.arange(-6, 4)
_STRETCH = 720
"""Enough readings to show a step: a month of hourly data."""
_COMMON = 10
_SAMPLE = 384
_BINS = 1 << 14
_MIN_SHARE_MOVING = 0.4
"""Of the changes, this share must reach half a step. A schedule's twice-daily jump does not."""
_MIN_COHERENCE = 0.25
_MIN_SIGMAS = 4.5
_MIN_LEVELS = 8
"""With fewer distinct readings, a step is believed only if they are whole multiples of it."""
_FEWEST_COUNTS, _MOST_COUNTS = 5, 20_000
"""How many steps the largest bill may have. Fewer fit by chance, and more are lost in `_BILL_BLUR`."""
_CHANCE = 0.001
_BILL_BLUR = 0.002
"""The least step, as a share of the bill. It covers steps that vary, as with a monthly heat content."""


def meter_step(readings: FloatArray) -> float:
    """The largest amount at whose multiples the changes between readings cluster, or 0.

    Clustering is the mean of cos(2π change / step). It survives what real data does to a step:
    estimated readings between the counted ones, rounding, and the sum of two meters.
    """
    readings = readings[~np.isnan(readings) & (readings != 0)]
    changes = np.abs(np.diff(readings))
    changes = changes[changes > 1e-9 * np.abs(readings).max(initial=0)]
    if not len(changes):
        return 0.0
    changes = changes[:: -(-len(changes) // _SAMPLE)]
    values, counts = np.unique(readings, return_counts=True)
    # Estimated readings seldom repeat, so the commonest values are true counts.
    common = np.sort(values[np.argsort(-counts, kind="stable")[:_COMMON]])
    gaps = np.concatenate([np.diff(common), np.sort(np.diff(values))[:2], np.sort(changes)[:1]])
    steps = np.unique(np.concatenate([gaps, _periods(changes), _DECIMALS]))

    turns = changes / steps[:, None]
    moving = turns > 0.45
    count = np.maximum(moving.sum(axis=1), 1)
    coherence = (np.cos((2 * np.pi * (turns - np.rint(turns))).astype(np.float32)) * moving).sum(
        axis=1
    ) / count
    # By chance alone, the mean of n cosines has a standard deviation of sqrt(1 / 2n).
    fits = coherence >= np.maximum(_MIN_SIGMAS * np.sqrt(0.5 / count), _MIN_COHERENCE)
    fits &= count >= _MIN_SHARE_MOVING * len(changes)
    if len(values) < _MIN_LEVELS:
        levels = values / steps[:, None]
        fits &= (np.abs(levels - np.rint(levels)) < 0.05).all(axis=1)
    if not fits.any():
        return 0.0
    # Near misses of the true step fit too, but less well.
    return float(steps[np.argmax(coherence * (fits & (steps > 0.7 * steps[fits].max())))])


def _periods(changes: FloatArray) -> FloatArray:
    """Peaks of the changes' spectrum. They find a step such as 1/48, which rounding hides from the gaps."""
    reach = float(np.sort(changes)[len(changes) * 3 // 4])
    span = 8 * reach
    spectrum = np.fft.rfft(
        np.bincount(np.rint(changes[changes <= reach] / span * _BINS).astype(int)), _BINS
    ).real
    inner = spectrum[1 : _BINS // 2]
    is_peak = (
        (inner > spectrum[: _BINS // 2 - 1])
        & (inner >= spectrum[2:])
        & (inner > _MIN_COHERENCE * spectrum[0])
    )
    return span / (1 + np.flatnonzero(is_peak)[:_COMMON])


def meter_steps(readings: FloatArray) -> FloatArray:
    """The step at each reading. It is found afresh in each stretch, since meters get replaced.

    A stretch that shows none, such as one of a stuck meter, takes the least of the others.
    """
    stretches = np.array_split(readings, max(1, round(len(readings) / _STRETCH)))
    found = [meter_step(stretch) for stretch in stretches]
    least = min(filter(None, found), default=0.0)
    return np.repeat([step or least for step in found], [len(stretch) for stretch in stretches])


def bill_step(bills: FloatArray) -> float:
    """The largest amount of which all the bills are whole multiples, or 0. They are too few for `meter_step`.

    The more different multiples there are, the further each may be off, as after a conversion and rounding.
    """
    sizes = np.unique(np.abs(bills[~np.isnan(bills) & (bills != 0)]))
    if len(sizes) < 2 or np.isclose(sizes[0], sizes[-1], rtol=1e-9, atol=0):
        return 0.0
    counts = np.arange(_FEWEST_COUNTS, _MOST_COUNTS)
    turns = counts[:, None] * (sizes / sizes[-1])
    others = np.count_nonzero(np.diff(np.maximum(np.rint(turns), 1)), axis=1)
    by_chance = 0.5 * (_CHANCE / counts) ** (1 / np.maximum(others, 1))
    fits = np.abs(turns - np.rint(turns)).max(axis=1) < np.minimum(by_chance, 0.1)
    return float(sizes[-1] / counts[fits.argmax()]) if fits.any() else 0.0


def bill_steps(bills: FloatArray) -> FloatArray:
    return np.maximum(bill_step(bills), _BILL_BLUR * np.abs(bills))


def dither(readings: FloatArray, noise: FloatArray, steps: FloatArray) -> FloatArray:
    """Add `noise`, standard normal, with a deviation of half a step. Zeros stay zero and no sign changes.

    A reading that would cross zero is reflected, since a bound would leave an edge in the histogram.
    """
    return np.copysign(readings + noise * np.minimum(steps, np.abs(readings)) / 2, readings)


def uniform_dither(readings: FloatArray, noise: FloatArray, steps: FloatArray) -> FloatArray:
    """Add `noise`, uniform in ±0.5, at the width of one step, as rounds of format 1 do.

    It leaves a staircase in the histogram, whose edges can give the step away.
    """
    return readings + noise * np.minimum(steps, 1.98 * np.abs(readings))
