"""Weather and further variables, from any interval to a building's grid."""

import numpy as np

from app.core.series import DAY, HOUR, SHORT_GAP, FloatArray, Grid, interpolate_short_gaps
from app.formats.cells.stamps import minute_of
from app.formats.intake.intervals import LENGTHS, regular_step, usual_step
from app.formats.intake.quantities import in_celsius, readable, temperatures
from app.formats.intake.readings import BOOKKEEPING, Facts
from app.formats.notes import Notes
from app.formats.spill import Columns

_ANGLES = "wind_direction"


def variables(columns: Columns, facts: Facts, notes: Notes) -> Columns:
    """Every column but the energy, with temperatures in °C."""
    found, unit = {}, "C"
    if "temperature" in columns:
        found["temperature"], unit = temperatures(columns, facts, notes)
    for name in columns:
        if name not in BOOKKEEPING and name != "temperature":
            found[name] = readable(columns, name, facts.file, notes)
    if "dew_point" in found:
        stated = facts.units.get("dew_point")
        found["dew_point"] = in_celsius(found["dew_point"], stated if stated in ("C", "F", "K") else unit)
    return found


def on_grid(name: str, minutes: FloatArray, values: FloatArray, grid: Grid) -> FloatArray:
    """Finer values are averaged and coarser ones interpolated. Gaps of up to six hours are bridged."""
    first = minute_of(grid.start)
    if regular_step(minutes) == grid.interval and name != _ANGLES:
        lead, misfit = divmod(first - int(minutes[0]), grid.interval)
        if not misfit and lead >= 0 and lead + grid.length <= len(values):
            return interpolate_short_gaps(values, grid.interval)[lead : lead + grid.length].copy()
    if name == _ANGLES:
        # Halfway from 350° to 10° is north, not south.
        east, north = (
            _resampled(minutes, part(np.radians(values)), first, grid) for part in (np.sin, np.cos)
        )
        return np.asarray(np.degrees(np.arctan2(east, north)), dtype=np.float64).round(6) % 360
    return _resampled(minutes, values, first, grid)


def step_of(minutes: FloatArray) -> int | None:
    steps = np.diff(np.unique(minutes[~np.isnan(minutes)]))
    return usual_step(steps) if len(steps) else None


def _resampled(minutes: FloatArray, values: FloatArray, first: int, grid: Grid) -> FloatArray:
    step = min(step_of(minutes) or grid.interval, DAY)
    known = ~np.isnan(minutes + values)
    if not known.any():
        return np.full(grid.length, np.nan)
    stamps, position = np.unique(
        minutes[known] // DAY * DAY if step == DAY else minutes[known], return_inverse=True
    )
    means = np.bincount(position, values[known]) / np.bincount(position)
    fine = int(LENGTHS[(grid.interval % LENGTHS == 0) & (max(step, min(grid.interval, 5)) >= LENGTHS)][-1])
    result = np.full(grid.length, np.nan)
    low = int(np.clip((stamps[0] - step - first) // grid.interval, 0, grid.length))
    high = int(np.clip((stamps[-1] + step - first) // grid.interval + 1, low, grid.length))
    points = first + np.arange(low * grid.interval, high * grid.interval, fine)
    after = np.searchsorted(stamps, points, side="right")
    padded = np.concatenate([[-np.inf], stamps, [np.inf]])
    since, until = points - padded[after], padded[after + 1] - points
    reach = step if step in (DAY, grid.interval) else min(step, HOUR)
    sampled = np.where(since < reach, means[after - 1], np.nan)
    if step < DAY:
        bridged = (since + until - reach <= SHORT_GAP) | ((after == 0) & (until < reach))
        sampled = np.where(bridged, np.interp(points, stamps, means), sampled)
    result[low:high] = sampled.reshape(high - low, grid.interval // fine).mean(axis=1)
    return result
