from collections import Counter

import numpy as np
import pytest

from app.core.rules import selection
from app.core.rules.screening import Sample
from app.core.rules.terms import Rules
from app.core.synthetic import portfolio

_, SERIES, METADATA = next(portfolio(1))


def assess(series=SERIES, **screening):
    return selection.assess(Rules(scenarios=["12:12"], screening=screening), series, ["stuck"], METADATA)


def test_the_sample_size_is_the_protocols():
    assert Sample().required == 105
    assert Sample(confidence=95, precision=5).required == 578  # (1.96 × 0.5 / 0.05)² = 384.1, so 385 × 1.5.


def test_a_sample_is_seeded_and_keeps_the_strata_in_proportion():
    metadata = {f"b{n}": {"site": "A" if n < 70 else "B" if n < 95 else "C"} for n in range(100)}
    drawn = Sample(size=10, seed=1, stratify_by="site").draw(metadata)
    sites = Counter(metadata[name]["site"] for name in drawn)
    assert sites["A"] == 7 and sites["B"] in (2, 3) and len(drawn) == 10
    assert drawn == Sample(size=10, seed=1, stratify_by="site").draw(dict(reversed(metadata.items())))
    assert drawn != Sample(size=10, seed=2, stratify_by="site").draw(metadata)


@pytest.mark.parametrize(
    ("screening", "reason"),
    [
        ({"flags": ["stuck"]}, "Screened by quality"),
        ({"metadata": {"site": ["Elsewhere"]}}, "Screened by metadata"),
        ({"max_floor_area_m2": 1}, "Screened by metadata"),
        ({"max_training_cvrmse": 1}, "Screened by predictability"),
    ],
)
def test_a_screened_building_has_a_reason_and_is_scored_only_for_comparison(screening, reason):
    assert assess(**screening).scenarios == []
    compared = assess(compare=True, **screening)
    assert compared.screened_out == ["12:12"]
    assert compared.reasons["12:12"].startswith(reason)


def test_predictability_is_judged_on_the_training_period_alone():
    noise = np.random.default_rng(0).lognormal(0, 1, len(SERIES))
    later = np.arange(len(SERIES)) >= 8760
    assert assess(
        SERIES.with_energy(SERIES.energy * np.where(later, noise, 1)), max_training_cvrmse=40
    ).scenarios
    assert not assess(
        SERIES.with_energy(SERIES.energy * np.where(later, 1, noise)), max_training_cvrmse=40
    ).scenarios


def test_the_interval_follows_the_data_and_coarser_buildings_are_left_out():
    assert selection.settle(Rules(), {"a": 15, "b": 60, "c": 1440})[0].interval == 60
    assert selection.settle(Rules(), {"a": 1440})[0].interval == 1440
    assert assess(SERIES.resample(1440)).reasons["12:12"].startswith("Too coarse")


def test_comparing_with_unscreened_results_does_not_change_the_sample():
    rules, metadata = Rules(scenarios=["12:12"], sample={"size": 4}), {f"b{n}": {} for n in range(12)}

    def drawn(scenarios_if_screened):
        standings = {name: selection.Standing(["12:12"]) for name in metadata}
        for name in list(metadata)[:4]:
            standings[name] = selection.Standing(scenarios_if_screened, {"12:12": "Screened"})
        return selection.sample(rules, standings, metadata)

    plain, compared = drawn([]), drawn(["12:12"])
    assert [name for name in plain if not plain[name].reasons] == [
        n for n in compared if not compared[n].reasons
    ]
    assert sum(bool(standing.screened_out) for standing in compared.values()) == 2
