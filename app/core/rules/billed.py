"""What differs in the rules of a round on bills."""

from collections.abc import Iterator

from app.core.models import billing
from app.core.models.registry import DEFAULT_BENCHMARKS, REFERENCE
from app.core.rules.criteria import is_finer
from app.core.rules.terms import Rules
from app.core.series import BILLS
from app.errors import InvalidInput, Problem

_CHOICE = f"Choose {' or '.join(billing.SUMMARIES)}."


def for_bills(rules: Rules) -> dict[str, object]:
    """What replaces the usual defaults. Raises InvalidInput for a choice that bills cannot serve."""
    benchmarks = rules.benchmarks
    if set(benchmarks) == set(DEFAULT_BENCHMARKS):
        benchmarks = list(billing.SUMMARIES)
    elif rules.judged_by == "recommended":
        # The standard added its reference before the interval was known.
        benchmarks = [name for name in benchmarks if name != REFERENCE]
    if problems := [Problem(f"{field}: {why}", option=field) for field, why in _unfit(rules, benchmarks)]:
        raise InvalidInput(problems[0].message, problems)
    return {"benchmarks": benchmarks}


def _unfit(rules: Rules, benchmarks: list[str]) -> Iterator[tuple[str, str]]:
    for criterion in () if rules.judged_by else rules.criteria:
        if criterion.metric == "mape_quarterly" or is_finer(criterion.metric, BILLS):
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
    for name in rules.uncertainty:
        why = f"{name} works from daily or finer errors, and this round is on bills. Leave it out."
        yield "uncertainty", why
