"""Coverage-guided fuzzing of the readers: anything but a sound result or a clean refusal is a finding.

Run it as `python -m tests.fuzz.readers CORPUS_FOLDER -max_total_time=300`. It needs `atheris`.
An input's first byte picks the reader and the packing, and its second byte the options.
"""

import contextlib
import gzip
import io
import random
import re
import sys
import tempfile
import warnings
from datetime import datetime
from pathlib import Path

import atheris
import numpy as np
import pyarrow.csv
import pyarrow.parquet

with atheris.instrument_imports(include=["app"]):
    from app.core.series import Grid
    from app.errors import InvalidInput, TooLarge
    from app.formats.meters import ReadReport, read_dataset
    from app.formats.options import Limits, ReadOptions, Source
    from app.formats.submissions import read_submission

from tests.formats.layouts.test_greenbutton import US_EASTERN, feed, stream
from tests.formats.layouts.test_nem12 import channel, nem12
from tests.formats.layouts.test_services import DOWNLOADS
from tests.formats.reading import meter_csv, stamps, table, zipped

LIMITS = Limits(rows_per_building=50_000)
GRID = Grid(datetime(2017, 6, 12), 60, 48)
OPTIONS = [
    ReadOptions(),
    ReadOptions(timezone="America/Chicago", stamps="end", date_order="dmy"),
    ReadOptions(timezone="Europe/Oslo", weather_timezone="UTC", readings="cumulative", energy_unit="kW"),
    ReadOptions(decimal="comma", layout="wide", weather_shift_hours=1.5, temperature_unit="F"),
    ReadOptions(meter_timezone="UTC", timezone="Asia/Kolkata", building_name="one", encoding="cp1252"),
    ReadOptions(tables=[{"file": "*", "role": "weather"}, {"file": "m*", "role": "meter", "channel": "2"}]),
]
METER = meter_csv(30, weather=False)
PREDICTION = meter_csv(48, weather=False)
CHANNELS = [("Delivered", 5, "kWh"), ("Received", 1, "kWh")]
CHANGES = ["2017-03-12", "2017-11-05"]
CELLS = re.split(
    rb"[|\n]",
    b"""|0|-1|1e15|1e-320|inf|NA|x|1,5|1.234|95|290|5 kW|24:00|00:00|7|42900.5|1500000000|1950-01-01
2199-12-31 23:59|2017-06-12|2017-06-12 00:00|2017-06-12 00:07|2017-11-05 01:00|2017-11-05T01:00-06:00
2017-06-12 01:00Z|01/02/03|13/02/2017|02/13/2017|B-1|building|site|id|date|time|end|hour|year|month|day
utc|units|kwh|load|net|received|export kwh|temp|temp_f|dew point|wind dir|lower|upper|uncertainty|Total
period|channel|tariff|account|Received|Peak|kVARh|T1 kWh|HE25|25|300|400|E|86400|19|4|38""",
)


def dataset(upload, options):
    for meter in read_dataset([upload], options, LIMITS, ReadReport()):
        series = meter.series
        assert len(series) > 0 and 1440 % series.interval == 0 and np.isfinite(meter.total_kwh)
        for values in (series.energy, series.temperature, *series.extras.values()):
            assert len(values) == len(series) and not np.isinf(values).any()
        meter.quality.model_dump_json()


def submission(upload, _options):
    ((_, answer),) = read_submission(upload, {"B-1": GRID}, LIMITS)
    if not isinstance(answer, str):
        assert len(answer.energy) == GRID.length and np.isfinite((answer.energy**2).sum())
        assert answer.lower is None or (answer.lower <= answer.upper).all()
        assert answer.halfwidth is None or 0 < answer.halfwidth < np.inf


WAYS = [
    (dataset, bytes),
    (dataset, lambda data: zipped({"m.csv": METER, "weather.csv": data})),
    (dataset, lambda data: zipped({"m_2017.csv": METER, "m_2018.csv": data})),
    (dataset, lambda data: zipped({"m.csv": METER, "metadata.csv": data})),
    (submission, bytes),
    (submission, lambda data: zipped({"B-1.csv": PREDICTION, "totals.csv": data})),
    (submission, lambda data: zipped({"failures.csv": data})),
]


def seeds():
    autumn = stamps(6, "2017-11-05 00:00", 30)
    long = table("building,timestamp,energy,lower,upper", [("B-1", t, 2, 1, 3) for t in stamps(48)])
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(long.encode())), parquet := io.BytesIO())
    texts = [
        meter_csv(30),
        long,
        "date,energy,uncertainty\n12/06/2017,5,1\n13/06/2017,6,1\n",
        "building,uncertainty,reason,sqft,timezone\nB-1,5,none,100,UTC\nm,1,,2,US/Eastern\n",
        "Title\n\nDate;Time;Import kWh;Export;Temp;RH\n"
        + "".join(f"{t:%d.%m.%y;%I:%M %p};1.234,5;(1);70 F;5%\n" for t in autumn * 2),
        table("time,A,B (Wh),wind dir", [(f"{t.isoformat()}-05:00", 1, '"2,000.5"', 350) for t in autumn]),
        table("site,time,temp_c,dew point", [("m", f"{t}Z", 5, 1) for t in stamps(9, minutes=20)]),
        table("meter,date,units," + ",".join(map(str, range(1, 25))), [("a", 42900, "kWh", *range(24))]),
        table("time,kw", [(t, 1) for t in stamps(22) + stamps(22, "2017-06-12 22:00", 15)]),
        table(
            "date,period,channel,value,unit", [("2017-11-05", n, *c) for n in range(1, 26) for c in CHANNELS]
        ),
        table("time,kwh", [(t, value) for value in (0, 5, 5) for t in stamps(5)]),
        table("time,T1 kWh,T2 kWh,temp,temp unit", [(t, 9 * t.hour, 5, 40, "F") for t in stamps(9)]),
        table("date," + ",".join(f"HE{n}" for n in range(1, 26)), [(d, *range(25)) for d in CHANGES]),
        nem12(channel("E1", (12, 1, "V", "400,1,4,E,,")), channel("B1", (12, 1, "A"))),
        *("".join(text.splitlines(keepends=True)[:14]) for text in DOWNLOADS.values()),
        *feed(
            US_EASTERN, stream(1, "a", "2017-11-05 05:00", [1, 2]), stream(1, "b", "2017-11-05", [1], flow=19)
        ).values(),
    ]
    files = [
        *map(str.encode, texts),
        METER.encode("utf-16"),
        gzip.compress(METER.encode()),
        parquet.getvalue(),
    ]
    return [*files, zipped({"B-1.csv": PREDICTION})]


def check(data, path):
    if len(data) > 2:
        read, pack = WAYS[data[0] % len(WAYS)]
        path.write_bytes(pack(data[2:]))
        with warnings.catch_warnings(), contextlib.suppress(InvalidInput, TooLarge):
            warnings.simplefilter("error", RuntimeWarning)
            read(Source(path, "upload"), OPTIONS[data[1] % len(OPTIONS)])


def mutate(data, most, seed):
    """Changes to whole cells, rows and columns, which reach further than changes to bytes alone."""
    dice = random.Random(seed)
    if len(data) < 10 or dice.random() < 0.3:
        return atheris.Mutate(data, most)
    rows = [re.split(rb"([,;<>])", line) for line in data[2:].split(b"\n")]
    row, word = dice.choice([0, dice.randrange(len(rows))]), dice.choice(CELLS)
    column, step = 2 * dice.randrange(len(rows[row]) // 2 + 1), dice.randint(1, 3)
    match dice.randrange(6):
        case 0 | 1:
            rows[row][column] = word
        case 2:
            for cells in rows[row + 1 :: step]:
                cells[column : column + 1] = [word]
        case 3:
            for cells in rows:
                cells += [b",", dice.choice(CELLS) if cells is rows[0] else word]
        case 4:
            del rows[row + 1 : row + 1 + dice.choice([1, 5, 1000])]
        case 5:
            rows += rows[row + 1 :: dice.choice([step, -step])]
    head = dice.choice([data[:2], data[:1] + dice.randbytes(1)])
    return (head + b"\n".join(map(b"".join, rows)))[:most]


def main():
    corpus = Path(sys.argv[1])
    if not corpus.exists():
        corpus.mkdir(parents=True)
        for number, seed in enumerate(seeds()):
            for way in range(len(WAYS)):
                (corpus / f"seed-{number}-{way}").write_bytes(bytes([way, 0]) + seed)
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda data: check(data, Path(folder, "upload")), custom_mutator=mutate)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
