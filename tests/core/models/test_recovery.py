"""Each model finds the parameters of synthetic data built to its own form."""

from datetime import date

import numpy as np
import pytest

from app.core.cases import spread
from app.core.models import towt, towt_load_occupancy
from app.core.models.calendar import holiday
from app.core.models.change_point import Form, choose_form
from app.core.models.multi_change_point import change_points
from app.core.models.slots import Readings
from app.core.series import DAY
from tests.core.models.planted import World

YEAR = World.make()
T, DAILY_T = YEAR.f, YEAR.daily(YEAR.f)


def assert_recovered(model, load, world=YEAR, **options):
    np.testing.assert_allclose(world.predict(model, load, **options), world.future(load), rtol=1e-8)


def monthly(world, values):
    grid = world.inputs(values).prediction.grid
    return spread(np.add.reduceat(world.future(values), grid.month_edges()[:-1]), grid, "monthly")


def test_mean_week():
    assert_recovered("mean-week", 1 + YEAR.weekday * 24 + YEAR.hour)


def test_an_empty_slot_takes_the_mean_of_its_time_of_day():
    load = 1 + YEAR.weekday * 24 + YEAR.hour
    empty = (YEAR.weekday == 2) & (YEAR.hour == 9)
    expected = load[: YEAR.split][((YEAR.hour == 9) & ~empty)[: YEAR.split]].mean()
    predicted = YEAR.predict("mean-week", np.where(empty, np.nan, load))
    np.testing.assert_allclose(predicted[YEAR.future(empty)], expected)


def test_day_time_temperature():
    load = 50 + 3 * YEAR.weekday + np.sqrt(YEAR.hour) + 0.7 * (50 - T).clip(0) + 1.9 * (T - 65).clip(0)
    assert_recovered("day-time-temperature", load)


@pytest.mark.parametrize(
    ("model", "knots"), [("towt", (45, 75)), ("towt-load-occupancy", (45, 75)), ("weighted-towt", (40, 80))]
)
def test_time_of_week_models_find_separate_slopes_for_each_mode(model, knots):
    heating, cooling = (knots[0] - T).clip(0), (T - knots[1]).clip(0)
    load = 100 + YEAR.weekday + np.where(YEAR.working, 400 + 2 * cooling + heating, 0.002 * heating)
    if model == "towt-load-occupancy":
        # Its threshold is relative to each day's own range, so a weekend must be level to stay unoccupied.
        load = np.where(YEAR.working, load, 100)
    assert_recovered(model, load)


@pytest.mark.parametrize("rule", [towt.occupied_slots, towt_load_occupancy.occupied_slots])
def test_both_occupancy_rules_find_working_hours(rule):
    load = YEAR.noisy(100 + 80 * YEAR.working, 1)
    found = rule(Readings.of(YEAR.inputs(load).training))
    assert np.array_equal(found[:120], YEAR.working[:120])


def test_the_load_rule_ends_the_day_at_the_first_fall():
    load = 100 + 80 * (((YEAR.hour >= 6) & (YEAR.hour < 11)) | (YEAR.hour >= 17))
    found = towt_load_occupancy.occupied_slots(Readings.of(YEAR.inputs(load).training))
    assert list(np.flatnonzero(found[:24])) == [6, 7, 8, 9, 10]


def test_two_high_slots_are_too_few_to_be_a_mode():
    load = YEAR.noisy(100.0 + 80 * ((YEAR.weekday == 0) & (YEAR.hour < 2)), 0.1)
    assert not towt.occupied_slots(Readings.of(YEAR.inputs(load).training)).any()


def test_weighted_towt_leans_towards_the_latest_level():
    load = np.where(np.arange(YEAR.grid.length) < YEAR.split // 2, 100.0, 200.0)
    world = World(YEAR.grid, np.full(YEAR.grid.length, 10.0), YEAR.split)
    assert world.predict("weighted-towt", load)[:168].mean() > 190
    assert world.predict("towt", load).mean() == pytest.approx(150, abs=1)


def test_degree_days_with_bases_of_ones_own():
    load = 10 + 0.5 * (DAILY_T - 60).clip(0) + 0.2 * (52 - DAILY_T).clip(0)
    predicted = YEAR.predict("degree-days", load, cooling_base_f=60, heating_base_f=52)
    np.testing.assert_allclose(predicted, monthly(YEAR, load))


def test_degree_days_keeps_the_better_term_of_two_from_three_months():
    world = World.make(92, first=date(2018, 3, 1))
    load = 10 + 0.2 * (65 - world.daily(world.f)).clip(0)
    np.testing.assert_allclose(world.predict("degree-days", load), monthly(world, load))


def test_degree_days_is_a_mean_from_two_months():
    world = World.make(61, first=date(2018, 3, 1))
    assert np.ptp(world.predict("degree-days", world.office())) < 1e-9


FORMS = [
    (Form("1P"), np.full(len(T), 40.0)),
    (Form("2P"), 40 + 0.5 * DAILY_T),
    (Form("3PH", heating_below_f=57.5), 40 + 2 * (57.5 - DAILY_T).clip(0)),
    (Form("3PC", cooling_above_f=62), 40 + 2 * (DAILY_T - 62).clip(0)),
    (Form("4P", 50, 50), 40 - 0.5 * (50 - DAILY_T).clip(0) + 2 * (DAILY_T - 50).clip(0)),
    (Form("5P", 45, 66.25), 40 + (45 - DAILY_T).clip(0) + 3 * (DAILY_T - 66.25).clip(0)),
]


@pytest.mark.parametrize(("form", "load"), FORMS, ids=[form.name for form, _ in FORMS])
def test_change_point_finds_the_form_and_its_points(form, load):
    assert choose_form(DAILY_T[::24], load[::24]) == form
    assert_recovered("change-point", load)
    noisy = choose_form(DAILY_T[::24], YEAR.noisy(load[::24], 1))
    assert noisy.name == form.name
    for side in ("heating_below_f", "cooling_above_f"):
        assert getattr(noisy, side) == pytest.approx(getattr(form, side), abs=1)


def test_change_point_keeps_to_a_chosen_form():
    predicted = YEAR.predict("change-point", FORMS[-1][1], change_point_form="3PC")
    assert np.ptp(predicted[YEAR.future(DAILY_T) < 60]) < 1e-9 < np.ptp(predicted)


def test_a_heating_form_never_slopes_the_wrong_way():
    assert choose_form(DAILY_T[::24], FORMS[1][1][::24], "3PH") == Form("1P")


@pytest.mark.parametrize("points", [[], [60], [42, 68], [35, 50, 64, 77], [48, 52, 70]])
def test_multi_change_point_finds_every_bend(points):
    load = 300 - T + sum(slope * (T - p).clip(0) for p, slope in zip(points, [2, -1.5, 3, -2], strict=False))
    assert list(change_points(T, load)) == points
    assert_recovered("multi-change-point", load)


def test_multi_change_point_keeps_its_points_four_degrees_apart():
    found = change_points(T, 50 + 20 * (T - 60).clip(0, 1))
    assert len(found) > 1
    assert np.diff(found).min() >= 4


def test_daily_linear_with_the_holidays_of_the_country_set():
    days_off = holiday(YEAR.grid, "NO")
    load = 90 + 0.4 * DAILY_T + 1.5 * YEAR.daily(T, np.std) - 4 * YEAR.weekday - 30 * days_off
    assert_recovered("daily-linear", load, country="NO")
    assert np.abs(YEAR.predict("daily-linear", load) - YEAR.future(load)).max() > 20


def test_knn_ridge_copies_days_of_the_same_kind():
    load = 100.0 + 80 * (YEAR.working & ~holiday(YEAR.grid, "US"))
    errors = YEAR.predict("knn-ridge", load) - YEAR.future(load)
    assert np.median(np.abs(errors)) < 0.1
    assert np.abs(errors).mean() < 1.5


def test_knn_ridge_adds_six_tenths_of_the_linear_model_in_unseen_heat():
    world = World.make(70, 7, DAY, mean_c=25, swing_c=0)
    world.celsius[world.split :] = np.linspace(200, 260, 7)
    load = 100 + 2 * world.f
    # So far off, the neighbours hardly change from day to day, and only the correction does.
    slope = np.polyfit(world.future(world.f), world.predict("knn-ridge", load), 1)[0]
    assert slope == pytest.approx(0.6 * 2, rel=0.02)


def test_forest_is_two_thirds_trees_and_one_third_mean_week():
    world = World.make(280, 28, swing_c=0)
    load = 100.0 + 80 * world.working + 60 * (world.celsius > 14)
    expected = (2 * world.future(load) + world.predict("mean-week", load)) / 3
    assert np.abs(world.predict("forest", load, country="none") - expected).mean() < 1.5
