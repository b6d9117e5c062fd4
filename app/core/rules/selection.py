"""Apply a round's rules to its buildings, with a stated reason for each one left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from app.core.rules.billed import for_bills
from app.core.rules.common_dates import Span, common_origins, reach, site_of
from app.core.rules.retrofits import why_retrofitted
from app.core.rules.shortfalls import remedy, why_short
from app.core.rules.terms import FORMAT, Rules
from app.core.scenarios import Periods
from app.core.series import BILLS, DAY, HOUR, Series
from app.core.validation import parse
from app.errors import InvalidInput

NOT_CHOSEN = "Not chosen: the round names other buildings."
NOT_SAMPLED = "Not sampled: it qualifies, but the random sample did not draw it."
SEEN = (
    "Seen before: one of the round's vendors has had readings or feedback that give its hidden period away."
)
IN_USE = "In another round: one of the round's vendors meets it in a round that has not ended."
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


@dataclass(frozen=True)
class Candidate:
    """A building of the dataset. Its readings are loaded only when they are needed."""

    start: datetime
    end: datetime
    flags: Collection[str]
    metadata: Mapping[str, str]
    load: Callable[[], Series]


def settle(rules: Rules, intervals: Mapping[str, int]) -> tuple[Rules, set[str]]:
    """The rules with their interval filled in, and the buildings that they ask for.

    `intervals` is by building. The default is an hour, unless most of the data is coarser or is bills.
    """
    chosen = set(intervals if rules.buildings is None else rules.buildings)
    if unknown := sorted(chosen - intervals.keys()):
        raise InvalidInput(f"buildings: The dataset has no building {unknown[0]!r}.")
    if rules.kind == "field" and len(chosen) != 1:
        raise InvalidInput("buildings: A field test has exactly one building. Name it.")
    coarse = sum(HOUR % intervals[name] > 0 for name in chosen) > len(chosen) / 2
    billed = sum(intervals[name] == BILLS for name in chosen) > len(chosen) / 2
    interval = rules.interval_minutes or (BILLS if billed else DAY if coarse else HOUR)
    settled: dict[str, object] = {"interval_minutes": interval, "common_dates": {}, "format": FORMAT}
    if rules.judged_by:  # A standard's criteria depend on the interval, so they are made again.
        settled["criteria"] = []
    if interval == BILLS:
        settled |= for_bills(rules)
    return parse(Rules, rules.model_dump(include=set(Rules.model_fields)) | settled), chosen


def choose(
    rules: Rules,
    candidates: Mapping[str, Candidate],
    duplicates: Iterable[Collection[str]],
    progress: Callable[[int, int], None] = lambda *_: None,
    withheld: Callable[[Rules], Mapping[str, str]] = lambda _: {},
) -> tuple[Rules, dict[str, Standing]]:
    """Settled rules with their common dates filled in, and each building's standing.

    `duplicates` are groups of names that are the same meter. `withheld` gives, by name, the reason not to
    draw a building under the rules with their dates.
    """
    named = set(candidates if rules.buildings is None else rules.buildings)
    if rules.common_end:
        sites: dict[str, list[Span]] = defaultdict(list)
        for building in (building for name, building in candidates.items() if name in named):
            sites[site_of(building.metadata)].append((building.start, building.end))
        dates = {site: common_origins(rules.parsed, rules.anchor, sites[site]) for site in sorted(sites)}
        rules = rules.model_copy(update={"common_dates": dates})
    standings, barred = {}, {**withheld(rules), **dict.fromkeys(candidates.keys() - named, NOT_CHOSEN)}
    for done, (name, building) in enumerate(candidates.items()):
        progress(done, len(candidates))
        standings[name] = (
            left_out(rules, barred[name])
            if name in barred
            else assess(rules, building.load(), building.flags, building.metadata)
        )
    for copies in duplicates:
        standings |= _without_leaks(rules, {name: candidates[name] for name in copies}, standings)
    return rules, sample(rules, standings, {name: building.metadata for name, building in candidates.items()})


def left_out(rules: Rules, reason: str) -> Standing:
    return Standing([], dict.fromkeys(rules.scenarios, reason))


def assess(rules: Rules, series: Series, flags: Collection[str], metadata: Mapping[str, str]) -> Standing:
    if series.edges and rules.interval != BILLS:
        return left_out(rules, "Bills: it has only bills, and the round needs daily or finer readings.")
    if rules.interval == BILLS and not series.edges:
        return left_out(rules, "No bills: it has daily or finer readings, and the round is on bills.")
    if rules.interval % series.interval:
        every = "a day" if series.interval == DAY else f"{series.interval} minutes"
        return left_out(
            rules, f"Too coarse: readings of {every} do not make {rules.interval}-minute intervals."
        )
    origin = rules.origin(series.start, series.grid.end, metadata)
    series, standing = series.resample(rules.interval), Standing()
    for scenario in rules.parsed:
        wanted = scenario.around(origin, rules.anchor)
        periods = wanted.on(series.grid.read_dates)
        training = series.window(periods.start, periods.split)
        reason = (
            why_short(series, scenario, wanted, rules.anchor)
            or why_retrofitted(metadata, periods)
            or _why_undisclosable(rules, training, series.window(periods.split, periods.end))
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


def why_empty(rules: Rules, standings: Collection[Standing], offline: bool = False) -> str | None:
    """Why the round cannot run, if some scenario has no building."""
    for scenario in rules.scenarios:
        if all(scenario in standing.reasons for standing in standings):
            reasons = [s.reasons[scenario] for s in standings if s.reasons[scenario] != NOT_CHOSEN]
            return f"No building qualifies for {scenario}. {_commonest(reasons, offline)}"
    return None


def _commonest(reasons: Sequence[str], offline: bool) -> str:
    """The commonest kind of reason, by its commonest wording, and what to do about it."""
    if not reasons:
        return "Name other buildings."
    kind, count = Counter(reason.partition(":")[0] for reason in reasons).most_common(1)[0]
    reason, alike = Counter(r for r in reasons if r.partition(":")[0] == kind).most_common(1)[0]
    share = "" if count == len(reasons) else f" ({count:,} of {len(reasons):,} buildings)"
    example = " for example," if alike < count else ""
    return f"{kind}{share}:{example}{reason.partition(':')[2]} {remedy(reason, offline)}"


def _without_leaks(
    rules: Rules, copies: Mapping[str, Candidate], standings: Mapping[str, Standing]
) -> dict[str, Standing]:
    """The copies of one meter that must leave. One that counts in more verdicts stays, and else the later."""
    kept: dict[str, list[Periods]] = {}
    leaving = {}
    for name in sorted(copies, key=lambda n: (len(standings[n].reasons), -copies[n].end.toordinal(), n)):
        every = rules.periods(copies[name].start, copies[name].end, copies[name].metadata)
        periods = [every[scenario] for scenario in standings[name].scenarios]
        if twin := next((other for other in kept if reach([periods, kept[other]], rules.anchor)), None):
            leaving[name] = left_out(
                rules,
                f"Same meter as another: it is {twin} over other dates, so the training readings of one "
                "would be the hidden readings of the other.",
            )
        else:
            kept[name] = periods
    return leaving


def _why_undisclosable(rules: Rules, *parts: Series) -> str | None:
    for name in rules.disclose_variables:
        for part in parts:
            if name not in part.extras or (~np.isnan(part.extras[name])).mean() < MIN_VARIABLE_COVERAGE:
                return f"Too little of a disclosed variable: {name} covers under half of a period."
    return None
