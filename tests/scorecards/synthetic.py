"""Synthetic evidence: scores drawn at random, with names that are easy to search for."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from app.core.rules.criteria import Criterion
from app.core.scoring.scores import ModelScores
from app.scorecards.findings.evidence import Building, Conditions, Delivery, Entrant, Evidence

NOW = datetime(2026, 3, 2, 9, 30, tzinfo=UTC)
VENDOR, RIVAL = "Acme", "Rival Secret Ltd"
TOTAL_KWH, RMSE = 7_654_321.0, 4_321.875


def scores(bias, halfwidth=None, hourly=True):
    error = abs(bias)
    found = {
        "apbe": error,
        "nmbe": bias,
        "mape_monthly": error + 3,
        "mape_quarterly": error + 1,
        "cvrmse_daily": error + 10,
        "r_daily": 1 / (1 + error / 20),
        "total_kwh": TOTAL_KWH,
        "rmse_daily": RMSE,
    }
    if hourly:
        found["cvrmse_hourly"] = error + 20
    if halfwidth is not None:
        cost = 2 * halfwidth + 40 * max(error - halfwidth, 0)
        found |= {"eur": bias / halfwidth, "halfwidth": halfwidth, "total_interval_score": cost}
    return found


def table(biases, failed=(), **options):
    """One model's scores, for the buildings that `evidence` names."""
    names = [f"Hidden building {i:04}" for i in range(len(biases))]
    return ModelScores(
        {
            name: scores(float(bias), **options)
            for i, (name, bias) in enumerate(zip(names, biases, strict=True))
            if i not in failed
        },
        {names[i]: f"{names[i]} did not converge" for i in failed},
    )


def evidence(count=60, vendor=None, metadata=None, scenarios=("12:12",), name=VENDOR, **conditions):
    """The vendor has half the errors of `towt`, which has half those of `mean-week`."""
    rng = np.random.default_rng(0)

    def results(spread, **options):
        return {scenario: table(rng.normal(0, spread, count), **options) for scenario in scenarios}

    sent = Delivery(software="Baseliner", version="4.2", digest="d" * 64, submitted_at=NOW)
    benchmarks = [Entrant("mean-week", results(12)), Entrant("towt", results(6))]
    own = results(3, halfwidth=5.9) if vendor is None else vendor
    defaults = {
        "round_name": "Spring round",
        "dataset": "Offices",
        "scenarios": list(scenarios),
        "interval_minutes": 60,
        "criteria": [Criterion()],
        "dither": True,
        "dataset_buildings": count,
        "required_sample": 10,
        "issued_at": NOW,
        "data_digest": "c" * 64,
        "blindmeter_version": "9.8.7",
        "benchmark_versions": {"mean-week": "1", "towt": "2"},
    }
    return Evidence(
        Conditions(**defaults | conditions),
        [
            Building(f"Hidden building {i:04}", frozenset(scenarios), metadata(i) if metadata else {})
            for i in range(count)
        ],
        benchmarks,
        [Entrant(name, own, dict.fromkeys(own, sent)), Entrant(RIVAL, results(5))],
    )


def screened(found, count):
    """Screening sets the first buildings aside."""
    buildings = [
        replace(b, screened_out=b.scenarios) if i < count else b for i, b in enumerate(found.buildings)
    ]
    return replace(found, buildings=buildings)


def with_vendor(found, **changes):
    return replace(found, vendors=[replace(found.vendors[0], **changes), *found.vendors[1:]])
