"""A series written in a random dialect reads back as it was."""

import csv
import gzip
import io
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.series import Grid
from app.formats.options import Limits
from app.formats.submissions import read_prediction
from tests.formats.reading import read, source, stamps, zipped

DIALECTS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "separator": st.sampled_from(",;\t|"),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "date": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]),
        "time": st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p"]),
        "number": st.sampled_from(["{:.2f}", "{:,.2f}", "{:.8e}", " {:.2f} "]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "pack": st.sampled_from([bytes, gzip.compress, lambda data: zipped({"m.csv": data})]),
        **dict.fromkeys(
            ["decimal_comma", "two_columns", "title", "blank_rows", "newest_first", "reversed"], st.booleans()
        ),
    }
)
SEEDED = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def written(dialect, moments, columns):
    def number(value):
        text = dialect["number"].format(value)
        return text.translate(str.maketrans(".,", ",.")) if dialect["decimal_comma"] else text

    def stamp(moment):
        parts = [moment.strftime(dialect["date"]), moment.strftime(dialect["time"])]
        return parts if dialect["two_columns"] else [" ".join(parts)]

    headings = [*(["date", "time"] if dialect["two_columns"] else ["timestamp"]), *columns]
    rows = [[*stamp(t), *(number(values[i]) for values in columns.values())] for i, t in enumerate(moments)]
    rows = [list(map(dialect["case"], headings)), *rows[:: -1 if dialect["newest_first"] else 1]]
    rows = [row[:: -1 if dialect["reversed"] else 1] for row in rows]
    if dialect["blank_rows"]:
        rows[5:5] = [[], [""] * len(headings)]
    if dialect["title"]:
        rows[:0] = [["Relevé; synthetic, for a test"], ["Exported", "2020-01-31"], []]
    text = io.StringIO()
    style = {"delimiter": dialect["separator"], "lineterminator": dialect["line_end"]}
    csv.writer(text, quoting=dialect["quoting"], **style).writerows(rows)
    return dialect["pack"](text.getvalue().encode(dialect["encoding"]))


@SEEDED
@given(DIALECTS, st.sampled_from([15, 30, 60, 1440]), st.integers(1, 12), st.booleans(), st.integers(0, 999))
def test_meter_file(dialect, interval, month, fahrenheit, seed):
    random = np.random.default_rng(seed)
    start = datetime(2018, month, 13)
    energy, air = random.uniform(1, 5000, 40).round(2), random.uniform(-20, 40, 40).round(2)
    columns = {"energy (kWh)": energy, f"temperature (°{'F' if fahrenheit else 'C'})": air}
    with tempfile.TemporaryDirectory() as folder:
        series = read(Path(folder), written(dialect, stamps(40, str(start), interval), columns)).series
    assert (series.start, series.interval) == (start, interval)
    np.testing.assert_allclose(series.energy, energy)
    np.testing.assert_allclose(series.temperature, (air - 32) / 1.8 if fahrenheit else air)


@SEEDED
@given(DIALECTS, st.integers(0, 364), st.integers(0, 999))
def test_prediction_file(dialect, day, seed):
    grid = Grid(datetime(2018, 1, 1) + timedelta(days=day), 60, 48)
    energy = np.random.default_rng(seed).uniform(-100, 5000, 48).round(2)
    content = written(dialect, stamps(48, str(grid.start)), {"energy": energy})
    with tempfile.TemporaryDirectory() as folder:
        prediction = read_prediction(source(Path(folder), "m.csv", content), grid, Limits())
    np.testing.assert_allclose(prediction.energy, energy)
