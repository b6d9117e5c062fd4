"""How numbers, metrics and requirements are written, the same everywhere."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime

from app.core.cases import NOMINAL_LEVEL
from app.core.models.controls import controls_for
from app.core.rules.criteria import Criterion
from app.core.scenarios import Scenario
from app.core.scoring.scores import METRICS
from app.core.series import BILLS
from app.core.statistics.claims import USEFUL_SCORE, Claim
from app.core.statistics.comparison import Comparison
from app.core.statistics.precision import Estimate
from app.core.statistics.verdicts import Judgement

NOTHING = "–"
ERRORS = {"cvrmse_hourly": "hourly error", "cvrmse_daily": "daily error", "mape_monthly": "monthly error"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters break an SVG, and direction overrides could reverse the verdict beside a name."""
    return _UNPRINTABLE.sub(" ", text)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"


def number(
    value: float | None, unit: str = "", decimals: int | None = None, beside: float | None = None
) -> str:
    """`beside` is a threshold: a value that misses it gets the decimals that show the miss."""
    if value is None:
        return NOTHING
    if decimals is None:
        decimals = 1 if unit else 2
    while beside is not None and value != beside and round(value, decimals) == beside and decimals < 6:
        decimals += 1
    if abs(value) >= 1e6:
        text = f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    else:
        text = f"{round(value, decimals) + 0.0:,.{0 if abs(value) >= 1000 else decimals}f}"
    return text.replace("-", "−") + unit


def span(estimate: Estimate, unit: str = "%") -> str:
    """An estimate's confidence interval. The unit sets the decimals, and is left to the value beside it."""
    low, high = (number(end, decimals=1 if unit else 2) for end in (estimate.low, estimate.high))
    if estimate.value is None or low == high == NOTHING:
        return ""
    if NOTHING in (low, high):
        return f"from {low}" if high == NOTHING else f"up to {high}"
    return f"{low} to {high}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def day(on: date) -> str:
    return f"{on.day} {on:%b %Y}"


def interval(minutes: int) -> str:
    return {60: "Hourly", 1440: "Daily", BILLS: "Bills"}.get(minutes, f"{minutes}-minute")


def readings(minutes: int) -> str:
    return "Bills, with daily weather" if minutes == BILLS else f"{interval(minutes)} readings"


def daily_energy(minutes: int) -> str:
    """What a chart by the day shows."""
    return "each bill's energy per day" if minutes == BILLS else "daily energy"


def moment(at: datetime | None) -> str:
    if at is None:
        return NOTHING
    at = at.astimezone(UTC) if at.tzinfo else at
    return f"{day(at)}, {at:%H:%M} UTC"


def label(metric: str) -> str:
    """A metric's name as it reads inside a sentence."""
    name = METRICS[metric].label
    return name if name[:2].isupper() else name[0].lower() + name[1:]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def size_label(metric: str) -> str:
    return f"absolute {label(metric)}" if METRICS[metric].best == "zero" else label(metric)


def axis_title(metric: str, unsigned: bool = False) -> str:
    name = size_label(metric) if unsigned else label(metric)
    return capital(name) + (" (%)" if METRICS[metric].unit else "")


def limit(metric: str, value: float) -> str:
    """Reads after "buildings": within 7.5% APBE."""
    figure = f"{value:g}{METRICS[metric].unit}"
    if METRICS[metric].best == "high":
        return f"with {label(metric)} of {figure} or more"
    return f"within {'±' if METRICS[metric].best == 'zero' else ''}{figure} {label(metric)}"


def margin(criterion: Criterion) -> str:
    if not METRICS[criterion.metric].unit:
        return f"{criterion.margin:g}"
    return f"{criterion.margin:g} point{'' if criterion.margin == 1 else 's'}"


def error_name(metric: str) -> str:
    """A metric in the words of page one."""
    return ERRORS.get(metric) or size_label(metric)


def requirement(criterion: Criterion) -> str:
    rival, most = criterion.benchmark, f"{criterion.limit:g}"
    match criterion.kind:
        case "uncertainty":
            return f"Sound {NOMINAL_LEVEL:g}% intervals around the totals"
        case "share":
            return f"At least {criterion.share:g}% of buildings {limit(criterion.metric, criterion.limit)}"
        case "ratio":
            return f"{capital(size_label(criterion.metric))} at most {most} times that of {rival}"
        case "lean":
            return f"Baseline at most {most}% above that of {rival}, and bias at most {most} points larger"
        case "failures":
            return f"At most {most}% of buildings not predicted"
    by = f" by more than {margin(criterion)}" if criterion.margin else ""
    return f"Median {size_label(criterion.metric)} no worse than that of {rival}{by}"


def topic(criterion: Criterion) -> str:
    """What a criterion is about, in a word or two."""
    about = {"uncertainty": "intervals", "lean": "lean", "failures": "failures"}
    return about.get(criterion.kind) or size_label(criterion.metric)


def signed(value: float | None, unit: str = "%", beside: float | None = None) -> str:
    return ("+" if value and value > 0 else "") + number(value, unit, beside=beside)


def times(value: float | None, beside: float | None = None) -> str:
    return NOTHING if value is None else f"{number(value, beside=beside)}×"


def reached(criterion: Criterion, result: Judgement) -> str:
    """The figure that a model reached on a criterion."""
    value = result.reached.value
    if not result.applicable or result.withheld:
        return "Withheld" if result.applicable else "Not applicable"
    match criterion.kind:
        case "share":
            return number(value, "%", beside=criterion.share)
        case "uncertainty":
            return "None stated" if result.finding == "absent" else f"{number(value, '%')} held"
        case "ratio":
            return times(value, criterion.limit)
        case "lean":
            added = signed((result.added_bias or Estimate()).value).removesuffix("%")
            return f"{signed(value)} and {added}" if value is not None else NOTHING
        case "failures":
            return number(value, "%", beside=criterion.limit)
    points = " points" if value is not None and METRICS[criterion.metric].unit else ""
    return signed(value, "", criterion.margin) + points


def slipped(controls: Sequence[str], minutes: int) -> str:
    every = len(controls_for(minutes))
    count = "All" if len(controls) == every else f"{len(controls)} of the"
    return f"{count} {every} deliberately faulty models met the criteria: {listed(controls)}."


def shift(percent: float) -> str:
    return (
        f"Most buildings changed together in the hidden period: the median one used {abs(percent):.0f}% "
        f"{'more' if percent > 0 else 'less'} than the reference predicted. No model can foresee that, so "
        "the test tells less about the software."
    )


def scenario_in_words(scenario: str) -> str:
    months = Scenario.parse(scenario)
    return f"{counted(months.training, 'month')} of training, {months.prediction} predicted"


def finding(comparison: Comparison) -> str:
    local = comparison.these_sites_only and comparison.standing != "no clear difference"
    return capital(comparison.standing) + (" at these sites" if local else "")


def claim_sentence(claim: Claim, buildings: int) -> str:
    nominal = f"{NOMINAL_LEVEL:g}%"
    held = f"held the true total in {number(claim.uicf.value, '%')} of {counted(buildings, 'building')}"
    missing = buildings - claim.stated
    gaps = f" The {counted(missing, 'building')} without an interval counted as missed." if missing else ""
    if claim.finding in ("too wide", "too narrow") and (claim.score_ratio or 0) > USEFUL_SCORE:
        return (
            f"The stated {nominal} intervals are {claim.finding}: they {held}, and their interval score is "
            f"{number(claim.score_ratio)} times the reference's, where {USEFUL_SCORE:g} is the limit.{gaps}"
        )
    return {
        "absent": "No intervals were stated around the totals.",
        "sound": f"The stated {nominal} intervals are sound: they {held}, which agrees with the claim.{gaps}",
        "too narrow": f"The stated {nominal} intervals are too narrow: they {held}, so savings look more "
        f"certain than they are.{gaps}",
        "too wide": f"The stated {nominal} intervals are too wide: they {held}, and at half the width would "
        f"still have held {number(claim.held_if_halved.value, '%')}.{gaps}",
        "incomplete": f"The stated {nominal} intervals are incomplete: they {held}.{gaps}",
        "inconclusive": f"The stated {nominal} intervals {held}, but the sample is too small to tell whether "
        f"they are sound.{gaps}",
    }[claim.finding]


def round_up(value: float) -> float:
    """The next figure that ends an axis well. An absurd score is drawn at the end of a finite one."""
    value = min(value, 1e12) if value > 0 else 1.0
    power = 10.0 ** math.floor(math.log10(value))
    return next(
        float(f"{step * power:.3g}") for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * power >= value
    )
