"""Rounds on bills from the real gas meters: what stays hidden, and the way through the dashboard."""

import io
import json
import zipfile
from types import SimpleNamespace

import pandas as pd
import pytest

from app.formats.options import Limits
from app.offline.recomputing import recompute
from app.services.rounds import drafts
from tests.harness.bills import gas_bills, upload_of
from tests.harness.client import answers, benchmark, scenario_path, zipped
from tests.web.visitor import Visitor

METERS = 4


def table(package, entry):
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        alias = json.loads(archive.read("manifest.json"))["buildings"][0]["alias"]
        return alias, pd.read_csv(archive.open(f"{entry}/{alias}.csv"))


def test_no_package_depends_on_a_hidden_bill_or_on_which_are_missing_or_estimated(service, monkeypatch):
    monkeypatch.setattr(drafts, "secrets", SimpleNamespace(token_hex=lambda size: "ab" * size))
    bills, weather = gas_bills(METERS)
    place = bills.groupby("building").cumcount()
    other = bills.assign(
        therms=bills.therms.where(place < 14, bills.therms * 2 + 1),
        estimated=place.isin([15, 19]).map({True: "yes", False: "no"}),
    )[place != 17]
    packages, scores = [], []
    for number, version in enumerate((bills, other)):
        vendor = service.admin.vendor(f"Vendor {number}")
        dataset = service.admin.upload(upload_of(version, weather))
        round_id = service.admin.open(service.admin.draft(dataset, vendor, scenarios=["12:12"]))
        with zipfile.ZipFile(io.BytesIO(vendor.package(round_id, "12:12"))) as archive:
            packages.append({n: archive.read(n).replace(round_id.encode(), b"") for n in archive.namelist()})
        scores.append(service.admin.scores(round_id))
    assert len(packages[0]) == 2 + 2 * METERS
    assert packages[0] == packages[1]
    shares = [[value for row, value in found.items() if row[3] == "scored_share"] for found in scores]
    assert set(shares[0]) == {100} and shares[1] == pytest.approx([91.7] * 2 * METERS, abs=1.5)


def test_from_the_round_form_to_the_auditors_bundle(service, undrawn, tmp_path):
    bills, weather = gas_bills(METERS)
    bills = bills.assign(status=bills.groupby("building").cumcount().map({3: "Estimated", 16: "Estimated"}))
    admin, visitor = service.admin, Visitor(service).signed_in()
    dataset, vendor = admin.upload(upload_of(bills, weather)), admin.vendor("Vendor")
    building = admin.get(f"/datasets/{dataset}/buildings").json()[0]
    assert building["interval_minutes"] == 43200
    assert "Includes 1 estimated bill" in visitor.get(f"/buildings/{building['id']}").text
    assert "Readings Bills" in visitor.get(f"/datasets/{dataset}").text
    assert f"{bills.start[0]:%F} to " in visitor.get(f"/datasets/{dataset}/import").text
    for rules, said in (
        ({"benchmarks": ["towt"]}, "towt needs daily or finer readings"),
        ({"criteria": [{"metric": "cvrmse_daily"}]}, "they have no cvrmse_daily"),
        ({"criteria": [{"kind": "lean"}]}, "compares with towt"),
        ({"uncertainty": ["calibrated"]}, "Only ashrae"),
    ):
        assert said in admin.post("/rounds", 422, json={"name": "R", "dataset_id": dataset, **rules}).text

    form = visitor.get("/rounds/new")
    assert "towt" not in form.text and form.forms["/rounds/new"]["benchmarks"] == [
        "degree-days",
        "change-point",
    ]
    fields = {
        "name": "Bills",
        "vendor_ids": [vendor.id],
        "scenarios": "3:12 12:12",
        "uncertainty": ["ashrae"],
    }
    round_id = visitor.send(form, fields=fields).path.rpartition("/")[2]
    tried = admin.wait(f"/rounds/{round_id}/dry-run", "done")["models"]
    assert [model["name"] for model in tried if model["role"] == "control"] == [
        "flat",
        "inflated",
        "wrong-clock",
        "replay",
    ]
    assert "The reference 30 days late" in visitor.get(f"/rounds/{round_id}").text
    admin.open(round_id)

    short = vendor.package(round_id, "3:12")
    alias, asked = table(short, "prediction")
    files, check = answers(short, benchmark("degree-days")), f"{scenario_path(round_id, '3:12')}/check"
    by_day = files | {f"{alias}.csv": asked[["timestamp"]].assign(energy=1).to_csv(index=False).encode()}
    assert "one row for each bill" in vendor.post(check, 422, files={"file": ("s.zip", zipped(by_day))}).text
    per_day = zipped(answers(short, benchmark("degree-days", scale=1 / 30)))
    assert "scale" in [
        w["kind"] for w in vendor.post(check, files={"file": ("s.zip", per_day)}).json()["warnings"]
    ]
    vendor.play(round_id, benchmark("change-point", fitted=True))
    few, many = (
        table(p, "training")[1].dropna(subset="bill_energy")
        for p in (short, vendor.package(round_id, "12:12"))
    )
    assert few.to_numpy().tolist() == many.tail(len(few)).to_numpy().tolist()
    assert many.bill_days.max() > 50 > asked.bill_days.max()
    admin.close(round_id)

    scores = admin.scores(round_id)
    theirs = {(b, s, metric): value for (b, s, model, metric), value in scores.items() if model == "Vendor"}
    assert {"fit_cvrmse", "eur_ashrae", "cvrmse_monthly"} <= {metric for *_, metric in theirs}
    assert theirs == pytest.approx(
        {(b, s, m): scores[b, s, "change-point", m] for b, s, m in theirs}, abs=1e-6
    )
    results = visitor.get(f"/rounds/{round_id}/results").text
    assert "Monthly CV(RMSE)" in results and "towt" not in results
    (tmp_path / "bundle.zip").write_bytes(admin.get(f"/rounds/{round_id}/bundle").content)
    audited = recompute(tmp_path / "bundle.zip", Limits())
    assert (audited.differences, audited.scorecards) == ([], 1)

    again = bills.assign(building=bills.building + " again", therms=bills.therms / 10)
    again = again.rename(columns={"therms": "MMBtu"})[again.groupby("building").cumcount() > 5]
    second = admin.draft(admin.upload(upload_of(again, weather)), vendor, scenarios=["6:6"])
    assert "had feedback on the hidden period of 4" in admin.post(f"/rounds/{second}/open", 409).text
