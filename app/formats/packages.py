"""The package that a vendor downloads, and the CSV files of one building."""

import csv
import io
import json
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from importlib.resources import files
from itertools import accumulate
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv

from app.core.blinding import significant
from app.core.cases import Inputs, Prediction, period_edges
from app.core.series import BILLS, DAY, FloatArray, Grid, Series
from app.errors import InvalidInput, Problem
from app.formats.exchange import instructions
from app.formats.exchange.package_files import add_entry as add_entry
from app.formats.exchange.package_files import building_files as building_files
from app.formats.exchange.package_files import entry_names as entry_names
from app.formats.spreadsheets import csv_chunks, safe_cell

FORMAT = 1
STAMP = "%Y-%m-%d %H:%M"


def write_inputs(inputs: Inputs) -> tuple[bytes, bytes]:
    """The training file and the prediction file. A missing value is blank."""
    past, future = inputs.training, inputs.prediction
    if past.edges:
        # Not `energy`, so that a program for interval data fails rather than take a bill for a day's use.
        bills = np.full(len(past), np.nan)
        bills[list(past.edges[:-1])] = significant(past.bills)
        return _days_of_bills(past, {"bill_energy": bills}), _days_of_bills(future, {})
    return (
        _csv(_stamps(past.grid), {"energy": past.energy, "temperature_c": past.temperature, **past.extras}),
        _csv(_stamps(future.grid), {"temperature_c": future.temperature, **future.extras}),
    )


def read_inputs(training: bytes, prediction: bytes) -> Inputs:
    """Read back what `write_inputs` wrote, to the last bit."""
    return Inputs(_series(training, "training"), _series(prediction, "prediction"))


def write_prediction(grid: Grid, prediction: Prediction, training: Grid | None = None) -> bytes:
    """One building's answer, at the prediction's own resolution. Any fitted values come first."""
    stamps, columns = _prediction_rows(grid, prediction)
    if training and prediction.fitted is not None:
        earlier, fitted = _prediction_rows(training, Prediction(prediction.fitted, prediction.resolution))
        stamps, blank = pa.concat_arrays([earlier, stamps]), np.full(len(earlier), np.nan)
        columns = {name: np.append(fitted.get(name, blank), values) for name, values in columns.items()}
    return _csv(stamps, columns)


def _prediction_rows(grid: Grid, prediction: Prediction) -> tuple[pa.Array, dict[str, FloatArray]]:
    columns = {"energy": prediction.energy}
    if prediction.lower is not None and prediction.upper is not None:
        columns |= {"lower": prediction.lower, "upper": prediction.upper}
    stamps = _stamps(grid)
    if prediction.resolution is not None:
        starts = period_edges(grid, prediction.resolution)[:-1]
        stamps = stamps.take(starts)
        columns = {name: np.add.reduceat(values, starts) for name, values in columns.items()}
    if prediction.halfwidth:
        columns["uncertainty"] = np.full(len(stamps), prediction.halfwidth)
    return stamps, columns


def write_meters(target: IO[bytes], buildings: Iterable[tuple[str, Series, Mapping[str, str]]]) -> None:
    """A dataset as an administrator would upload it: a CSV for each building, and `metadata.csv`."""
    metadata = {}
    with zipfile.ZipFile(target, "w") as archive:
        for name, series, facts in buildings:
            metadata[name] = facts
            columns = {"energy_kwh": series.energy, "temperature_c": series.temperature, **series.extras}
            add_entry(archive, f"{name}.csv", _csv(_stamps(series.grid), columns))
        if any(metadata.values()):
            add_entry(archive, "metadata.csv", _metadata_table("building_id", metadata))


def describe_building(alias: str, training: Grid, prediction: Grid, metadata: Mapping[str, str]) -> Any:
    """A building's item in the manifest."""
    periods = {
        name: {"start": f"{grid.start:{STAMP}}", "end": f"{grid.end:{STAMP}}", "rows": grid.length}
        | ({"bill_days": np.diff(grid.edges).tolist()} if grid.edges else {})
        for name, grid in (("training", training), ("prediction", prediction))
    }
    return {"alias": alias, **periods, "metadata": dict(metadata)}


def prediction_grids(manifest: Mapping[str, Any]) -> dict[str, Grid]:
    """What a submission must cover, by alias."""
    return _grids(manifest, "prediction")


def training_grids(manifest: Mapping[str, Any]) -> dict[str, Grid]:
    """What its fitted values cover, if it has any."""
    return _grids(manifest, "training")


def _grids(manifest: Mapping[str, Any], name: str) -> dict[str, Grid]:
    def grid(period: Mapping[str, Any]) -> Grid:
        start = datetime.strptime(period["start"], STAMP)
        if "bill_days" in period:
            return Grid(start, DAY, period["rows"], (0, *accumulate(period["bill_days"])))
        return Grid(start, manifest["interval_minutes"], period["rows"])

    return {building["alias"]: grid(building[name]) for building in manifest["buildings"]}


def front_matter(manifest: Mapping[str, Any]) -> dict[str, bytes]:
    """The files of a package other than the buildings' own."""
    buildings = manifest["buildings"]
    alias, grid = next(iter(prediction_grids(manifest).items()))
    step = grid.edges[1] * DAY if grid.edges else grid.interval
    first, second = _stamps(Grid(grid.start, step, 2)).to_pylist()
    kind = "bills" if manifest["interval_minutes"] == BILLS else "intervals"
    texts = (files("app.formats") / f"package_{part}.txt" for part in (kind, "readme"))
    readme = "\n".join(text.read_text(encoding="utf-8") for text in texts)
    counted = f"{len(buildings)} synthetic" if manifest["synthetic"] else len(buildings)
    how = instructions.for_readme(manifest["round"], manifest["scenario"])
    readme = readme.format(alias=alias, first=first, second=second, count=counted, **manifest, **how)
    index = json.dumps({"format": FORMAT, **manifest}, indent=1)
    found = {"README.txt": readme.encode(), "manifest.json": index.encode()}
    if any(building["metadata"] for building in buildings):
        found["metadata.csv"] = _metadata_table("building", {b["alias"]: b["metadata"] for b in buildings})
    return found


def assemble(target: IO[bytes], manifest: Mapping[str, Any], parts: Iterable[bytes]) -> None:
    """Join zips that were built in parallel into one, without compressing anything again."""
    with zipfile.ZipFile(target, "w") as package:
        for name, content in front_matter(manifest).items():
            add_entry(package, name, content)
        for part in parts:
            with zipfile.ZipFile(io.BytesIO(part)) as source:
                for entry in source.infolist():
                    entry.header_offset += package.start_dir
                    package.filelist.append(entry)
                target.write(part[: source.start_dir])
                package.start_dir += source.start_dir


def _metadata_table(heading: str, metadata: Mapping[str, Mapping[str, str]]) -> bytes:
    keys = sorted({key for facts in metadata.values() for key in facts})
    rows = ([name, *(facts.get(key, "") for key in keys)] for name, facts in metadata.items())
    return b"".join(csv_chunks([heading, *keys], rows))


@lru_cache(maxsize=8)
def _stamps(grid: Grid) -> pa.Array:
    seconds = pa.array(grid.minutes * 60, pa.timestamp("s"))
    return pc.utf8_slice_codeunits(seconds.cast(pa.string()), 0, 16)


def _days_of_bills(series: Series, energy: Mapping[str, FloatArray]) -> bytes:
    """A row for each day, which names its bill."""
    stamps, days = _stamps(series.grid), np.diff(series.edges)
    bills = {
        "bill_start": stamps.take(np.repeat(series.edges[:-1], days)),
        "bill_days": np.repeat(days, days),
    }
    return _csv(stamps, {**bills, **energy, "temperature_c": series.temperature, **series.extras})


def _csv(stamps: pa.Array, columns: Mapping[str, FloatArray | pa.Array]) -> bytes:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["timestamp", *map(safe_cell, columns)])
    # Adding 0.0 turns -0.0 into 0.0.
    arrays = [stamps]
    arrays += [
        v if isinstance(v, pa.Array) else pa.array(v + 0.0, from_pandas=True) for v in columns.values()
    ]
    sink = pa.BufferOutputStream()
    sink.write(header.getvalue().encode())
    options = pacsv.WriteOptions(include_header=False, quoting_style="none", batch_size=16384)
    pacsv.write_csv(pa.table(arrays, names=[str(i) for i in range(len(arrays))]), sink, options)
    return sink.getvalue().to_pybytes()


def _series(data: bytes, name: str) -> Series:
    def refuse(what: str) -> InvalidInput:
        problem = Problem(f"{what} Use the file as it is in the package.", file=f"the {name} file")
        return InvalidInput(str(problem), [problem])

    names = next(csv.reader([data.partition(b"\n")[0].decode("utf-8-sig", "replace").strip()]), [])
    metered = "bill_energy" if "bill_start" in names else "energy"
    required = [metered] if name == "training" else []
    if missing := [column for column in ("timestamp", *required, "temperature_c") if column not in names]:
        raise refuse(f"It has no column {missing[0]!r}.")
    types = dict.fromkeys(names, pa.float64()) | dict.fromkeys(("timestamp", "bill_start"), pa.timestamp("s"))
    try:
        table = pacsv.read_csv(
            pa.BufferReader(data),
            pacsv.ReadOptions(use_threads=False),
            convert_options=pacsv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid as error:
        raise refuse(f"{error}.") from None
    columns = {column: table[column].to_numpy() for column in names}
    stamps = columns.pop("timestamp").astype("datetime64[m]")
    steps = np.unique(np.diff(stamps.astype(np.int64)))
    if len(steps) != 1 or steps[0] <= 0 or DAY % steps[0]:
        raise refuse("Its stamps are not evenly spaced.")
    energy, temperature = columns.pop(metered, np.full(len(stamps), np.nan)), columns.pop("temperature_c")
    series = Series(stamps[0].item(), int(steps[0]), energy, temperature, columns)
    if metered == "energy":
        return series
    firsts = np.flatnonzero(columns["bill_start"] == stamps).tolist()
    if firsts[:1] != [0] or series.interval != DAY:
        raise refuse("Its rows are not the days of whole bills.")
    extras = {
        column: values for column, values in columns.items() if column not in ("bill_start", "bill_days")
    }
    return replace(series, extras=extras, edges=(*firsts, len(series))).with_bills(energy[firsts])
