"""The synthetic files in ../shared/formats/cases, in layouts that utilities and weather services write."""

import csv
import io
import json
from datetime import datetime

import numpy as np
import pytest
from openpyxl import Workbook

from app.errors import InvalidInput
from app.formats.options import EnergyUnit, Source
from tests.formats.reading import Result, read
from tests.needs import ROOT, shared

_STATED = ROOT.parent / "shared" / "formats" / "cases" / "expected.json"
EXPECTED = json.loads(_STATED.read_text(encoding="utf-8")) if _STATED.exists() else {}
UNITS = {unit.lower(): unit for unit in [*EnergyUnit.__args__, "C", "F"]}


def options_of(name):
    flags = EXPECTED[name]["options"]
    options = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    return {key: UNITS[value] if key.endswith("_unit") else value for key, value in options.items()}


def case(name, **options):
    return Result([Source(shared(f"formats/cases/{name}"), name)], **options_of(name) | options)


def test_the_cases_are_there():
    shared("formats/cases/expected.json")
    assert len(EXPECTED) >= 40


@pytest.mark.parametrize("name", [name for name, stated in EXPECTED.items() if "right" not in stated])
def test_stated_result(name):
    stated, result = EXPECTED[name], case(name)
    meters = list(result.meters.values())
    assert (len(meters), result.rejected) == (stated["buildings"], "")
    totals = sorted(meter.total_kwh for meter in meters)
    assert sum(totals) == pytest.approx(stated["total_kwh"], abs=stated.get("total_kwh_tolerance", 0.02))
    assert totals == pytest.approx(stated.get("totals_kwh", totals))
    for meter in meters:
        assert meter.series.interval == stated["interval_minutes"]
        assert meter.series.start == datetime.fromisoformat(stated["start"])
        assert meter.quality.conflicts == 0
        assert meter.quality.coverage >= stated.get("coverage", 95)
        if "mean_temperature_c" in stated:
            assert np.nanmean(meter.series.temperature) == pytest.approx(
                stated["mean_temperature_c"], abs=0.2
            )


@pytest.mark.parametrize(
    ("name", "reason"), [("energyplus_meter.csv", "have no year"), ("steam_pounds.csv", "heat content")]
)
def test_stated_refusal(name, reason):
    with pytest.raises(InvalidInput, match=reason):
        case(name)


def test_gas_by_volume_is_named_and_the_option_settles_it_alone():
    name = "greenbutton_gas_by_volume.xml"
    result = case(name)
    assert [meter.total_kwh for meter in result.meters.values()] == pytest.approx([73.83])
    assert all(part in result.rejected for part in ("gas meter", "m3", "heat content", "--energy-unit"))
    electricity, gas = case(name, energy_unit="therms").meters.values()
    assert (electricity.total_kwh, gas.series.energy[0]) == pytest.approx((73.83, 30 * 29.307107))


def test_estimated_readings_are_counted_and_not_scored():
    result = case("greenbutton_estimated.xml")
    assert "marks 24 readings as estimated" in result.warnings
    assert np.isnan(result.series.energy).tolist() == [False] * 48 + [True] * 24
    assert not np.isnan(case("greenbutton_estimated.xml", estimates="real").series.energy).any()


def _delimited(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def _with_decimal_commas(rows):
    return [
        [c.replace(".", ",") if c.replace(".", "").lstrip("-").isdigit() else c for c in row] for row in rows
    ]


def _padded(rows):
    return [[*row, *[""] * (max(map(len, rows)) - len(row))] for row in rows]


def _workbook(rows):
    book = Workbook()
    for row in rows:
        book.active.append([float(c) if c.replace(".", "", 1).isdigit() and len(c) < 9 else c for c in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


RESAVINGS = {
    "mark and CRLF": lambda rows: _delimited(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: _delimited(rows, delimiter="\t").encode("utf-16"),
    "all quoted": lambda rows: _delimited(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: _delimited(_with_decimal_commas(rows), delimiter=";").encode("cp1252"),
    "padded rows": lambda rows: _delimited(_padded([*rows, [], []]), lineterminator="\r"),
    "spaces": lambda rows: "sep=,\n" + "".join(", ".join(row) + "\n" for row in rows),
    "workbook": _workbook,
}
RESAVED = ["nem12.csv", "dayrow_account_kwh_kvarh.csv", "smarthub_three_blocks.csv", "weather_openmeteo_many"]


@pytest.mark.parametrize("resave", RESAVINGS.values(), ids=RESAVINGS)
@pytest.mark.parametrize("name", RESAVED)
def test_resaving_changes_nothing(tmp_path, name, resave):
    path = shared(f"formats/cases/{name}")
    files = {
        file.name: resave(list(csv.reader(file.read_text(encoding="utf-8").splitlines())))
        for file in (path.iterdir() if path.is_dir() else [path])
    }
    before, after = case(name).meter, read(tmp_path, files, **options_of(name)).meter
    assert (after.name, after.series.grid) == (before.name, before.series.grid)
    np.testing.assert_allclose(after.series.energy, before.series.energy)
    np.testing.assert_allclose(after.series.temperature, before.series.temperature)
