"""`mars` and `temperature-bins`, against planted truth and against fits that share no code with them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from app.core.models import mars
from app.core.models.calendar import holiday
from tests.core.models.planted import World

YEAR = World.make()


def plain_mars(known, load, wanted):
    """Friedman's two passes as he states them, with a whole least-squares fit for every candidate."""

    def fit(terms):
        columns = np.column_stack([term(known) for term in terms])
        slopes, _, rank, _ = np.linalg.lstsq(columns, load)
        return ((load - columns @ slopes) ** 2).sum(), slopes, rank

    def pair(parent, variable, knot):
        return [lambda x, s=s: parent(x) * np.maximum(s * (x[variable] - knot), 0) for s in (1, -1)]

    terms = [lambda x: np.ones(x.shape[1])]
    parents = {terms[0]: None}
    while len(terms) + 2 <= mars.MOST_TERMS:
        candidates = [
            (parent, variable, pair(parent, variable, knot))
            for parent, variable in product(parents, range(len(known)))
            for knot in np.quantile(known[variable], mars.KNOT_QUANTILES, method="lower")
            if variable != parents[parent]
        ]
        parent, variable, best = min(candidates, key=lambda one: round(fit([*terms, *one[2]])[0], 6))
        for term in best:
            if fit([*terms, term])[2] > len(terms):
                terms.append(term)
                parents |= {term: variable} if parent is terms[0] else {}
    sets = [terms]
    while len(sets[-1]) > 1:
        fewer = ([term for term in sets[-1] if term is not dropped] for dropped in sets[-1][1:])
        sets.append(min(fewer, key=lambda kept: fit(kept)[0]))
    kept = min(sets, key=lambda kept: fit(kept)[0] / (len(load) - len(kept) - 1.5 * (len(kept) - 1)) ** 2)
    return np.column_stack([term(wanted) for term in kept]) @ fit(kept)[1]


def test_mars_is_friedmans_algorithm():
    random = np.random.default_rng(0)
    known, wanted = random.uniform(size=(3, 200)), random.uniform(size=(3, 50))
    load = 10 * np.sin(np.pi * known[0] * known[1]) + 20 * (known[2] - 0.5) ** 2 + random.normal(size=200)
    np.testing.assert_allclose(mars.splines(known, load, wanted), plain_mars(known, load, wanted), atol=1e-7)


def test_mars_finds_cooling_that_runs_only_in_working_hours_and_closed_holidays():
    working = YEAR.working & ~holiday(YEAR.grid, "US")
    load = 100 + 80 * working + (45 - YEAR.f).clip(0) + 3 * working * (YEAR.f - 65).clip(0)
    errors = YEAR.predict("mars", YEAR.noisy(load)) - YEAR.future(load)
    assert np.sqrt((errors**2).mean()) < 2


def test_temperature_bins_are_the_means_of_a_pivot_table():
    load = YEAR.noisy(YEAR.office())
    business = (YEAR.weekday < 5) & ~holiday(YEAR.grid, "US")
    table = pd.DataFrame({"load": load, "business": business, "hour": YEAR.hour, "bin": YEAR.f // 5})
    cells = table[: YEAR.split].groupby(["business", "hour", "bin"]).load.agg(["mean", "size"])
    expected = table[YEAR.split :].join(cells.query("size >= 3"), on=["business", "hour", "bin"])["mean"]
    assert expected.notna().mean() > 0.95
    np.testing.assert_allclose(YEAR.predict("temperature-bins", load)[expected.notna()], expected.dropna())


def test_an_empty_or_thin_bin_lies_between_its_neighbours_and_the_load_is_level_beyond_them():
    world = World.make(28, 4, 1440)
    trained = np.resize([42.0, 62.0], 28)
    trained[2] = 52
    world.celsius[:] = (np.append(trained, [10, 47, 52, 100]) - 32) / 1.8
    load = np.select([world.f < 45, world.f < 55], [100, 999], 20)
    assert world.predict("temperature-bins", load, country="none") == pytest.approx([100, 80, 60, 20])
