"""Layouts, units, numbers and the files that hold them."""

import gzip
import io
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook

from app.formats import spill
from app.formats.options import Source
from tests.formats.reading import Result, load, loads, meter_csv, read, refused, stamps, table, zipped


def column(heading, *cells, minutes=60, separator=","):
    lines = [
        f"{t}{separator}{cell}" for t, cell in zip(stamps(len(cells), minutes=minutes), cells, strict=True)
    ]
    return "\n".join([f"timestamp{separator}{heading}", *lines, ""])


def totals(result):
    return {name: meter.total_kwh for name, meter in result.meters.items()}


@pytest.mark.parametrize(
    ("heading", "kwh"),
    [
        ("energy_kwh", 8),
        ("USAGE (Wh)", 0.008),
        ("MWh", 8000),
        ("Demand kW", 2),
        ("avgKW", 2),
        ("gas_therms", 234.456856),
        ("Energy [kBtu]", 2.34456856),
        ("Usage (kilowatt-hours)", 8),
        ("Main Feed kWh", 8),
    ],
)
def test_energy_units(tmp_path, heading, kwh):
    result = read(tmp_path, column(heading, 8, 8, minutes=15))
    assert result.energy == pytest.approx([kwh, kwh])
    assert result.meter.total_kwh == pytest.approx(2 * kwh)


@pytest.mark.parametrize(
    "text",
    [
        column("usage,units", "8000,Wh", "9000,Wh"),
        column("usage", "8000 Wh", "9000Wh"),
        "Unit,Wh\n\n" + column("usage", 8000, 9000),
        column("usage", 8000, 9000).replace("usage\n", "usage\n,(Wh)\n"),
    ],
    ids=["column", "cells", "title", "row"],
)
def test_unit_stated_outside_the_heading(tmp_path, text):
    assert read(tmp_path, text).energy == [8, 9]


@pytest.mark.parametrize(
    ("text", "option", "value", "energy"),
    [
        (column("load", 8, 4, minutes=15), "energy_unit", "kW", [2, 1]),
        (column("usage (ccf)", 8, 4), "energy_unit", "kWh", [8, 4]),
        (column("electricity_kwh,gas_kwh", "1,2", "3,4"), "energy_column", "Gas kWh", [2, 4]),
        (column("main_kwh,annex_kwh", "1,2", "3,4"), "energy_column", "main_kwh", [1, 3]),
        (column("kwh,temp_c,oat", "1,2,3", "3,4,5"), "temperature_column", "oat", [1, 3]),
        (column("kwh", "1,234", "2,500", separator=";"), "decimal", "comma", [1.234, 2.5]),
        (column("kwh", "1.234", "950", separator=";"), "decimal", "comma", [1234, 950]),
        (column("kwh", '"1,234"', "950"), "decimal", "point", [1234, 950]),
    ],
)
def test_ambiguity_stops_and_names_the_option_that_settles_it(tmp_path, text, option, value, energy):
    problem = refused(tmp_path, text)
    assert problem.option == option
    assert len(problem.choices) > 1
    assert f"--{option.replace('_', '-')}" in problem.message
    assert read(tmp_path, text, **{option: value}).energy == energy


def test_option_that_names_no_column_is_refused(tmp_path):
    problem = refused(tmp_path, meter_csv(), energy_column="enrgy")
    assert (problem.option, "energy_kwh" in problem.choices) == ("energy_column", True)


@pytest.mark.parametrize(
    ("cells", "energy"),
    [
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1\u00a0234,5", "1'234"], [1234.5, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["(5)", "5-", "−5", "+5", "１２", "1,5E+2"], [-5, -5, -5, 5, 12, 150]),
        (["1", "NA", "n/a", "NaN", "-", "null", "2"], [1, None, None, None, None, None, 2]),
    ],
)
def test_number_spellings(tmp_path, cells, energy):
    assert read(tmp_path, column("kwh", *cells, separator=";")).energy == energy


@pytest.mark.parametrize("cell", ["about 12", "#DIV/0!", "inf", "1e308", "1.2.3", "1-2"])
def test_unreadable_cell_is_missing_and_reported(tmp_path, cell):
    result = read(tmp_path, column("kwh", 1.5, cell, 3))
    assert result.energy == [1.5, None, 3]
    assert "m.csv line 3: The reading of m is not a plausible number" in result.warnings


def test_unquoted_decimal_comma_is_refused(tmp_path):
    assert refused(tmp_path, column("kwh", "12", "12,5")).line == 3


def test_open_quote_does_not_swallow_rows(tmp_path):
    problem = refused(tmp_path, column("kwh,notes", "1,", '2,"estimated', "3,", "4,"))
    assert (problem.line, "quotation mark" in problem.message) == (3, True)


def test_lines_are_counted_through_blank_rows_and_cells_of_two_lines(tmp_path):
    text = column("kwh,notes", '1,"read\nby hand"\n', "oops,", "3,")
    assert "line 5:" in read(tmp_path, text).warnings
    assert "line 5:" in read(tmp_path, column("kwh", "1\n\n", "oops", 3)).warnings


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_rows_and_lines_survive_the_cuts_between_blocks(tmp_path, line_end):
    remark = '"' + "\n".join(["read by hand " * 20] * 5) + '"'
    text = column("kwh,notes", *[f"1,{remark}"] * 5000, "oops,", "1,").replace("\n", line_end)
    result = read(tmp_path, text)
    assert (result.meter.total_kwh, "line 25002:" in result.warnings) == (5001, True)


def test_titles_totals_and_remarks_around_the_table(tmp_path):
    text = f"Report, June\nDate,2017-07-01\n\n{meter_csv()}Total,1098,\n"
    text += "\nSource: the utility, Oslo, all rights, etc\n"
    result = read(tmp_path, text)
    assert (result.energy, result.warnings) == (loads(), "")


@pytest.mark.parametrize(
    ("name", "headings", "cells"),
    [
        ("m.csv", "id,time,kwh", "{i},{t},{e}"),
        ("m.csv", "time,meter", "{t},{e}"),
        ("m.csv", "time,meter,temp_c", "{t},{e},5"),
        ("m.csv", "time,site,kwh", "{t},Oslo,{e}"),
        ("m.csv", "time,kwh,cost,quality,demand_kw", "{t},{e},3,17,80"),
        ("load and weather.csv", "time,eload,temp", "{t},{e},5"),
    ],
)
def test_columns_that_could_mislead(tmp_path, name, headings, cells):
    lines = [[cells.format(i=i, t=t, e=load(i))] for i, t in enumerate(stamps(72))]
    result = read(tmp_path, {name: table(headings, lines)})
    assert (result.meter.name, result.energy) == (name.removesuffix(".csv"), loads())


def test_wide_table_says_which_columns_it_leaves_out(tmp_path):
    text = column("Campus,Gym,Area 2", "1.5,2,3", "2.5,2,3")
    result = read(tmp_path, text)
    assert (list(result.meters), "No building is made of Area 2" in result.assumptions) == (
        ["Campus", "Gym"],
        True,
    )
    assert list(read(tmp_path, text, layout="wide").meters) == ["Campus", "Gym", "Area 2"]


def test_no_headings(tmp_path):
    assert read(tmp_path, meter_csv(weather=False).partition("\n")[2]).energy == loads()


def test_zeros_follow_the_fuel_and_the_option(tmp_path):
    text = column("kwh", "", 0, 5, 0, "")
    assert read(tmp_path, text).energy == [None, 5, None]
    for files, options in [
        (text, {"zeros": "real"}),
        (text, {"fuel": "gas"}),
        ({"boiler_gas.csv": text}, {}),
        (text.replace("kwh", "gas_kwh"), {}),
        ({"m.csv": text, "metadata.csv": "building,fuel\nm,Natural gas\n"}, {}),
    ]:
        assert read(tmp_path, files, **options).energy == [0, 5, 0]


def test_net_load_is_kept_and_flagged(tmp_path):
    result = read(tmp_path, column("kwh", 5, -5, 5, -5))
    assert result.energy == [5, -5, 5, -5]
    assert {"negatives", "net_metered"} <= set(result.meter.quality.flags)


def test_import_less_export(tmp_path):
    result = read(tmp_path, column("IMPORT (kWh),EXPORT (kWh),COST", "5,0,$1", "2,2,$0", "0,3,$0"))
    assert (result.energy, result.meter.total_kwh) == ([5, 0, -3], 2)


def test_one_bad_building_does_not_sink_the_rest(tmp_path):
    long = table("building,timestamp,kwh", [(b, t, "x" if b == "D" else 1) for t in stamps(9) for b in "CD"])
    files = {"A.csv": meter_csv(), "B.csv": "nonsense", "long.csv": long, "README.txt": "Hello", "E.csv": ""}
    result = read(tmp_path, {"all.zip": zipped(files)})
    assert sorted(result.meters) == ["A", "C"]
    assert [(p.file, p.building) for p in result.report.rejected] == [
        ("B.csv", None),
        ("E.csv", None),
        ("long.csv", "D"),
    ]


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_tables_larger_than_the_buffer_come_back_whole(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(spill, "BUFFER_BYTES", 100_000)
    names, moments = [f"{n:03}" for n in range(50)], [str(t) for t in stamps(3000)]
    if layout == "long":
        text = table(
            "meter_id,time,kwh", [(n, t, load(i + int(n))) for i, t in enumerate(moments) for n in names]
        )
    else:
        text = table(
            ",".join(["time", *names]), [(t, *loads(i + 50)[i:]) for i, t in enumerate(moments[:600])]
        )
    meters = read(tmp_path, text).meters
    assert list(meters) == names
    for name, meter in meters.items():
        assert (
            meter.series.energy.tolist()
            == loads(int(name) + (3000 if layout == "long" else 600))[int(name) :]
        )


def test_wide_table_with_units_shared_weather_and_a_late_starter(tmp_path):
    rows = [(t, 1000, 2 if i >= 40 else "", 10) for i, t in enumerate(stamps(48))]
    result = read(tmp_path, table("time,Library (Wh),Gym (kWh),temperature_c", rows))
    assert totals(result) == {"Library": 48, "Gym": 16}
    assert result.meters["Gym"].series.temperature.tolist() == [10] * 8


def test_wide_files_of_two_fuels_are_different_meters(tmp_path):
    files = {
        "electricity.csv": column("Hog_a,Hog_b", "1,2", "1,2"),
        "gas.csv": column("Hog_a,Hog_c", "5,6", "5,6"),
    }
    assert totals(read(tmp_path, files)) == {"Hog_a": 2, "Hog_a_gas": 10, "Hog_b": 4, "Hog_c": 12}


@pytest.mark.parametrize(
    "names", [("A_2016.csv", "A_2017.csv"), ("2016/A.csv", "2017/A.csv"), ("A/2016.csv", "A/2017.csv")]
)
def test_parts_of_one_building_are_joined(tmp_path, names):
    parts = [meter_csv(48, "2016-12-30 00:00"), meter_csv(24, "2017-01-01 00:00")]
    result = read(tmp_path, {"all.zip": zipped(dict(zip(names, parts, strict=True)))})
    assert (result.meter.name, result.energy) == ("A", loads(48) + loads(24))


@pytest.mark.parametrize(
    ("names", "buildings"),
    [
        (("B_2016.csv", "B_2017.csv"), ["B_2016", "B_2017"]),
        (("n/B1.csv", "s/B1.csv"), ["n/B1", "s/B1"]),
        (("2016/meter.csv", "2017/meter.csv"), ["2016", "2017"]),
    ],
)
def test_alike_names_over_the_same_dates_stay_apart(tmp_path, names, buildings):
    archive = zipped({name: meter_csv(scale=number + 1) for number, name in enumerate(names)})
    assert list(read(tmp_path, {"all.zip": archive}).meters) == buildings


def test_numbers_that_only_look_like_years_do_not_join_buildings(tmp_path):
    files = {"B_2001.csv": meter_csv(start="2016-01-01"), "B_2002.csv": meter_csv(start="2018-01-01")}
    assert list(read(tmp_path, files).meters) == ["B_2001", "B_2002"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Café Zoë"),
        ("utf-16", "Café Zoë"),
        ("utf-16-be", "Café Zoë"),
        ("utf-32", "図書館"),
        ("cp1252", "Café Zoë"),
        ("cp1251", "Городская библиотека имени Пушкина"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    text = table("building,timestamp,kwh", [(b, t, 1) for b in ("plain", name) for t in stamps(100)])
    assert list(read(tmp_path, text.encode(encoding)).meters) == ["plain", name]


def test_stray_bytes_do_not_garble_utf8(tmp_path):
    text = table("building,timestamp,kwh,notes", [("Café", t, 1, "") for t in stamps(9)]).encode()
    result = read(tmp_path, text[:-1] + b"\xff\0\n")
    assert (result.meter.name, "not valid UTF-8" in result.warnings) == ("Café", True)


def test_metadata_in_square_feet_and_other_spellings(tmp_path):
    about = 'Building ID,Primary Use,SqFt,Climate Zone,Built\nM,Office,"10,000",4A,2001-05-01\n'
    assert read(tmp_path, {"m.csv": meter_csv(), "about.csv": about}).meter.metadata == {
        "use_type": "Office",
        "floor_area_ft2": "10,000",
        "floor_area_m2": "929.0304",
        "climate_zone": "4A",
        "Built": "2001-05-01",
    }


def test_same_meter_twice_is_reported(tmp_path):
    days = np.random.default_rng(1).uniform(50, 150, (2, 90))
    moments = stamps(90, "2017-01-01", 1440)
    files = {
        f"{name}.csv": table(f"date,{unit}", zip(moments, values, strict=True))
        for name, unit, values in (("A", "kwh", days[0]), ("B", "kwh", days[1]), ("C", "wh", days[0] * 7))
    }
    assert read(tmp_path, files).report.duplicates == [["A", "C"]]


def test_workbook_with_a_title_weather_and_notes(tmp_path):
    book = Workbook()
    book.active.title = "Data"
    for row in [
        ["Meter report"],
        [],
        ["Date", "Time", "kWh"],
        *([t.date(), t.time(), 2.5] for t in stamps(48)),
    ]:
        book.active.append(row)
    book.active["C10"] = "oops"
    air = book.create_sheet("Weather")
    for row in [["time", "Temp °F"], *([t, 50] for t in stamps(48))]:
        air.append(row)
    book.create_sheet("Empty")
    book.save(buffer := io.BytesIO())
    result = read(tmp_path, {"Library.xlsx": buffer.getvalue()})
    assert (result.meter.name, result.meter.total_kwh, result.series.temperature[0]) == ("Library", 117.5, 10)
    assert "Library.xlsx, sheet Data line 10" in result.warnings


@pytest.mark.parametrize("kind", [pa.timestamp("ns"), pa.timestamp("us", "Europe/Oslo"), pa.string()])
def test_parquet(tmp_path, kind):
    moments = stamps(72, "2017-06-11 22:00" if "Oslo" in str(kind) else "2017-06-12 00:00")
    columns = {
        "building": pa.array([7] * 72),
        "timestamp": pa.array(moments, pa.timestamp("s")).cast(kind),
        "energy_kwh": pa.array(loads(), pa.float32()),
        "tags": pa.array([["a"]] * 72),
    }
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), row_group_size=50)
    result = read(tmp_path, {"all.zip": zipped({"x.parquet": buffer.getvalue()})})
    assert (result.meter.name, result.series.start, result.energy) == ("7", datetime(2017, 6, 12), loads())


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_as_other_writers_encode_it(tmp_path, encoding):
    columns = {"building": ["A"] * 72, "time": [str(t) for t in stamps(72)], "kwh": loads()}
    encodings = dict.fromkeys(["building", "time"], encoding)
    settings = {"use_dictionary": False, "column_encoding": encodings, "data_page_version": "2.0"}
    pq.write_table(pa.table(columns), buffer := io.BytesIO(), **settings)
    result = read(tmp_path, buffer.getvalue())
    assert (result.meter.name, result.energy) == ("A", loads())


def test_folder_of_nested_archives(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "A.CSV.gz").write_bytes(gzip.compress(meter_csv().encode()))
    (tmp_path / ".DS_Store").write_bytes(b"\0\0")
    for number in range(60):
        (tmp_path / f"{number}.zip").write_bytes(zipped({"in.zip": zipped({f"B{number}.csv": meter_csv(3)})}))
    result = Result([Source(tmp_path, "data")])
    assert totals(result) == {"A": sum(loads())} | {f"B{number}": sum(loads(3)) for number in range(60)}
