"""A round on bills from the real gas meters, over HTTP, with real processes."""

import io
import json
import shlex
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.harness.bills import KWH_PER_THERM, gas_bills, upload_of
from tests.harness.client import zipped
from tests.needs import ROOT

METERS = 12


def degree_day_model(past, future):
    """The reference as its page defines it, by statsmodels. Each frame has a row for each bill."""
    fits = [
        (sm.WLS(past["energy"] / past["days"], past[["one", *terms]], weights=past["days"]).fit(), terms)
        for terms in ([], ["heating"], ["cooling"], ["heating", "cooling"])
    ]
    fit, terms = min(((f, t) for f, t in fits if (f.params[t] > 0).all()), key=lambda pair: pair[0].ssr)
    return (fit.predict(future[["one", *terms]]) * future["days"]).clip(lower=0)


def terms_of(celsius):
    fahrenheit = celsius * 1.8 + 32
    heating, cooling = (65 - fahrenheit).clip(lower=0), (fahrenheit - 55).clip(lower=0)
    return {"one": 1.0, "days": len(celsius), "heating": heating.mean(), "cooling": cooling.mean()}


def by_statsmodels(package):
    """A vendor that knows only the package's README."""
    files = {}
    with zipfile.ZipFile(io.BytesIO(package)) as archive:
        for building in json.loads(archive.read("manifest.json"))["buildings"]:
            sides = []
            for folder in ("training", "prediction"):
                days = pd.read_csv(archive.open(f"{folder}/{building['alias']}.csv")).groupby("bill_start")
                bills = pd.DataFrame({start: terms_of(rows["temperature_c"]) for start, rows in days}).T
                sides.append(bills.assign(energy=days.first().get("bill_energy")))
            energy = degree_day_model(*sides).rename("energy").rename_axis("timestamp")
            files[f"{building['alias']}.csv"] = energy.to_csv().encode()
    return zipped(files)


def expected_scores(bills, weather):
    """From the uploaded table alone: a bill belongs to the year that holds its middle."""
    for name, own in bills.groupby("building"):
        days = [
            weather[start : end - pd.Timedelta(days=1)] for start, end in zip(own.start, own.end, strict=True)
        ]
        table = pd.DataFrame(map(terms_of, days), index=own.index).assign(energy=own.therms * KWH_PER_THERM)
        middle, last = own.start + (own.end - own.start) / 2, own.end.max()
        hidden = middle >= last - pd.DateOffset(years=1)
        training = ~hidden & (middle >= last - pd.DateOffset(years=2))
        y, p = table.energy[hidden], degree_day_model(table[training], table[hidden])
        yield name, "nmbe", 100 * (y.sum() - p.sum()) / y.sum()
        yield name, "cvrmse_monthly", 100 * np.sqrt(((y - p) ** 2).mean()) / y.mean()
        yield name, "mape_monthly", 100 * (abs(p - y) / y)[y > 0].mean()
        yield name, "total_kwh", y.sum()


def test_a_round_on_bills_runs_from_upload_to_scorecard(embedded, tmp_path):
    bills, weather = gas_bills(METERS)
    admin = embedded.start().admin
    dataset = admin.upload(upload_of(bills, weather), public=True)
    careful, example = admin.vendor("Careful"), admin.vendor("Example")
    round_id = admin.draft(
        dataset, careful, example, scenarios=["12:12"], standard="recommended", dither=False
    )
    admin.open(round_id)

    assert (
        careful.submit(round_id, "12:12", by_statsmodels(careful.package(round_id, "12:12"))).json()[
            "warnings"
        ]
        == []
    )
    careful.lock(round_id, "12:12")
    program = shlex.join([sys.executable, "-S", str(ROOT / "examples/python/model.py")])
    embedded.env["BLINDMETER_TOKEN"] = example.token
    embedded.run(
        *("vendor", "run", "--server", embedded.url, "--round", round_id, "--yes"),
        *(
            "--software",
            "Example",
            "--version",
            "1",
            "--command",
            f"{program} {{training}} {{prediction}} {{output}}",
        ),
    )
    admin.close(round_id)

    scores, expected = admin.scores(round_id), list(expected_scores(bills, weather))
    assert len(expected) == 4 * METERS
    for model in ("degree-days", "Careful"):
        found = [scores[name, "12:12", model, metric] for name, metric, _ in expected]
        assert found == pytest.approx([value for *_, value in expected], rel=1e-5, abs=1e-5)
    assert {model for _, _, model, _ in scores} == {"degree-days", "change-point", "Careful", "Example"}
    assert sum(row[2:] == ("Example", "apbe") for row in scores) == METERS
    assert not [metric for *_, metric in scores if metric.endswith(("daily", "weekly", "quarterly"))]

    path = f"/rounds/{round_id}/scorecards/{careful.id}"
    card, page = careful.get(path).json(), careful.get(f"{path}?format=html").text
    assert (card["verdict"]["passed"], card["reference"]) == (True, "degree-days")
    assert {control["name"]: control["passed"] for control in card["controls"]} == dict.fromkeys(
        ["flat", "inflated", "wrong-clock", "replay"], False
    )
    assert "Bills, with daily weather" in page
    assert not [word for word in ("towt", "43200", "43,200", "UCam", "Daily CV") if word in page]
    assert careful.get(f"{path}?format=pdf").content.startswith(b"%PDF")
