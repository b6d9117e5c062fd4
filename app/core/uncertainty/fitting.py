"""Derive the constants of `calibrated` from real errors, and test them on other buildings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress, product

import numpy as np

from app.core.blinding import Blinding
from app.core.cases import NOMINAL_LEVEL, Inputs, Truth
from app.core.models.options import ModelOptions
from app.core.models.registry import run_model
from app.core.scenarios import Anchor, Periods, Scenario, why_ineligible
from app.core.scoring.scores import score
from app.core.series import DAY, HOUR, FloatArray, Series
from app.core.uncertainty.calibrated import Outlook, as_array, halfwidth_share, whole_year
from app.core.uncertainty.calibration import Calibration, Kind, Risks, Weights

SCENARIOS = ("3:12", "6:12", "9:12", "12:12")
GROUPS = 5
FEWEST_BUILDINGS = 20
"""Of a kind or a site. With fewer, its 95th percentile would lie beyond the worst of them."""
_ANCHORS: tuple[Anchor, ...] = ("end", "start")
_START = as_array(Risks(floor=0.05, drift=1, trend=1, dissent=1, unseen_weather=0.02, unseen_seasons=0.1))
"""Round guesses. A risk that the errors say nothing about stays in proportion to the others."""
_FREEDOM = 3
"""Of the errors' t distribution: a few buildings change out of all recognition."""


@dataclass(frozen=True)
class Trial:
    """One model's error in one building's total."""

    building: str
    site: str | None
    scenario: Scenario
    anchor: Anchor
    model: str
    risks: FloatArray
    error: float
    """As a share of the base, without its sign."""
    base: float
    """As a multiple of the predicted total. Infinite where that is 0."""
    kind: Kind


def trials(
    name: str,
    site: str | None,
    series: Series,
    scenarios: Sequence[Scenario],
    models: Sequence[str],
    options: ModelOptions,
) -> Iterator[Trial]:
    """By the hour and by the day, as far as the readings allow. Bills give none."""
    for interval in (HOUR, DAY):
        if interval % series.grid.cadence:
            continue
        for scenario, anchor, inputs, truth in _cases(name, series.resample(interval), scenarios):
            outlook = Outlook.of(inputs)
            for model in models:
                prediction = run_model(model, inputs, options)
                total = float(prediction.energy.sum())
                found = score(truth, prediction, {"base": outlook.base(total)})
                if "eur_base" in found:
                    error, base = abs(found["eur_base"]), found.get("halfwidth_base", np.inf) / 100
                    yield Trial(
                        name, site, scenario, anchor, model, outlook.risks(total), error, base, outlook.kind
                    )


def _cases(
    name: str, series: Series, scenarios: Sequence[Scenario]
) -> Iterator[tuple[Scenario, Anchor, Inputs, Truth]]:
    """Counting from both ends of the data lets short training periods fall in different seasons."""
    splits: dict[Periods, tuple[Scenario, Anchor]] = {}
    for scenario, anchor in product(scenarios, _ANCHORS):
        splits.setdefault(scenario.periods(series.start, series.grid.end, anchor), (scenario, anchor))
    for periods, (scenario, anchor) in splits.items():
        if not why_ineligible(series, periods):
            _, inputs, truth = next(Blinding(b"", [scenario], anchor, dither=False).cases(name, series))
            yield scenario, anchor, inputs, truth


def fit(known: Sequence[Trial]) -> Calibration:
    """Weights for all the meters, and for each kind of which there are enough.

    If all the trials train on a whole year, or none does, both sets of weights come from them all.
    """
    whole, part = ([t for t in known if whole_year(t.risks) == wanted] for wanted in (True, False))
    pooled = _weights(whole or known), _weights(part or known)
    kinds = {}
    for kind in sorted({t.kind for t in known}):
        own = [[t for t in half if t.kind == kind] for half in (whole, part)]
        if max(map(_buildings, own)) >= FEWEST_BUILDINGS:
            year, less = (
                _weights(half) if _buildings(half) >= FEWEST_BUILDINGS else common
                for half, common in zip(own, pooled, strict=True)
            )
            kinds[kind] = Weights(whole_year=year, part_year=less, buildings=_buildings(own[0] + own[1]))
    return Calibration(
        whole_year=pooled[0],
        part_year=pooled[1],
        buildings=_buildings(known),
        scenarios=tuple(map(str, sorted({t.scenario for t in known}))),
        models=tuple(dict.fromkeys(t.model for t in known)),
        kinds=kinds,
    )


def _buildings(known: Sequence[Trial]) -> int:
    return len({t.building for t in known})


def _weights(known: Sequence[Trial]) -> Risks:
    """Set the weights' proportions by likelihood, and then their size so that 95% of the errors are held."""
    from scipy.optimize import minimize

    risks, errors = np.array([t.risks for t in known]), np.array([t.error for t in known])
    # A building's trials are far from independent, so together they count as one against the guesses.
    buildings = _buildings(known)

    def cost(logs: FloatArray) -> float:
        scale = risks @ (_START * np.exp(logs))
        surprise = np.log(scale) + (_FREEDOM + 1) / 2 * np.log1p((errors / scale) ** 2 / _FREEDOM)
        return float(buildings * surprise.mean() + logs.var() * len(logs) / 8)

    best = minimize(cost, np.full(len(_START), -1.0), bounds=[(-10, 5)] * len(_START), tol=1e-12)
    weights = _START * np.exp(best.x)
    # Conformal prediction's correction: the next building is one more than those seen.
    level = min(100.0, NOMINAL_LEVEL * (buildings + 1) / buildings)
    size = partial(np.percentile, q=level, method="higher")
    ratios, sites = errors / (risks @ weights), np.array([t.site or "" for t in known])
    # A site's buildings change together, so a new site falls short. By how much shows in leaving each out.
    as_new = ratios.copy()
    for site in set(sites) - {""}:
        own = sites == site
        if FEWEST_BUILDINGS <= _buildings(list(compress(known, own))) <= buildings - FEWEST_BUILDINGS:
            as_new[own] *= size(ratios) / (size(ratios[~own]) or 1.0)
    weights *= max(size(ratios), size(as_new))
    return Risks(**{name: float(f"{w:.3g}") for name, w in zip(Risks.model_fields, weights, strict=True)})


@dataclass(frozen=True)
class HeldOut:
    """Constants for each building, fitted without it."""

    by_site: bool
    """Each site was left out in turn. With fewer than two known sites, each fifth of the buildings."""
    calibrations: dict[str, Calibration]

    @classmethod
    def of(cls, known: Sequence[Trial]) -> "HeldOut":
        sites = {t.building: t.site or "" for t in known}
        by_site = len(set(sites.values()) - {""}) > 1
        groups = sites if by_site else {name: str(i % GROUPS) for i, name in enumerate(sorted(sites))}
        fitted = {
            group: fit([t for t in known if groups[t.building] != group]) for group in set(groups.values())
        }
        return cls(by_site, {name: fitted[group] for name, group in groups.items()})

    def check(self, tested: Sequence[Trial]) -> tuple[float, float]:
        """The UICF and the median half-width, both in percent."""
        widths = np.array(
            [halfwidth_share(t.risks, self.calibrations[t.building].of(t.kind)) for t in tested]
        )
        held = widths >= [t.error for t in tested]
        return float(held.mean() * 100), float(np.median(widths * [t.base for t in tested]) * 100)
