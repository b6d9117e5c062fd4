"""What differs in the rules of a round on bills."""

from collections.abc import Iterator, Mapping

from app.core.models import billing
from app.core.models.registry import DEFAULT_BENCHMARKS, REFERENCE
from app.core.rules.common_dates import site_of
from app.core.rules.criteria import is_finer
from app.core.rules.terms import Rules
from app.core.scenarios import Periods, Scenario
from app.core.series import BILLS
from app.errors import InvalidInput, Problem

METHODS = ("ashrae",)
"""The reference intervals that can be had from bills."""
_CHOICE = f"Choose {' or '.join(billing.SUMMARIES)}."


def for_bills(rules: Rules) -> dict[str, object]:
    """What replaces the usual defaults. Raises InvalidInput for a choice that bills cannot serve."""
    benchmarks = rules.benchmarks
    # The dashboard adds ensemble to the defaults.
    if set(benchmarks) - {"ensemble"} == set(DEFAULT_BENCHMARKS):
        benchmarks = list(billing.SUMMARIES)
    elif rules.judged_by == "recommended":
        # The standard added its reference before the interval was known.
        benchmarks = [name for name in benchmarks if name != REFERENCE]
    if problems := [Problem(f"{field}: {why}", option=field) for field, why in _unfit(rules, benchmarks)]:
        raise InvalidInput(problems[0].message, problems)
    return {"benchmarks": benchmarks}


def has_metric(metric: str) -> bool:
    return metric != "mape_quarterly" and not is_finer(metric, BILLS)


def as_planned(rules: Rules, scenario: str, issued: Periods, metadata: Mapping[str, str]) -> Periods:
    """A building's periods as they were before they moved to its read dates."""
    if rules.interval != BILLS:
        return issued
    own = issued.start if rules.anchor == "start" else issued.end
    origin = min(rules.common_dates.get(site_of(metadata), []), key=lambda day: abs(day - own), default=own)
    return Scenario.parse(scenario).around(origin, rules.anchor)


def _unfit(rules: Rules, benchmarks: list[str]) -> Iterator[tuple[str, str]]:
    for criterion in () if rules.judged_by else rules.criteria:
        if not has_metric(criterion.metric):
            why = f"Bills are scored on their own periods, so they have no {criterion.metric}."
            yield "criteria", f"{why} Choose a monthly metric, which is by the bill, or one of the total."
        if criterion.benchmark and criterion.benchmark not in billing.SUMMARIES:
            yield (
                "criteria",
                f"A criterion compares with {criterion.benchmark}, which cannot use bills. {_CHOICE}",
            )
    for name in benchmarks:
        if name not in billing.SUMMARIES:
            yield "benchmarks", f"{name} needs daily or finer readings, and this round is on bills. {_CHOICE}"
    for name in (name for name in rules.uncertainty if name not in METHODS):
        why = (
            f"{name} works from daily or finer errors, and this round is on bills. Only ashrae can use them."
        )
        yield "uncertainty", why
