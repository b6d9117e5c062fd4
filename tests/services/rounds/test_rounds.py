import json
from datetime import timedelta

import numpy as np
import pytest

from app.core.cases import Prediction
from app.core.models.registry import MODELS
from app.core.synthetic import portfolio
from app.db.base import now
from app.db.rounds import Round
from app.proof import signing
from app.services.operations import upkeep
from app.services.rounds import lookups
from tests.harness.client import answers, benchmark, synthetic_dataset, zipped

NAMES = [name for name, _, _ in portfolio(12, interval=1440)]


def later(**span):
    return (now() + timedelta(**span)).isoformat()


def test_rules_that_cannot_work_are_refused_with_the_mend(service, daily_meters):
    request = {"name": "R", "dataset_id": service.admin.upload(daily_meters)}
    for rules, said in (
        ({"scenarios": ["12:12", "12:6"]}, "No order keeps"),
        ({"benchmarks": ["magic"]}, "Choose from mean-week"),
        ({"criteria": [{"scenario": "9:12"}]}, "Add that to the scenarios"),
        ({"criteria": [{"metric": "cvrmse_hourly"}]}, "finer than the round"),
        ({"criteria": [{"kind": "relative", "benchmark": "forest"}]}, "Add it to the benchmarks"),
        ({"kind": "field"}, "exactly one building"),
        ({"buildings": ["Nowhere"]}, "no building 'Nowhere'"),
        ({"disclose_variables": ["humidity"]}, "no 'humidity'"),
        ({"vendor_ids": ["ven_x"]}, "no vendor"),
        ({"deadline": later(hours=-1)}, "has passed"),
        ({"ditter": False}, "ditter"),
    ):
        assert said in service.admin.post("/rounds", 422, json=request | rules).json()["detail"]
    half_a_character = json.dumps(request | {"screening": {"metadata": {"site": ["\ud800"]}}})
    service.admin.post("/rounds", 422, content=half_a_character, headers={"Content-Type": "application/json"})
    assert service.admin.get("/rounds").json() == []


def test_a_benchmark_whose_extra_is_absent_is_refused_with_the_mend(service, daily_meters, monkeypatch):
    monkeypatch.setattr(type(MODELS["bart"]), "installed", property(lambda model: model.extra is None))
    request = {"name": "R", "dataset_id": service.admin.upload(daily_meters), "benchmarks": ["bart"]}
    assert "extra `bayes`" in service.admin.post("/rounds", 422, json=request).json()["detail"]


def test_a_draft_shows_its_plan_and_can_be_mended_until_it_opens(either_service, daily_meters):
    admin = either_service.admin
    dataset = admin.upload(daily_meters)
    path = f"/rounds/{admin.draft(dataset, scenarios=['24:12'])}"
    admin.post(f"{path}/open", 202)
    assert "No building qualifies for 24:12" in admin.wait(path, "failed")["error"]

    request = {
        "name": "R",
        "dataset_id": dataset,
        "screening": {"metadata": {"site": ["Mesa", "Delta"]}},
        "sample": {"size": 3},
    }
    assert admin.request("PUT", path, json=request).json()["status"] == "draft"
    either_service.work()
    plan = admin.get(f"{path}/plan").json()
    assert plan["scenarios"][0] == {
        "scenario": "3:12",
        "buildings": 3,
        "left_out": {"Screened by metadata": 8, "Not sampled": 1},
    }
    assert any(
        text.startswith("timestamp,energy,temperature_c\n2023-10-01") for text in plan["vendor_sees"].values()
    )

    admin.open(path.rpartition("/")[2])
    admin.request("PUT", path, 409, json=request)
    admin.request("DELETE", path, 409)
    admin.request("DELETE", gone := f"/rounds/{admin.draft(dataset)}", 204)
    admin.get(gone, 404)


def test_the_sweep_closes_a_round_at_the_last_deadline_and_locks_what_is_there(either_service, start):
    it = start(either_service, scenarios=["12:12"], deadline=later(hours=1))
    slow = it.admin.vendor("Slow")
    it.admin.request("PUT", f"{it.path}/vendors/{slow.id}")
    it.admin.post(f"{it.path}/vendors/{slow.id}/extension", json={"deadline": later(hours=2)})
    it.vendor.submit(it.id, "12:12", it.answer)

    def pass_time(**entry):
        with either_service.ctx.write() as db:
            db.get(Round, it.id).deadline = now()
            for row in lookups.entries(db, it.id):
                row.extended_to = entry.get("extended_to", row.extended_to)
        upkeep.sweep(either_service.ctx)

    pass_time()
    assert "deadline passed" in it.vendor.submit(it.id, "12:12", it.answer, 409, version="2").json()["detail"]
    slow.submit(it.id, "12:12", it.answer, 202)
    pass_time(extended_to=now())
    closed = it.admin.wait(it.path, "closed")
    assert [vendor["stages"][0]["locked"] for vendor in closed["vendors"]] == [True, True]
    slow.submit(it.id, "12:12", it.answer, 409, version="2")


def test_excluding_a_building_issues_a_new_revision_and_marks_the_old(service, start):
    it = start(service, scenarios=["12:12"])
    it.vendor.play(it.id)
    it.admin.close(it.id)
    first = it.vendor.get(it.card).json()
    it.admin.post(f"{it.path}/exclusions", 422, json={"building": NAMES[0], "reason": " "})
    it.admin.post(
        f"{it.path}/exclusions", 202, json={"building": NAMES[0], "reason": "Its meter was replaced."}
    )
    it.admin.wait(it.path, "closed")

    new, old = it.vendor.get(it.card).json(), it.vendor.get(f"{it.card}?revision=1").json()
    assert (new["conditions"]["revision"], new["superseded_by"], old["superseded_by"]) == (2, None, 2)
    assert new["conditions"]["amendments"][0]["reason"] == "Its meter was replaced."
    assert "of 11 buildings" in new["verdict"]["sentence"] and old["verdict"] == first["verdict"]
    assert {row[0] for row in it.admin.scores(it.id)} == set(NAMES[1:])
    for card in (first, new, old):
        signing.verify(card, service.ctx.signing_key.public_key())


def test_an_early_scorecard_stands_at_closing_and_is_superseded_by_an_override(service, start):
    it = start(service, scenarios=["12:12"], early_feedback=True)
    it.vendor.play(it.id)
    service.work()
    it.admin.post(f"{it.path}/vendors/{it.vendor.id}/override", json={"reason": "Seen before."})
    service.work()
    second = it.vendor.get(it.card).content
    it.admin.close(it.id)
    assert it.vendor.get(it.card).content == second
    assert it.vendor.get(f"{it.card}?revision=1").json()["superseded_by"] == 2


def test_a_vendor_publishes_and_withdraws_its_scorecard(service, start):
    it = start(service, scenarios=["12:12"])
    it.admin.close(it.id)
    link = it.vendor.request("PUT", f"{it.card}/publication").json()["public_path"]
    assert service.http.get(f"{link}?format=json").content == it.vendor.get(it.card).content
    it.vendor.request("DELETE", f"{it.card}/publication")
    assert it.vendor.request("PUT", f"{it.card}/publication").json()["public_path"] != link
    assert service.http.get(link).status_code == 404


def test_a_field_test_passes_or_fails_in_each_scenario(service, start):
    it = start(service, kind="field", buildings=NAMES[:1], scenarios=["6:12", "12:12"])
    for scenario, scale in (("6:12", 2.0), ("12:12", 1.0)):
        it.vendor.submit(
            it.id, scenario, zipped(answers(it.vendor.package(it.id, scenario), benchmark(scale=scale)))
        )
        it.vendor.lock(it.id, scenario)
    it.admin.close(it.id)
    rows = it.admin.get(f"{it.path}/results").json()["overview"]["scenarios"]
    assert [row["passed"] for s in rows for row in s["rows"] if row["name"] == "Vendor"] == [False, True]
    assert '"actual"' in it.admin.get(it.card).text
    assert '"actual"' not in it.vendor.get(it.card).text


def test_a_start_anchored_round_runs_at_fifteen_minutes(service, start):
    meters = synthetic_dataset(2, interval=15, months=16)
    it = start(service, meters, scenarios=["12:4", "6:10", "9:7"], anchor="start", interval_minutes=15)
    it.vendor.play(it.id)
    service.work()
    found = {row[1] for row in it.admin.scores(it.id) if row[2:] == ("Vendor", "cvrmse_15min")}
    assert found == {"6:10", "9:7", "12:4"}


def test_slow_benchmarks_delay_the_closing_and_not_the_opening(service, daily_meters):
    admin = service.admin
    rules = {"scenarios": ["12:12"], "benchmarks": ["towt", "forest"], "buildings": NAMES[:2]}
    path = f"/rounds/{admin.draft(admin.upload(daily_meters), **rules)}"
    admin.post(f"{path}/open")
    service.work(lanes=("short", "bulk"))
    assert admin.get(path).json()["status"] == "open"
    admin.post(f"{path}/close")
    service.work(lanes=("short", "bulk"))
    assert admin.get(path).json()["status"] == "closing"
    round_id = admin.wait(path, "closed")["id"]
    assert {row[2] for row in admin.scores(round_id)} == {"towt", "forest"}


def test_cheating_is_flagged_and_honest_work_is_not(service, start):
    it = start(service, scenarios=["3:12", "12:12"], dither=False, benchmarks=["towt", "mean-week"])
    copier, lazy, cheat = (it.admin.vendor(name) for name in ("Copier", "Lazy", "Cheat"))
    for vendor in (copier, lazy, cheat):
        it.admin.request("PUT", f"{it.path}/vendors/{vendor.id}")
    it.vendor.play(it.id)
    copier.play(it.id, benchmark(scale=1.0001))
    once = zipped(answers(lazy.package(it.id, "3:12"), benchmark("mean-week")))
    for scenario in ("3:12", "12:12"):
        lazy.submit(it.id, scenario, once)
        lazy.lock(it.id, scenario)

    def look_up(inputs):
        """Finds the building among the originals by its training readings."""
        for _, series, _ in portfolio(12, interval=1440):
            ratio = inputs.training.energy / series.energy[365 - len(inputs.training) : 365]
            if np.nanstd(ratio) < 1e-6:
                return Prediction(np.nan_to_num(series.energy[365:]) * np.nanmean(ratio))
        pytest.fail("no original matches")

    cheat.submit(it.id, "3:12", zipped(answers(cheat.package(it.id, "3:12"), look_up)))
    it.admin.close(it.id)
    flagged = {(s["kind"], *s["vendors"]) for s in it.admin.get(f"{it.path}/results").json()["suspicions"]}
    assert flagged == {
        ("too_good", "Cheat"),
        ("alike_vendors", "Copier", "Vendor"),
        ("same_across_scenarios", "Lazy"),
    }

    it.admin.request("DELETE", f"/datasets/{it.dataset}")
    it.admin.post(f"{it.path}/exclusions", json={"building": NAMES[0], "reason": "Demolished."})
    it.admin.wait(it.path, "closed")
    assert len(it.admin.get(f"{it.path}/results").json()["suspicions"]) == 4


def test_names_stay_text_in_the_scores(service, daily_meters):
    admin = service.admin
    vendor = admin.vendor('=1+1,"Café"')
    round_id = admin.open(admin.draft(admin.upload(daily_meters), vendor, scenarios=["12:12"], benchmarks=[]))
    vendor.play(round_id)
    admin.close(round_id)
    assert {row[2] for row in admin.scores(round_id)} == {'\'=1+1,"Café"'}
