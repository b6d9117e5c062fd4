import pytest

from app.core.models.registry import DEFAULT_BENCHMARKS
from app.core.rules.terms import DEFAULT_SCENARIOS, Rules
from app.core.uncertainty.calibration import shipped
from app.services.datasets import buildings
from app.services.rounds import round_views
from app.services.rounds.drafts import RoundRequest


def saved(service, page):
    assert page.status == 200, page.text
    return round_views.get(service.ctx, page.path.removeprefix("/rounds/"))


def test_without_a_dataset_it_says_where_to_begin(admin):
    assert "A round needs a dataset" in admin.get("/rounds/new").text


def test_a_name_alone_gives_the_recommended_standard_with_ensemble_and_a_dry_run(service, admin, dataset):
    draft = saved(service, admin.send("/rounds/new", name="First"))
    usual = {"standard": "recommended", "common_end": True, "benchmarks": [*DEFAULT_BENCHMARKS, "ensemble"]}
    assert draft.rules == round_views.get(service.ctx, service.admin.draft(dataset, **usual)).rules
    assert "still running" in admin.get(f"/rounds/{draft.id}/open").text
    service.work()
    text = admin.get(f"/rounds/{draft.id}").text
    assert "The reference, raised by 3% Caught" in text
    assert "towtBenchmark Would pass" in text


def test_the_dry_runs_warnings_are_repeated_before_opening(service, admin, dataset):
    lax = {"criteria": [{"limit": 90}], "scenarios": ["12:12"], "benchmarks": ["towt"]}
    path = f"/rounds/{service.admin.draft(dataset, **lax)}"
    service.work()
    assert "has not been done" in admin.get(f"{path}/open").text
    admin.send(admin.get(path), f"{path}/dry-run")
    service.work()
    for page in (path, f"{path}/open"):
        assert "All 5 deliberately faulty models met the criteria" in admin.get(page).text


@pytest.mark.parametrize(
    "rules",
    [
        {"standard": "recommended"},
        {"standard": "protocol"},
        {
            "criteria": [
                {"limit": 9},
                {"kind": "lean"},
                *({"kind": "failures", "scenario": s} for s in DEFAULT_SCENARIOS),
            ]
        },
    ],
)
def test_automatic_criteria_follow_the_scenarios(service, admin, dataset, rules):
    draft = service.admin.draft(dataset, benchmarks=["towt"], **rules)
    found = saved(service, admin.send(f"/rounds/{draft}/edit", scenarios="3:6, 6:6")).rules
    assert found.judged_by == rules.get("standard")
    assert {c.scenario for c in found.criteria if c.kind != "failures"} == {"6:6"}
    assert {c.scenario for c in found.criteria if c.kind == "failures"} in (set(), {"3:6", "6:6"})


def test_every_rule_survives_the_form(service, admin, dataset):
    """Each rule is set away from its default, so a rule that the form lacks would be lost on saving."""
    found = buildings.listed(service.ctx, dataset)
    column, value = next(iter(found[0].metadata.items()))
    rules = {
        "kind": "practice",
        "scenarios": ["6:10", "9:7"],
        "anchor": "start",
        "common_end": True,
        "interval_minutes": 1440,
        "criteria": [
            {"scenario": "9:7", "metric": "nmbe", "limit": 5.25, "share": 50},
            {"kind": "relative", "scenario": "6:10", "benchmark": "daily-linear", "margin": 1.5},
            {"kind": "uncertainty", "scenario": "9:7"},
            {"kind": "ratio", "scenario": "6:10", "metric": "apbe", "benchmark": "mean-week", "limit": 1.2},
            {"kind": "lean", "scenario": "9:7", "benchmark": "mean-week", "limit": 2},
            {"kind": "failures", "scenario": "9:7", "limit": 0},
        ],
        "standard": "protocol",
        "peak": {"start_hour": 6, "end_hour": 9, "days": 5, "season": "cold"},
        "confidence": 80,
        "benchmarks": ["mean-week", "daily-linear"],
        "uncertainty": ["ashrae", "calibrated"],
        "calibration": shipped().model_dump(mode="json"),
        "model_options": {"country": "NO", "seed": 3, "cooling_base_f": 60.5, "bayesian_pooling": "none"},
        "dither": False,
        "early_feedback": True,
        "path": "A",
        "disclose_metadata": [column],
        "buildings": [building.name for building in found[:5]],
        "screening": {"flags": ["gaps"], "metadata": {column: [value, "rare"]}, "compare": True},
        "fit_screen": {"cvrmse": 30, "nmbe": 1, "r2": 0.6, "fsu": 40, "saving": 5, "confidence": 68},
        "sample": {"size": 4, "seed": 7, "stratify_by": column, "cv": 0.25},
    }
    # These cannot be combined with the scenarios and the data above, or are set by the service.
    assert set(Rules.model_fields) - set(rules) == {
        *("staged", "disclose_variables", "common_dates", "format", "calibration_version")
    }
    assert set(RoundRequest.model_fields) - set(Rules.model_fields) == {
        *("name", "dataset_id", "vendor_ids", "deadline", "overrides")
    }
    vendor = service.admin.vendor("Acme")
    own = {"deadline": "2099-03-01T12:30:00Z", "overrides": {vendor.id: "Agreed"}}
    before = round_views.get(service.ctx, service.admin.draft(dataset, vendor, **rules, **own))
    after = saved(service, admin.send(f"/rounds/{before.id}/edit", name="Renamed"))
    assert after.name == "Renamed"
    assert (after.rules, after.deadline, after.vendors) == (before.rules, before.deadline, before.vendors)


def test_staging_and_variables_reach_the_rules(service, admin, dataset):
    assert not saved(service, admin.send("/rounds/new", name="At once", staged=False)).rules.staged
    page = admin.send("/rounds/new", name="Windy", disclose_variables="wind_speed")
    assert "The dataset has no 'wind_speed'" in page.text


def test_a_deadline_is_read_on_the_chosen_clock(service, admin, dataset):
    page = admin.send("/rounds/new", name="Summer", deadline="2030-07-01T17:00", deadline_zone="Europe/Oslo")
    assert "1 Jul 2030, 15:00 UTC" in page.text


def test_a_field_test_is_judged_in_every_scenario(service, admin, dataset):
    name = buildings.listed(service.ctx, dataset)[0].name
    building = admin.get(f"/buildings/{buildings.listed(service.ctx, dataset)[0].id}")
    form = admin.get(next(link for link in building.links if link.startswith("/rounds/new")))
    rules = saved(service, admin.send(form, name="On site", standard="protocol")).rules
    assert (rules.buildings, rules.criteria) == ([name], Rules(kind="field").criteria)


def test_criteria_are_added_and_removed_without_losing_the_rest(service, admin, dataset):
    page = admin.send("/rounds/new", name="Several", standard="own", scenarios="12:12", do="add")
    page = admin.send(page, fields={"criteria.5.kind": "relative", "criteria.5.margin": 2}, do="add")
    page = admin.send(page, fields={"criteria.6.limit": 8, "criteria.1.ratio_limit": 1.2}, do="remove 0")
    assert round_views.listed(service.ctx) == []
    found = saved(service, admin.send(page)).rules.criteria
    assert [(c.kind, c.benchmark, c.margin, c.limit) for c in found] == [
        ("ratio", "towt", 0, 1.2),
        ("ratio", "towt", 0, 1.08),
        ("lean", "towt", 0, 1.5),
        ("failures", None, 0, 5),
        ("relative", "towt", 2, 7.5),
        ("share", None, 0, 8),
    ]


def test_a_refused_form_comes_back_filled_in_with_the_problem_at_its_field(admin, dataset):
    form = admin.get("/rounds/new")
    for field, value, more in [
        ("scenarios", "12 months", {}),
        ("scenarios", "3:6, 12:12", {}),
        ("deadline", "2020-01-01T00:00", {}),
        ("deadline", "tomorrow", {}),
        ("deadline", "2030-03-31T02:30", {"deadline_zone": "Europe/Oslo"}),
        ("criteria.0.share", "120", {"standard": "own", "criteria.0.kind": "share"}),
        ("criteria.0.ratio_limit", "-1", {"standard": "own"}),
        ("peak.days", "0", {}),
        ("criteria.0.scenario", "soon", {"standard": "own"}),
        ("buildings", "Nowhere", {}),
        ("buildings", "", {"kind": "field"}),
        ("model_options.country", "Atlantis", {}),
        ("calibration", "{", {}),
        ("calibration", "{}", {}),
        ("sample.size", "0", {"sampled": True}),
        ("confidence", "nan", {}),
    ]:
        page = admin.send(form, fields={field: value, "name": "Kept", **more})
        sent = page.forms["/rounds/new"]
        assert (page.status, page.invalid) == (422, [field]), page.text[:600]
        assert (sent["name"], "".join(sent[field])) == (["Kept"], value)
    page = admin.send(form, fields={"criteria.0.scenario": "9:12", "name": "Kept", "standard": "own"})
    assert (page.status, page.text.count("Add that to the scenarios.")) == (422, 2)
