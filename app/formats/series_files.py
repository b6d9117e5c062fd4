"""The Parquet files that Blindmeter keeps: a building's series, hidden readings, and daily totals.

The grid is regular, so a file holds its start and interval once and no column of stamps.
"""

import json
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from app.core.cases import Truth
from app.core.scoring.scores import Trace
from app.core.series import FloatArray, Grid, Series

_HEADER = b"blindmeter"
_EXTRA = "extra:"


def write_series(series: Series) -> bytes:
    extras = {_EXTRA + name: values for name, values in series.extras.items()}
    columns = {"energy_kwh": series.energy, "temperature_c": series.temperature, **extras}
    bills = {"edges": series.edges, "estimated": series.estimated} if series.edges else {}
    return _write(columns, {"start": series.start.isoformat(), "interval": series.interval, **bills})


def read_series(data: bytes) -> Series:
    columns, header = _read(data)
    extras = {name.removeprefix(_EXTRA): v for name, v in columns.items() if name.startswith(_EXTRA)}
    start = datetime.fromisoformat(header["start"])
    bills = (tuple(header.get(name, ())) for name in ("edges", "estimated"))
    return Series(start, header["interval"], columns["energy_kwh"], columns["temperature_c"], extras, *bills)


def write_truths(truths: Mapping[str, Truth]) -> bytes:
    header = [
        [alias, t.grid.start.isoformat(), t.grid.interval, t.grid.length, t.factor, *t.grid.edges]
        for alias, t in truths.items()
    ]
    columns = {"energy_kwh": _joined([t.energy for t in truths.values()])}
    if peaks := [t.peak.astype(np.float64) for t in truths.values() if t.peak is not None]:
        columns["peak"] = _joined(peaks)
    return _write(columns, header)


def read_truths(data: bytes) -> dict[str, Truth]:
    columns, header = _read(data)
    truths, at = {}, 0
    for alias, start, interval, length, factor, *edges in header:
        grid = Grid(datetime.fromisoformat(start), interval, length, tuple(edges))
        peak = columns["peak"][at : at + length] > 0 if "peak" in columns else None
        truths[alias] = Truth(grid, columns["energy_kwh"][at : at + length], factor, peak)
        at += length
    return truths


def write_traces(traces: Mapping[str, Trace]) -> bytes:
    columns = {
        "actual_kwh": _joined([trace.actual for trace in traces.values()]),
        "predicted_kwh": _joined([trace.predicted for trace in traces.values()]),
    }
    return _write(columns, [[alias, d.start.isoformat(), len(d.actual)] for alias, d in traces.items()])


def read_traces(data: bytes) -> dict[str, Trace]:
    columns, header = _read(data)
    traces, at = {}, 0
    for alias, start, length in header:
        days = slice(at, at + length)
        traces[alias] = Trace(
            date.fromisoformat(start), columns["actual_kwh"][days], columns["predicted_kwh"][days]
        )
        at += length
    return traces


def _joined(arrays: list[FloatArray]) -> FloatArray:
    return np.concatenate([np.empty(0), *arrays])


def _write(columns: Mapping[str, FloatArray], header: Any) -> bytes:
    arrays = {
        # From the buffer, because pa.array() would import pandas to ask whether this is one of its arrays.
        name: pa.Array.from_buffers(pa.float64(), len(v), [None, pa.py_buffer(np.ascontiguousarray(v))])
        for name, v in columns.items()
    }
    table = pa.Table.from_arrays(list(arrays.values()), list(arrays), metadata={_HEADER: json.dumps(header)})
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
    return sink.getvalue().to_pybytes()


def _read(data: bytes) -> tuple[dict[str, FloatArray], Any]:
    table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    columns = {name: table[name].to_numpy() for name in table.column_names}
    return columns, json.loads(table.schema.metadata[_HEADER])
