"""Which buildings enter a round, over which dates, and what is said of the rest."""

import io
import json
import shutil
import subprocess
import zipfile
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from app.core.synthetic import portfolio
from app.formats import packages
from app.formats.options import Limits
from app.offline.recomputing import recompute
from tests.harness.in_process import Service
from tests.needs import ROOT

A, B, C = (series for _, series, _ in portfolio(3, interval=1440, months=36))
QUICK = {"scenarios": ["12:6"], "benchmarks": []}
START, LATER, EARLY_END, END = date(2023, 1, 1), date(2023, 7, 1), date(2024, 7, 1), date(2025, 1, 1)


def upload(service, metadata=None, **buildings):
    rows = ((name, series, (metadata or {}).get(name, {})) for name, series in buildings.items())
    packages.write_meters(target := io.BytesIO(), rows)
    return service.admin.upload(target.getvalue())


def plan(service, round_id):
    service.work()
    found = service.admin.get(f"/rounds/{round_id}/plan").json()
    return found | {"reasons": {b["name"]: " ".join(b["reasons"].values()) for b in found["buildings"]}}


def played(service, dataset, **rules):
    """The first package's manifest, and the vendor's scorecard, once the bundle has borne it out."""
    vendor = service.admin.vendor(f"Vendor {len(service.admin.get('/rounds').json())}")
    round_id = service.admin.open(service.admin.draft(dataset, vendor, **QUICK | rules))
    with zipfile.ZipFile(io.BytesIO(vendor.package(round_id, "12:6"))) as package:
        grids = packages.prediction_grids(json.loads(package.read("manifest.json")))
    vendor.play(round_id)
    service.admin.close(round_id)
    (service.ctx.scratch / "bundle").write_bytes(service.admin.get(f"/rounds/{round_id}/bundle").content)
    assert recompute(service.ctx.scratch / "bundle", Limits()).differences == []
    card = vendor.get(f"/rounds/{round_id}/scorecards/{vendor.id}").json()
    return {grid.end.date() for grid in grids.values()}, {
        flag["code"]: flag["text"] for flag in card["flags"]
    }


def test_a_meter_exported_twice_over_other_dates_enters_once(service):
    sites = {"old": {"site": "North"}, "new": {"site": "Annex"}}
    dataset = upload(service, sites, old=A.window(START, EARLY_END), new=A.window(LATER, END), other=B)
    for common_end in (False, True):
        reasons = plan(service, service.admin.draft(dataset, common_end=common_end, **QUICK))["reasons"]
        assert reasons["old"].startswith("Same meter as another: it is new over other dates")
        assert reasons["new"] == reasons["other"] == ""


def test_copies_that_cannot_leak_both_enter_with_a_warning(service):
    found = plan(service, service.admin.draft(upload(service, one=A, two=A), **QUICK))
    assert found["reasons"] == {"one": "", "two": ""}
    assert found["warnings"][0].startswith("one and two look like the same meter")


def test_end_dates_that_differ_within_a_site_are_flagged_unless_they_are_made_common(service):
    dataset = upload(service, a=A.window(START, EARLY_END), b=B.window(START, END))
    assert "up to 182 of the days" in plan(service, service.admin.draft(dataset, **QUICK))["warnings"][0]
    ends, flags = played(service, dataset)
    assert ends == {EARLY_END, END} and "Up to 182 days" in flags["staggered"]
    ends, flags = played(service, dataset, common_end=True)
    assert ends == {EARLY_END} and "staggered" not in flags


def test_each_site_has_its_own_common_date_and_a_building_that_misses_it_is_told_so(service):
    sites = {name: {"site": "South" if name == "far" else "North"} for name in ("a", "b", "late", "far")}
    early = {"a": A.window(START, EARLY_END), "b": B.window(START, EARLY_END)}
    far = next(portfolio(1, seed=1, interval=1440))[1]
    dataset = upload(service, sites, **early, late=C.window(LATER, END), far=far)
    round_id = service.admin.draft(dataset, common_end=True, **QUICK)
    found = plan(service, round_id)
    assert [name for name, why in found["reasons"].items() if why] == ["late"] and not found["warnings"]
    assert found["reasons"]["late"].startswith("Other dates: the readings run from 2023-07-01 to 2024-12-31")
    dates = service.admin.get(f"/rounds/{round_id}").json()["rules"]["common_dates"]
    assert dates == {"North": ["2024-07-01"], "South": ["2025-01-01"]}


def test_the_plan_of_a_closed_round_outlives_its_dataset(service):
    dataset = upload(service, a=A)
    round_id = service.admin.open(service.admin.draft(dataset, **QUICK))
    service.admin.close(round_id)
    service.admin.request("DELETE", f"/datasets/{dataset}")
    assert plan(service, round_id)["reasons"] == {"a": ""}


def test_the_ledger_follows_the_common_dates(service):
    dataset, vendor = upload(service, a=A.window(START, EARLY_END), b=B), service.admin.vendor("Acme")
    first = service.admin.open(service.admin.draft(dataset, vendor, common_end=True, **QUICK))
    vendor.package(first, "12:6")
    # Alone, b is tested on the end of 2025. By its own dates, the first round would have given it mid-2025.
    later = service.admin.draft(dataset, vendor, buildings=["b"], scenarios=["6:12"], benchmarks=[])
    vendor.package(service.admin.open(later), "6:12")


def test_screening_by_a_change_of_level_is_flagged(service):
    dataset = upload(service, a=A.window(START, END))
    assert "flatters every model" in played(service, dataset, screening={"flags": ["level_change"]})[1].get(
        "screened_by_change", ""
    )


def test_retrofitted_buildings_are_left_out_with_the_reason(service):
    marks = {"a": {"retrofit": "2025-03-15"}, "b": {"retrofit": "no"}, "c": {"retrofit": "Yes"}}
    reasons = plan(service, service.admin.draft(upload(service, marks, a=A, b=B, c=C), **QUICK))["reasons"]
    said = "Retrofitted: the metadata's column retrofit says"
    assert reasons == {"a": f"{said} 2025-03-15.", "b": "", "c": f"{said} Yes."}


@pytest.mark.parametrize(
    ("series", "cause", "step"),
    [
        (replace(A, temperature=A.temperature * np.nan), "No weather", "fetch the weather, on the dataset's"),
        (
            replace(A, temperature=np.where(np.arange(len(A)) < 900, A.temperature, np.nan)),
            "Too little weather",
            "Add a weather file",
        ),
        (A.window(START, date(2024, 1, 1)), "the readings cover 12 months", "The scenario 6:6 would fit."),
    ],
)
def test_a_draft_in_which_nothing_qualifies_says_the_cause_and_the_next_step(service, series, cause, step):
    obstacle = plan(service, service.admin.draft(upload(service, a=series)))["obstacle"]
    assert cause in obstacle and step in obstacle and "Too few readings" not in obstacle


def test_gaps_in_the_weather_are_told_from_gaps_in_the_readings(service):
    holes = np.where(np.arange(len(A)) % 5, 1, np.nan)
    dataset = upload(
        service, a=replace(A, temperature=A.temperature * holes), b=B.with_energy(B.energy * holes)
    )
    reasons = plan(service, service.admin.draft(dataset, **QUICK))["reasons"]
    assert reasons["a"].endswith("Gaps in the weather are the cause.")
    assert reasons["b"].startswith("Too few readings") and "Gaps in" not in reasons["b"]


def test_a_draft_of_format_1_opens_with_todays_safeguards(tmp_path):
    stored = ROOT / "tests/fixtures/format-1"
    shutil.unpack_archive(stored / "home.zip", tmp_path)
    admin, ids = Service(tmp_path).admin, json.loads((stored / "facts.json").read_text())["ids"]
    admin.open(ids["draft"])
    formats = {
        name: admin.get(f"/rounds/{ids[name]}").json()["rules"]["format"] for name in ("draft", "open")
    }
    assert formats == {"draft": 2, "open": 1}


HALF_PREPARED = """
import shutil, sys
from pathlib import Path
from harness.client import synthetic_dataset
from harness.in_process import Service
from app.services import runner

home, copy = map(Path, sys.argv[1:])
service = Service(home)
admin = service.admin
dataset = admin.upload(synthetic_dataset(24, months=2))
round_id = admin.draft(dataset, scenarios=["1:1"], benchmarks=[])
service.work()
admin.post(f"/rounds/{round_id}/open")
runner.run_job(service.ctx, service.queued()[0].id)
assert service.queued()[0].kind == "prepare_batch"
shutil.copytree(home, copy)
print(round_id, admin.wait(f"/rounds/{round_id}", "open")["data_digest"])
"""


def test_a_round_that_the_release_half_prepared_gets_the_same_packages_and_digest(first_release, tmp_path):
    homes = [tmp_path / "finished", tmp_path / "half"]
    said = subprocess.check_output([*first_release.python(HALF_PREPARED), *homes], text=True)
    round_id, digest = said.split()[-2:]
    assert Service(homes[1]).admin.wait(f"/rounds/{round_id}", "open")["data_digest"] == digest
    old, new = (next(home.glob("storage/rounds/*/*/packages/1-1.zip")) for home in homes)
    with zipfile.ZipFile(old) as theirs, zipfile.ZipFile(new) as ours:
        readings = [name for name in theirs.namelist() if name.endswith(".csv")]
        assert len(readings) >= 34 and all(theirs.read(name) == ours.read(name) for name in readings)
