"""A program written against a release must keep working."""

import json
from functools import reduce
from operator import getitem

import pytest

from tests.needs import ROOT
from tests.releases.interface import breaks, current

RECORDS = sorted(ROOT.glob("tests/fixtures/interface-*.json"))
GONE = object()


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_nothing_released_is_removed_or_narrowed(record):
    assert breaks(json.loads(record.read_text()), current()) == []


@pytest.mark.parametrize(
    ("place", "value", "said"),
    [
        ("openapi|paths|/api/v1/rounds|post", GONE, "POST /api/v1/rounds is gone"),
        ("openapi|paths|/api/v1/health|get|security", [{"token": []}], "needs a token"),
        ("openapi|components|schemas|RoundRequest|properties|dither", GONE, "dither is gone"),
        ("openapi|components|schemas|RoundRequest|properties|dither|default", False, "default changed"),
        ("openapi|components|schemas|RoundRequest|properties|confidence|maximum", 95, "maximum is tighter"),
        ("openapi|components|schemas|RoundRequest|properties|path|enum", ["B"], "a value is gone"),
        ("openapi|components|schemas|RoundRequest|required", ["name", "path"], "path is now required"),
        ("openapi|components|schemas|SubmissionView|properties|receipt", GONE, "receipt is gone"),
        ("openapi|components|schemas|SubmissionView|properties|size|type", "string", "type changed"),
        ("commands|blindmeter vendor run", GONE, "vendor run is gone"),
        ("commands|blindmeter evaluate|--dither", GONE, "--dither is gone"),
        ("commands|blindmeter evaluate|--anchor|choices", ["end"], "start is gone"),
        ("commands|blindmeter serve|--port|default", 80, "default changed"),
        ("commands|blindmeter serve|--port|required", True, "now required"),
        ("settings|properties|smtp_url", GONE, "smtp_url is gone"),
        ("settings|properties|sign_in_tries|minimum", 3, "minimum is tighter"),
    ],
)
def test_each_kind_of_break_is_found(place, value, said):
    old, new = (json.loads(RECORDS[0].read_text()) for _ in range(2))
    *path, last = place.split("|")
    holder = reduce(getitem, path, new)
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value
    assert any(said in found for found in breaks(old, new))
