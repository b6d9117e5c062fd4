"""NOAA's Integrated Surface Database in its two fixed-width forms: the full records, and ISD-Lite."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from app.errors import Problem
from app.formats.cells.dates import read_date
from app.formats.files.archives import Member
from app.formats.files.text import numbered_lines
from app.formats.intake.readings import Clock, Facts
from app.formats.layouts.layout import FeedRecogniser
from app.formats.layouts.weather.isd import FAILED
from app.formats.notes import refusal
from app.formats.options import Limits, TableChoice
from app.formats.spill import Columns

_FULL = re.compile(
    r"\d{4}(?P<station>\w{6}\d{5})(?P<stamp>\d{12}).[-+]\d{5}[-+]\d{6}.{46}"
    r"(?P<air>[-+]\d{4})(?P<air_code>.)(?P<dew>[-+]\d{4})(?P<dew_code>.)",
    re.ASCII,
)
_LITE = re.compile(
    r"(?P<stamp>\d{4} \d\d \d\d \d\d) +(?P<air>-?\d{1,4}) +(?P<dew>-?\d{1,4})(?: +-?\d{1,5}){6}", re.ASCII
)


def _record(line: str) -> dict[str, str]:
    match = _FULL.match(line) or _LITE.match(line)
    return match.groupdict() if match else {}


def _degrees(record: dict[str, str], name: str) -> float:
    tenths = int(record[name])
    return math.nan if abs(tenths) == 9999 or record.get(f"{name}_code") in FAILED else tenths / 10


def _read(member: Member, options: TableChoice, limits: Limits) -> Iterator[tuple[Facts, Columns]]:
    stations: dict[str | None, array[float]] = {}
    for number, line in numbered_lines(member, options.encoding, limits.rows_per_building):
        record = _record(line)
        seconds = read_date(record.get("stamp", "").replace(" ", ""))[0]
        if math.isnan(seconds):
            raise refusal(
                Problem("This line is no ISD record. Download the file again.", member.name, number)
            )
        row = seconds / 60, number, _degrees(record, "air"), _degrees(record, "dew")
        stations.setdefault(record.get("station"), array("d")).extend(row)
    for station, rows in stations.items():
        facts = Facts(member.name, options, units={"temperature": "C"}, clock=Clock(offset=0))
        facts.point, facts.is_weather = station, True
        columns = np.array(rows).reshape(-1, 4).T
        yield facts, dict(zip(("minutes", "line", "temperature", "dew_point"), columns, strict=True))


RECOGNISER = FeedRecogniser("NOAA ISD", _record, _read)
