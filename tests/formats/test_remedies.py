"""Every option that a refusal names settles it, for the whole upload and for the one file."""

import ast
import re

import pytest

from app.formats.options import ReadOptions
from tests.formats.layouts.test_greenbutton import US_EASTERN, feed, stream
from tests.formats.layouts.test_services import epw
from tests.formats.reading import meter_csv, read, stamps, table
from tests.needs import ROOT


def rows(headings, *cells, minutes=60):
    return table(f"time,{headings}", [(t, each) for t in stamps(24, minutes=minutes) for each in cells])


READINGS = stream(1, "a", "2017-01-05", [1, 2])
ZONE = "America/Chicago"
REFUSALS = {
    "unknown columns": (
        rows("p,q", "1,2"),
        {"energy_column": "p", "layout": "wide", "temperature_column": "q", "tables": "ignore"},
    ),
    "two of energy": (rows("usage,value", "1,2"), {"energy_column": "value", "layout": "wide"}),
    "one heading twice": (rows("kwh,kwh", "1,2"), {"energy_column": "column 3"}),
    "end uses": (rows("Lights (kW),HVAC (kW)", "1,2"), {"energy_column": "HVAC (kW)", "layout": "wide"}),
    "only export": (rows("Export kWh", "1"), {"energy_column": "Export kWh"}),
    "two in a long table": (rows("building,p,q", "A,1,2"), {"energy_column": "q"}),
    "no readings": (rows("cost", "1"), {"energy_column": "cost"}),
    "two temperatures": (rows("kwh,oat,temp_c", "1,2,3"), {"temperature_column": "temp_c"}),
    "no dates": (
        "p,kwh\n" + "".join(f"{1497225600 + 3600 * n},1\n" for n in range(9)),
        {"timestamp_column": "p"},
    ),
    "day or month": ("date,kwh\n01/02/2017,1\n02/02/2017,1\n", {"date_order": "dmy"}),
    "decimal mark": (rows("kwh", '"1,234"'), {"decimal": "point"}),
    "energy or power": (rows("load", "1", minutes=15), {"energy_unit": "kW"}),
    "volume": (rows("gas (ccf)", "1"), {"energy_unit": "therms", "heat_content": "39 MJ/m3"}),
    "bills with one date": ("date,kwh\n2017-01-05,9\n2017-02-04,8\n2017-03-06,7\n", {"stamps": "end"}),
    "heading and cells": (rows("kwh", "1 Wh"), {"energy_unit": "Wh"}),
    "degrees": (rows("kwh,temp", "1,40"), {"temperature_unit": "F"}),
    "wrong degrees": (rows("kwh,temp_c", "1,95"), {"temperature_unit": "F"}),
    "several meters": (rows("circuit,kwh", "A,1", "B,2"), {"building_column": "circuit"}),
    "channels": (rows("channel,kwh", "A,1", "B,2"), {"channel": "B"}),
    "metadata": ("label,sqft\nm,100\n", {"building_column": "label"}),
    "feed with no unit": (feed(READINGS.replace("<uom>72</uom>", "")), {"energy_unit": "Wh"}),
    "feed in an unknown unit": (feed(READINGS.replace(">72<", ">999<")), {"energy_unit": "Wh"}),
    "feed with no ReadingType": (feed(READINGS.partition("</entry>")[0], "</entry>"), {"energy_unit": "Wh"}),
    "feed with a bad clock": (feed(US_EASTERN.replace("360E2000", "360E"), READINGS), {"timezone": ZONE}),
    "typical year": (epw("TMY3"), {"tables": "weather"}),
}
NOT_NAMED_HERE = {"encoding", "fetch_weather"}
"""A wrong encoding is refused only once it has been set, and weather is fetched outside the readers."""


@pytest.mark.parametrize("name", REFUSALS)
def test_each_named_option_settles_the_refusal(tmp_path, name):
    content, remedies = REFUSALS[name]
    file = "metadata.csv" if name == "metadata" else "x.csv"
    files = {"m.csv": meter_csv(), file: content["feed.xml"] if isinstance(content, dict) else content}
    (problem,) = read(tmp_path, files).report.rejected
    named = set(re.findall(r"the option (\w+) \(--", problem.message)) - NOT_NAMED_HERE
    assert named == set(remedies)
    for option, value in remedies.items():
        assert option != problem.option or value in problem.choices or not problem.choices
        own = {"role": value} if option == "tables" else {option: value}
        assert read(tmp_path, files, tables=[{"file": file, **own}]).rejected == ""
        if option != "tables":
            assert file not in read(tmp_path, files, **own).rejected


def test_those_refusals_cover_every_option_that_the_readers_refuse_with():
    named = set()
    for path in (ROOT / "app" / "formats").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if found := isinstance(node, ast.Call) and re.match(
                r"refusal\(choice\(.*?, '(\w+)'[,)]", ast.unparse(node)
            ):
                named.add(found[1])
    covered = {option for _, remedies in REFUSALS.values() for option in remedies}
    assert {"date_order", "channel"} <= named - NOT_NAMED_HERE <= covered <= set(ReadOptions.model_fields)
