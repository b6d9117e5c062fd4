"""Keep one building's training period out of another's hidden period.

Buildings at one site share their weather, holidays and closures, so a neighbour's training readings tell a
vendor about the months that are hidden. Two copies of one meter tell it everything.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime

import numpy as np

from app.core.scenarios import MIN_COVERAGE, Anchor, Periods, Scenario, own_origin
from app.core.series import IntArray, whole_days

Span = tuple[datetime, datetime]
"""Where a building's readings start and end."""


def site_of(metadata: Mapping[str, str]) -> str:
    """Buildings that name no site may all be neighbours."""
    return metadata.get("site", "")


def reach(buildings: Iterable[Sequence[Periods]], anchor: Anchor) -> int:
    """The most days of one building's hidden period that lie in a training period of another.

    Periods that count from the same day are safe, since their scenarios are released in turn.
    """
    distinct = {periods for building in buildings for periods in building}
    days = np.array([[p.start.toordinal(), p.split.toordinal(), p.end.toordinal()] for p in distinct])
    start, split, end = days.reshape(-1, 3).T
    origin = start if anchor == "start" else end
    overlaps = (
        (np.minimum(split[i], end) - np.maximum(start[i], split))[origin != origin[i]]
        for i in range(len(days))
    )
    return max((int(overlap.max(initial=0)) for overlap in overlaps), default=0)


def exposed_days(buildings: Iterable[tuple[Mapping[str, str], Sequence[Periods]]], anchor: Anchor) -> int:
    """The furthest that any building's training reaches into the hidden period of a neighbour."""
    sites = defaultdict(list)
    for metadata, periods in buildings:
        sites[site_of(metadata)].append(periods)
    return max((reach(neighbours, anchor) for neighbours in sites.values()), default=0)


def common_origins(scenarios: Sequence[Scenario], anchor: Anchor, spans: Sequence[Span]) -> list[date]:
    """The day from which one site's periods count: that at which most of its buildings have the readings.

    Buildings from quite other years get a day of their own, if its periods stay clear of the first.
    """
    days = _days(spans)
    own = {own_origin(*span, anchor) for span in spans}
    periods = {origin: [s.around(origin, anchor) for s in scenarios] for origin in own}
    chosen: list[date] = []
    for origin in sorted(own, key=lambda origin: (_fit(periods[origin], days), origin), reverse=True):
        if not reach((periods[day] for day in (*chosen, origin)), anchor):
            chosen.append(origin)
    used = {best_origin(scenarios, anchor, span, chosen) for span in set(spans)}
    return [origin for origin in chosen if origin in used]


def best_origin(scenarios: Sequence[Scenario], anchor: Anchor, span: Span, origins: Sequence[date]) -> date:
    """The first of a site's days at which this building is long enough for the most scenarios."""
    if len(origins) == 1:
        return origins[0]
    return max(origins, key=lambda day: _fit([s.around(day, anchor) for s in scenarios], _days([span]))[0])


def _days(spans: Sequence[Span]) -> IntArray:
    return np.array([[day.toordinal() for day in whole_days(*span)] for span in spans], dtype=np.int64)


def _fit(periods: Sequence[Periods], days: IntArray) -> tuple[int, int]:
    """How many cases the spans are long enough for, and then how many of the days they cover."""
    cases = covered = 0
    for period in periods:
        enough = np.ones(len(days), dtype=bool)
        for first, end in ((period.start, period.split), (period.split, period.end)):
            inside = np.diff(days.clip(first.toordinal(), end.toordinal())).ravel()
            enough &= inside >= MIN_COVERAGE * (end - first).days
            covered += int(inside.sum())
        cases += int(enough.sum())
    return cases, covered
