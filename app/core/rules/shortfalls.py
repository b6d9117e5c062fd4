"""When a building has too few readings for a scenario: the true cause, and the next step."""

from datetime import timedelta

import numpy as np

from app.core.scenarios import MIN_COVERAGE, Anchor, Periods, Scenario, why_ineligible
from app.core.series import Series, whole_days

_DAYS_A_MONTH = 30.4375
_HALF_A_BILL = 18
"""Days. Periods move this far to meet a read date, so bills may fall this much short of one."""
_USUAL = [Scenario.parse(text) for text in ("12:12", "6:12", "6:6", "3:6", "3:3", "2:2", "1:1")]
"""Longest first."""
_ADD_WEATHER = {
    False: "Add a weather file, or fetch the weather, on the dataset's page.",
    True: "Give a weather file too, or fetch the weather with --fetch-weather.",
}
"""By whether the test runs offline."""
_WEATHER_GAPS = "Gaps in the weather are the cause."
_REMEDIES = {
    "Too short a history": "Change the scenarios, or add more months of readings.",
    "Seen before": "Use another dataset, or add buildings or later months to this one.",
    "In another round": "End that round first, or use another dataset.",
    "Too coarse": "Choose a longer interval.",
    "Bills": "Choose bills as the interval.",
    "No bills": "Choose another interval.",
    "Retrofitted": "Choose other buildings, or periods that the retrofit does not touch.",
}


def why_short(series: Series, scenario: Scenario, periods: Periods, anchor: Anchor) -> str | None:
    """As `why_ineligible`, but it tells absent weather, a short history and other dates from gaps."""
    reason = why_ineligible(series, periods)
    # Moved to their read dates, the periods of a short history of bills would look complete.
    clipped = bool(series.edges) and not _spans(series, periods)
    if not clipped and (reason is None or not reason.startswith("Too few readings")):
        return reason
    if np.isnan(series.temperature).all():
        return "No weather: there are no outdoor temperatures for these readings."
    own = scenario.periods(series.start, series.grid.end, anchor)
    first, end = whole_days(series.start, series.grid.end)
    if not _spans(series, own):
        fitting = (s for s in _USUAL if _spans(series, s.periods(series.start, series.grid.end, anchor)))
        fits = next((f" The scenario {s} would fit." for s in fitting), "")
        return (
            f"Too short a history: the readings cover {(end - first).days / _DAYS_A_MONTH:.0f} months, and "
            f"{scenario} needs {scenario.training + scenario.prediction}.{fits}"
        )
    if not _spans(series, periods):
        day = timedelta(days=1)
        return (
            f"Other dates: the readings run from {first} to {end - day}, and the site's common periods "
            f"from {periods.start} to {periods.end - day}."
        )
    periods = periods.on(series.grid.read_dates)
    parts = [series.window(periods.start, periods.split), series.window(periods.split, periods.end)]
    if any(not len(part) or (~np.isnan(part.energy)).mean() < MIN_COVERAGE for part in parts):
        return reason
    if any(np.isnan(part.temperature).mean() > 0.5 for part in parts):
        return "Too little weather: the temperatures cover under half of a period."
    return f"{reason} {_WEATHER_GAPS}"


def remedy(reason: str, offline: bool) -> str:
    if reason.startswith(("No weather", "Too little weather")) or reason.endswith(_WEATHER_GAPS):
        return _ADD_WEATHER[offline]
    return _REMEDIES.get(reason.partition(":")[0], "Change the scenarios or the screening.")


def _spans(series: Series, periods: Periods) -> bool:
    """Whether the readings would be enough if they had no gaps."""
    first, end = whole_days(series.start, series.grid.end)
    slack = _HALF_A_BILL if series.edges else 0
    return all(
        (min(end, b) - max(first, a)).days >= min(MIN_COVERAGE * (b - a).days, (b - a).days - slack)
        for a, b in ((periods.start, periods.split), (periods.split, periods.end))
    )
