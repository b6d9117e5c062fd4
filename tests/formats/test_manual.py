"""The formats page shows only examples that load, and names everything that can be set."""

import re
from datetime import datetime

import pytest

from app.core.quality import FLAGS
from app.core.series import Grid
from app.formats.options import Limits, ReadOptions
from app.formats.submissions import read_submission
from tests.formats.reading import read, source
from tests.needs import ROOT

PAGE = (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")


def examples(tag):
    found = re.findall(rf"^```{tag}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    assert found
    return found


@pytest.mark.parametrize("text", examples("(?:csv|xml)"), ids=lambda text: text[:20])
def test_meter_example(tmp_path, text):
    result = read(tmp_path, text)
    assert not result.rejected
    assert {(meter.series.start.day, meter.quality.coverage) for meter in result.meters.values()} == {
        (15, 100)
    }


def test_weather_and_metadata_examples_serve_the_wide_one(tmp_path):
    wide = next(text for text in examples("csv") if "Library,Gym" in text)
    files = {"a.csv": wide, "b.csv": examples("csv weather")[0], "c.csv": examples("csv metadata")[0]}
    library = read(tmp_path, files).meters["Library"]
    assert (library.series.temperature[0], library.metadata["use_type"]) == (-3.2, "Education")


@pytest.mark.parametrize("name", ["B-7K2Q.csv", "predictions.csv"])
def test_submission_example(tmp_path, name):
    upload = source(tmp_path, name, examples(f"csv submission {name}")[0])
    ((_, prediction),) = read_submission(upload, {"B-7K2Q": Grid(datetime(2024, 1, 15), 1440, 2)}, Limits())
    assert prediction.energy.tolist() == [4153.25, 3987.5]


def test_every_option_limit_and_flag_is_named():
    assert [
        n for n in [*ReadOptions.model_fields, *Limits.model_fields, *FLAGS] if f"`{n}`" not in PAGE
    ] == []
