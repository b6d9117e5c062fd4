"""Choices for single files, and the previews from which they are made."""

import json
from dataclasses import asdict, replace

import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from app.cli.main import app
from app.formats.options import ReadOptions
from tests.formats.reading import Result, load, loads, meter_csv, read, refused, source, stamps, table, zipped

ODD = table("when,p,q", [(t, 1000 * load(i), 50) for i, t in enumerate(stamps(72))])
FILES = {"a.csv": ODD, "b.csv": ODD, "c.csv": "nonsense"}
CHOICES = [
    {"file": "a.csv", "energy_column": "p", "energy_unit": "Wh"},
    {"file": "b.csv", "role": "weather", "temperature_column": "q", "temperature_unit": "F"},
    {"file": "c.*", "role": "ignore"},
]


@pytest.mark.parametrize("tables", [CHOICES, json.dumps(CHOICES)], ids=["list", "text"])
def test_choices_differ_from_file_to_file(tmp_path, tables):
    result = read(tmp_path, FILES, tables=tables)
    assert (result.energy, result.series.temperature[0]) == (pytest.approx(loads()), 10)
    assert [(t.file, t.role, t.columns, t.units) for t in result.report.tables] == [
        ("a.csv", "meter", {"timestamp": ["when"], "energy": ["p"]}, {"energy": "Wh"}),
        ("b.csv", "weather", {"timestamp": ["when"], "temperature": ["q"]}, {"temperature": "F"}),
        ("c.csv", "ignore", {}, {}),
    ]


def test_choice_by_headings_serves_a_later_upload_and_yields_to_one_by_name(tmp_path):
    key = read(tmp_path, FILES, tables=CHOICES).report.tables[0].headings_key
    tables = [{"file": "y.csv", "energy_column": "q"}, {"headings_key": key, "energy_column": "p"}]
    meters = read(tmp_path, {"x.csv": ODD.upper(), "y.csv": ODD, "z.csv": meter_csv()}, tables=tables).meters
    assert [meter.series.energy[0] for meter in meters.values()] == [1000 * load(0), 50, load(0)]


def test_file_is_pointed_at_a_building_and_as_metadata(tmp_path):
    files = {
        "A.csv": meter_csv(24),
        "later.csv": meter_csv(24, "2017-06-13 00:00"),
        "list.csv": "name,ZIP,Lat,Long\nA,2139,42.36 N,71.09° W\n",
    }
    tables = [
        {"file": "later.csv", "building_name": "A"},
        {"file": "list.csv", "role": "metadata", "building_column": "name"},
    ]
    meter = read(tmp_path, files, tables=tables).meter
    assert len(meter.series.energy) == 48
    assert meter.metadata == {"postal_code": "02139", "latitude": "42.36", "longitude": "-71.09"}


def test_meter_file_with_no_readings_is_not_taken_for_weather(tmp_path):
    text = table("time,temp_c,cost", [(t, 5, 1) for t in stamps(9)])
    assert refused(tmp_path, text, tables=[{"file": "m.csv", "role": "meter"}]).option == "energy_column"


def test_choices_that_fit_nothing_are_reported(tmp_path):
    assert "No file is named x.csv" in read(tmp_path, meter_csv(), tables=[{"file": "x.csv"}]).warnings
    problem = refused(tmp_path, meter_csv(), tables=[{"file": "m.csv", "energy_column": "p"}])
    assert (problem.file, problem.option) == ("m.csv", "energy_column")


@pytest.mark.parametrize("tables", ["[", [{"role": "ignore"}], [{"file": "a", "role": "boss"}]])
def test_choices_are_checked(tables):
    with pytest.raises(ValidationError):
        ReadOptions(tables=tables)


def test_previews_are_bounded_and_leave_out_title_rows(tmp_path):
    files = {f"{number}.csv": f"Name,A CUSTOMER\n\n{meter_csv(9)}" for number in range(30)}
    previews = read(tmp_path, files | {"odd.csv": "time,kwh,kwh\n2017-01-01 00:00,x,x\n"}).report.tables
    assert (len(previews), previews[0].unlisted_alike, len(previews[0].rows)) == (21, 10, 5)
    assert previews[-1].headings == ["time", "kwh", "column 3"]
    assert "CUSTOMER" not in json.dumps([asdict(preview) for preview in previews])


def test_command_line(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    flags = [
        "--table=a.csv; energy_column=p; energy-unit=Wh",
        "--table=b.csv; role=weather; temperature_column=q; temperature_unit=F",
        "--table=c.csv; role=ignore",
    ]
    found = json.loads(CliRunner().invoke(app, ["inspect", str(tmp_path), "--json", *flags]).stdout)
    assert [(b["id"], b["total_kwh"]) for b in found["buildings"]] == [("a", pytest.approx(sum(loads())))]
    assert CliRunner().invoke(app, ["inspect", str(tmp_path), "--table", "a.csv; role=boss"]).exit_code == 2


def test_added_files_join_earlier_buildings_and_have_choices_of_their_own(tmp_path):
    first = {"A.csv": meter_csv(48), "north/meter.csv": meter_csv(48), "south/meter.csv": meter_csv(48)}
    later = dict.fromkeys(["A (1).csv", "south/meter.csv", "C.csv"], meter_csv(24, "2017-06-14", scale=1000))
    sources = [source(tmp_path, "first.zip", zipped(first)), source(tmp_path, "later.zip", zipped(later))]
    sources[1] = replace(sources[1], added=True)
    result = Result(sources, tables=[{"upload": "later.zip", "energy_unit": "Wh"}])
    day, two = sum(loads(24)), sum(loads(48))
    totals = {name: meter.total_kwh for name, meter in result.meters.items()}
    assert totals == pytest.approx({"A": two + day, "north": two, "south": two + day, "C": day})
    assert [preview.upload for preview in result.report.tables] == ["first.zip"] * 3 + ["later.zip"] * 3
