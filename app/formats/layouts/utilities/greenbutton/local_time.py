"""A feed's LocalTimeParameters."""

import calendar
from datetime import date, timedelta

import numpy as np

from app.core.series import DAY, FloatArray
from app.formats.cells.stamps import moment
from app.formats.intake.clocks import stepping


def offsets(utc: FloatArray, clock: dict[str, str]) -> FloatArray | None:
    """None if the parameters cannot be read."""
    try:
        standard, saving = (int(clock.get(key) or 0) // 60 for key in ("tzOffset", "dstOffset"))
        start, end = (int(clock.get(key) or "FFFFFFFF", 16) for key in ("dstStartRule", "dstEndRule"))
        if abs(standard) + abs(saving) > DAY:
            raise ValueError
        if not saving or {start, end} & {0, 0xFFFFFFFF}:
            return np.full(len(utc), float(standard))
        changes = sorted(
            (_rule_minute(rule, year) - standard - before, standard + saving - before)
            for year in range(moment(utc.min()).year - 1, moment(utc.max()).year + 1)
            for rule, before in ((start, 0), (end, saving))
        )
    except (ValueError, OverflowError):
        return None
    return stepping(*np.array(changes, dtype=np.float64).T)(utc)


def _rule_minute(rule: int, year: int) -> int:
    """When a daylight-saving rule falls, on the clock that holds until then.

    From the top, its bits are: month (4), operator (3), day (5), weekday (3), hour (5) and seconds (12).
    The operator is 0 for that day, 1 for the weekday on or after it, 2 to 6 for the first to fifth such
    weekday of the month, and 7 for the last.
    """
    month, operator, day, weekday = rule >> 28 & 15, rule >> 25 & 7, rule >> 20 & 31, rule >> 17 & 7
    if operator == 7:
        day = calendar.monthrange(year, month)[1] - 6
    elif operator > 1:
        day = 1 + 7 * (operator - 2)
    when = date(year, month, day)
    if operator:
        when += timedelta(days=(weekday - when.isoweekday()) % 7)
    return (when - date(1970, 1, 1)).days * DAY + (rule >> 12 & 31) * 60 + (rule & 4095) // 60
