"""Small synthetic files, and short ways to read them."""

import io
import math
import zipfile
from datetime import datetime, timedelta

import pytest

from app.errors import InvalidInput
from app.formats.meters import ReadReport, read_dataset
from app.formats.options import Limits, ReadOptions, Source

HEADINGS = "timestamp,energy_kwh,temperature_c"


def stamps(count, start="2017-06-12 00:00", minutes=60):
    first = datetime.fromisoformat(start)
    return [first + timedelta(minutes=minutes * step) for step in range(count)]


def load(step):
    return 10 + step * 7 % 11 + 0.25


def warmth(moment, peak=15):
    return round(15 + 5 * math.cos((moment.hour + moment.minute / 60 - peak) * math.pi / 12), 2)


def table(headings, rows):
    return "".join(f"{line}\n" for line in [headings, *(",".join(map(str, row)) for row in rows)])


def meter_csv(count=72, start="2017-06-12 00:00", minutes=60, weather=True, scale=1):
    moments = stamps(count, start, minutes)
    rows = [(f"{t:%Y-%m-%d %H:%M}", load(i) * scale, warmth(t))[: 2 + weather] for i, t in enumerate(moments)]
    return table(HEADINGS if weather else "timestamp,energy_kwh", rows)


def loads(count=72):
    return [load(step) for step in range(count)]


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def source(folder, name, content):
    """Stored under another name, as an upload is."""
    path = folder / f"upload-{len(list(folder.iterdir()))}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Source(path, name)


class Result:
    def __init__(self, sources, limits=None, **options):
        self.report = ReadReport()
        meters = read_dataset(sources, ReadOptions(**options), limits or Limits(), self.report)
        self.meters = {meter.name: meter for meter in meters}
        self.warnings = "\n".join(map(str, self.report.warnings))
        self.assumptions = "\n".join(map(str, self.report.assumptions))
        self.rejected = "\n".join(map(str, self.report.rejected))

    @property
    def meter(self):
        assert not self.rejected
        (meter,) = self.meters.values()
        return meter

    @property
    def series(self):
        return self.meter.series

    @property
    def energy(self):
        return [None if math.isnan(value) else value for value in self.series.energy.tolist()]


def read(folder, files, limits=None, **options):
    """`files` is one file's content, or names and contents."""
    files = files if isinstance(files, dict) else {"m.csv": files}
    return Result([source(folder, *file) for file in files.items()], limits, **options)


def refused(folder, files, **options):
    with pytest.raises(InvalidInput) as caught:
        read(folder, files, **options)
    return caught.value.problems[0]
