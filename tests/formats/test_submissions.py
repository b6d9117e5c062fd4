import io
from datetime import datetime
from itertools import product

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

from app.core.series import Grid
from app.errors import InvalidInput
from app.formats.options import Limits
from app.formats.submissions import read_prediction, read_submission
from tests.formats.reading import load, loads, source, stamps, table, zipped

GRID = Grid(datetime(2017, 3, 1), 60, 48)
EXPECTED = {"B-1": GRID, "B-2": GRID}
QUARTER = Grid(datetime(2017, 1, 1), 60, 90 * 24)


def own(headings="timestamp,energy", extra=(), spelling="%Y-%m-%d %H:%M"):
    return table(
        headings, [(f"{t:{spelling}}", load(i), *extra) for i, t in enumerate(stamps(48, "2017-03-01"))]
    )


def long(names=("B-2", "B-1")):
    rows = [(name, t, load(i)) for i, t in enumerate(stamps(48, "2017-03-01")) for name in names]
    return table("building,timestamp,energy", rows)


def edited(text, line, new):
    lines = text.splitlines()
    lines[line - 1 : line] = new
    return "\n".join(lines)


def submit(folder, files, expected=EXPECTED, name="out.zip"):
    content = zipped(files) if isinstance(files, dict) else files
    return dict(read_submission(source(folder, name, content), expected, Limits()))


def problems(folder, files, expected=EXPECTED):
    with pytest.raises(InvalidInput) as caught:
        submit(folder, files, expected)
    return [str(problem) for problem in caught.value.problems]


def predict(folder, text, grid=GRID):
    return read_prediction(source(folder, "output.csv", text), grid, Limits())


def as_parquet(text):
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(text.encode())), buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "files",
    [
        {"B-2.csv": own(), "B-1.csv": own()},
        {"out/B-1.csv": own(), "out/b-2.CSV": own(), "__MACOSX/out/._B-1.csv": b"\0\5", ".DS_Store": b"\0"},
        {"B-1.csv": own(), "B-2.csv": own(), "README.txt": "Hi", "manifest.json": "{}", "failures.csv": ""},
        {"B-1.csv": own(), "B-2.csv": own(), "failures.csv": "building,reason\n"},
        {"B-1.csv": own(), "rest.csv": long(["B-2"])},
        {"B-1.csv": own(spelling="%d/%m/%Y %H:%M"), "B-2.csv": own(spelling="%m/%d/%y %I:%M %p")},
        {"B-1.csv": own(spelling="%Y-%m-%dT%H:%M:%SZ"), "B-2.csv": own("Time,Predicted,temperature_c", [3])},
        {"B-1.csv": own('"","timestamp","energy"', spelling="7,%Y-%m-%d %H:%M"), "B-2.csv": own() + "\n,\n"},
        long(),
        as_parquet(long()),
    ],
    ids=[
        "zip",
        "mac",
        "extras",
        "no failures",
        "mixed",
        "day and month",
        "R",
        "row names",
        "long",
        "parquet",
    ],
)
def test_accepted_forms(tmp_path, files):
    answers = submit(tmp_path, files)
    assert list(answers) == ["B-1", "B-2"]
    for prediction in answers.values():
        assert (prediction.energy.tolist(), prediction.resolution, prediction.lower) == (
            loads(48),
            None,
            None,
        )


def test_rows_in_any_order(tmp_path):
    head, *lines = own().splitlines()
    assert predict(tmp_path, "\n".join([head, *reversed(lines)])).energy.tolist() == loads(48)


def test_the_only_building_needs_no_name(tmp_path):
    assert list(submit(tmp_path, own(), {"B-1": GRID}, "answer.csv")) == ["B-1"]


def test_two_real_files_for_one_building(tmp_path):
    (problem,) = problems(tmp_path, {"B-1.csv": own(), "old/B-1.csv": own(), "B-2.csv": own()})
    assert problem.startswith("old/B-1.csv: B-1 is also predicted in B-1.csv")


@pytest.mark.parametrize(
    "value", ["NaN", "NA", "", "inf", "-Infinity", "1e308", "1e999", "2e15", "=1+1", "true"]
)
def test_implausible_value_is_refused_with_file_and_line(tmp_path, value):
    files = {"B-1.csv": own(), "B-2.csv": edited(own(), 7, [f"2017-03-01 05:00,{value}"])}
    (problem,) = problems(tmp_path, files)
    assert problem.startswith("B-2.csv line 7: energy is ")


def test_one_stamp_twice_and_another_missing_names_both(tmp_path):
    twice, missing = problems(
        tmp_path, {"B-1.csv": edited(own(), 5, ["2017-03-01 02:00,1"]), "B-2.csv": own()}
    )
    assert twice.startswith("B-1.csv line 5: 2017-03-01 02:00 appears twice, first on line 4.")
    assert missing.startswith("B-1.csv line 6: 2017-03-01 03:00 is missing.")
    assert "prediction/B-1.csv" in missing


def test_problems_of_all_buildings_are_gathered(tmp_path):
    files = {"B-1.csv": own() + "2017-03-03 00:00,1\nsoon,2\n", "B-9.csv": own()}
    stranger, unread, extra, absent = problems(tmp_path, files)
    assert stranger.startswith("B-9.csv: The file is named after no building")
    assert unread.startswith("B-1.csv line 51: The stamp cannot be read")
    assert extra.startswith("B-1.csv line 50: 2017-03-03 00:00 is not a stamp to predict")
    assert absent.startswith("B-2: There are no predictions")


def test_long_table_problems_name_the_building_and_line(tmp_path):
    stranger, missing = problems(tmp_path, edited(long(), 5, ["B-3,2017-03-01 01:00,1"]))
    assert stranger.startswith("out.zip line 5: B-3 is not a building")
    assert missing.startswith("out.zip line 7: B-1: 2017-03-01 01:00 is missing")


def test_a_problem_that_repeats_is_told_once_and_names_every_building(tmp_path):
    expected = {f"B-{number}": GRID for number in range(1, 152)}
    files = {
        f"B-{n}.csv": edited(own(), 2 + n % 40, [f"2017-04-{1 + n % 9:02} 00:00,1"]) for n in range(1, 100)
    }
    with pytest.raises(InvalidInput) as caught:
        submit(tmp_path, files, expected)
    stray, missing, absent = caught.value.problems
    assert str(stray).startswith("B-1.csv line 3: 2017-04-02 00:00 is not a stamp to predict")
    assert missing.message.endswith("Likewise for 98 other buildings: B-2, B-3, B-4 and 95 more.")
    assert [absent.building, *absent.other_buildings] == [f"B-{n}" for n in range(100, 152)]


def test_problems_past_the_cap_are_counted(tmp_path):
    rows = [(a + b, "2017-03-01 00:00", 1) for a, b in product("abcdefghijklmop", "abcdefghij")]
    tables = {f"from-{n}.csv": table("building,timestamp,energy", rows[n : n + 75]) for n in (0, 75)}
    listed = problems(tmp_path, {"B-1.csv": own(), "B-2.csv": own()} | tables)
    assert (len(listed), listed[-1]) == (101, "And 50 more, not listed.")


@pytest.mark.parametrize("folder", ["", "package-3-12/"])
def test_the_package_itself_is_named_as_such(tmp_path, folder):
    files = {
        f"{folder}{part}/{alias}.csv": own() for part in ("training", "prediction") for alias in EXPECTED
    }
    (problem,) = problems(tmp_path, files | {f"{folder}manifest.json": "{}"})
    assert problem.startswith("out.zip: This is a package as it was downloaded")
    assert list(submit(tmp_path, {name: text for name, text in files.items() if "training" not in name})) == [
        "B-1",
        "B-2",
    ]


@pytest.mark.parametrize(
    "files", [{"B-7K2QX.csv": own(), "B-9MMPA.csv": own()}, long(["B-7K2QX", "B-9MMPA"])], ids=["zip", "long"]
)
def test_another_rounds_answer_is_named_as_such(tmp_path, files):
    (problem,) = problems(tmp_path, files)
    assert "such as B-7K2QX" in problem and "the answer to another round" in problem


def test_failures_totals_and_bands(tmp_path):
    files = {
        "B-1.csv": own("timestamp,energy,lower,upper", [1, 99]),
        "failures.csv": 'building,reason\nB-2,"Too few days, sorry"\n',
        "totals.csv": "building,uncertainty\nB-1,12.5\nB-2,NA\n",
    }
    first, second = submit(tmp_path, files).values()
    assert (first.halfwidth, set(first.lower), set(first.upper)) == (12.5, {1}, {99})
    assert second == "Too few days, sorry"


@pytest.mark.parametrize(
    ("files", "start"),
    [
        (
            {"failures.csv": "building,reason\nB-2,no\n"},
            "failures.csv line 2: B-2 is listed as a failure, but",
        ),
        ({"failures.csv": "building,reason\nB-7,no\n"}, "failures.csv line 2: B-7 is not a building"),
        ({"totals.csv": "building,uncertainty\nB-1,1\nB-1,2\n"}, "totals.csv line 3: B-1 is listed twice"),
        ({"totals.csv": "building,total\nB-1,1\n"}, "totals.csv line 1: The headings must be"),
        *(
            ({"totals.csv": f"building,uncertainty\nB-1,{value}\n"}, "totals.csv line 2: uncertainty must be")
            for value in ("0", "-1", "inf", "", "1e-320", "1e308", "5%")
        ),
        ({"B-1.csv": own("timestamp,energy,lower,upper", [9, 1])}, "B-1.csv line 2: lower is above upper"),
        ({"B-1.csv": own("timestamp,energy,lower,upper", [1, ""])}, "B-1.csv line 2: upper is blank"),
        ({"B-1.csv": own("timestamp,energy,lower", [1])}, "B-1.csv: A band needs both"),
        ({"B-1.csv": own("timestamp,temperature_c")}, "B-1.csv: There is no energy column"),
        ({"B-1.csv": own("timestamp,energy,predicted", [1])}, "B-1.csv: Several columns"),
        ({"B-1.csv": own(extra=[5])}, "B-1.csv line 2: The row has more cells"),
        ({"B-1.csv": "timestamp,energy\n"}, "B-1.csv: There are no predictions"),
        ({"B-1.csv": own() + "\n" * 5000}, "B-1.csv line 5049: There are far more lines than the 48 stamps"),
        ({"totals.csv": "building,uncertainty\n" + "B-1,1\n" * 5000}, "totals.csv: There are far more lines"),
        ({"B-1.csv": long(["B-2"])}, "B-1.csv line 2: The row is for B-2"),
    ],
)
def test_faults(tmp_path, files, start):
    assert problems(tmp_path, {"B-1.csv": own(), "B-2.csv": own()} | files)[0].startswith(start)


def test_uncertainty_in_a_buildings_own_file(tmp_path):
    headings = "timestamp,energy,uncertainty"
    assert predict(tmp_path, own(headings, [7])).halfwidth == 7
    assert predict(tmp_path, edited(own(headings, [""]), 2, ["2017-03-01 00:00,1,7"])).halfwidth == 7
    with pytest.raises(InvalidInput, match="line 3: uncertainty differs"):
        predict(tmp_path, edited(own(headings, [7]), 3, ["2017-03-01 01:00,1,8"]))


def test_daily_totals_are_spread(tmp_path):
    prediction = predict(tmp_path, "date,energy,lower,upper\n2017-03-01,24,0,48\n2017-03-02,48,24,72\n")
    assert (prediction.resolution, prediction.energy.tolist()) == ("daily", [1] * 24 + [2] * 24)
    assert prediction.upper.tolist() == [2] * 24 + [3] * 24


@pytest.mark.parametrize("spelling", ["2017-{}-01 00:00", "2017-{}", "01/{}/2017", "{}/01/2017"])
def test_monthly_totals_are_spread(tmp_path, spelling):
    rows = [(spelling.format(month), days * 24) for month, days in (("01", 31), ("02", 28), ("03", 31))]
    prediction = predict(tmp_path, table("timestamp,energy", rows), QUARTER)
    assert prediction.resolution == "monthly"
    np.testing.assert_array_equal(prediction.energy, np.ones(QUARTER.length))


@pytest.mark.parametrize(("grid", "rows"), [(GRID, 1), (GRID, 2), (QUARTER, 1), (QUARTER, 3), (QUARTER, 90)])
def test_hourly_file_cut_short_is_never_taken_as_coarser(tmp_path, grid, rows):
    text = table("timestamp,energy", [(t, 1) for t in stamps(rows, str(grid.start))])
    with pytest.raises(InvalidInput, match=f"{grid.length - rows:,} stamps are missing"):
        predict(tmp_path, text, grid)


def test_daily_file_that_lacks_a_day_is_told_so(tmp_path):
    text = table(
        "date,energy", [(t.date(), 1) for t in stamps(90, "2017-01-01", 1440) if t != datetime(2017, 2, 3)]
    )
    with pytest.raises(InvalidInput, match="2017-02-03 00:00 is missing") as caught:
        predict(tmp_path, text, QUARTER)
    assert len(caught.value.problems) == 1
