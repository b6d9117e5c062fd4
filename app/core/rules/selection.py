"""Apply a round's rules to its buildings, with a stated reason for each one left out."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from app.core.rules.terms import Rules
from app.core.scenarios import why_ineligible
from app.core.series import DAY, HOUR, Series
from app.core.validation import parse
from app.errors import InvalidInput

NOT_CHOSEN = "Not chosen: the round names other buildings."
NOT_SAMPLED = "Not sampled: it qualifies, but the random sample did not draw it."
MIN_VARIABLE_COVERAGE = 0.5
"""Below this, a disclosed variable would be more filling than measurement."""


@dataclass
class Standing:
    """One building's place in a round."""

    scenarios: list[str] = field(default_factory=list)
    """Those in which it is issued and scored."""
    reasons: dict[str, str] = field(default_factory=dict)
    """By scenario, why it takes no part in the verdict. One that is also in `scenarios` was screened out."""

    @property
    def screened_out(self) -> list[str]:
        return [scenario for scenario in self.scenarios if scenario in self.reasons]


def settle(rules: Rules, intervals: Mapping[str, int]) -> tuple[Rules, set[str]]:
    """The rules with their interval filled in, and the buildings that they ask for.

    `intervals` is by building. The default is an hour, unless most of the data is coarser.
    """
    chosen = set(intervals if rules.buildings is None else rules.buildings)
    if unknown := sorted(chosen - intervals.keys()):
        raise InvalidInput(f"buildings: The dataset has no building {unknown[0]!r}.")
    if rules.kind == "field" and len(chosen) != 1:
        raise InvalidInput("buildings: A field test has exactly one building. Name it.")
    coarse = sum(HOUR % intervals[name] > 0 for name in chosen) > len(chosen) / 2
    interval = rules.interval_minutes or (DAY if coarse else HOUR)
    return parse(
        Rules, rules.model_dump(include=set(Rules.model_fields)) | {"interval_minutes": interval}
    ), chosen


def left_out(rules: Rules, reason: str) -> Standing:
    return Standing([], dict.fromkeys(rules.scenarios, reason))


def assess(rules: Rules, series: Series, flags: Collection[str], metadata: Mapping[str, str]) -> Standing:
    if rules.interval % series.interval:
        every = "a day" if series.interval == DAY else f"{series.interval} minutes"
        return left_out(
            rules, f"Too coarse: readings of {every} do not make {rules.interval}-minute intervals."
        )
    series, standing = series.resample(rules.interval), Standing()
    for scenario in rules.parsed:
        periods = scenario.periods(series.start, series.grid.end, rules.anchor)
        training = series.window(periods.start, periods.split)
        reason = why_ineligible(series, periods) or _why_undisclosable(
            rules, training, series.window(periods.split, periods.end)
        )
        screened = None if reason else rules.screening.why_out(flags, metadata, training)
        if not reason and (not screened or rules.screening.compare):
            standing.scenarios.append(str(scenario))
        if why := reason or screened:
            standing.reasons[str(scenario)] = why
    return standing


def sample(
    rules: Rules, standings: Mapping[str, Standing], metadata: Mapping[str, Mapping[str, str]]
) -> dict[str, Standing]:
    if rules.sample is None:
        return dict(standings)
    issued = {name: standing for name, standing in standings.items() if standing.scenarios}
    aside = {name: metadata[name] for name, s in issued.items() if s.screened_out == s.scenarios}
    kept = {name: metadata[name] for name in issued if name not in aside}
    drawn = rules.sample.draw(kept)
    # Those scored only for comparison are drawn apart and at the same rate, so they change no verdict.
    if size := round(len(aside) * len(drawn) / max(len(kept), 1)):
        drawn |= rules.sample.model_copy(update={"size": size}).draw(aside)
    return {
        name: standing if name in drawn or not standing.scenarios else left_out(rules, NOT_SAMPLED)
        for name, standing in standings.items()
    }


def why_empty(rules: Rules, standings: Collection[Standing]) -> str | None:
    """Why the round cannot run, if some scenario has no building."""
    for scenario in rules.scenarios:
        if all(scenario in standing.reasons for standing in standings):
            reasons = [s.reasons[scenario] for s in standings if s.reasons[scenario] != NOT_CHOSEN]
            example = f" For example: {Counter(reasons).most_common(1)[0][0]}" if reasons else ""
            return f"No building qualifies for {scenario}.{example} Change the scenarios or the screening."
    return None


def _why_undisclosable(rules: Rules, *parts: Series) -> str | None:
    for name in rules.disclose_variables:
        for part in parts:
            if name not in part.extras or (~np.isnan(part.extras[name])).mean() < MIN_VARIABLE_COVERAGE:
                return f"Too little of a disclosed variable: {name} covers under half of a period."
    return None
