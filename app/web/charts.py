"""The charts of one building, as SVG. They show true readings, so they are for administrators."""

import base64
import math
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from app.core.models.bayesian.description import Description
from app.core.quality import FLAGS, Episode
from app.core.scoring.scores import Trace
from app.core.series import DAY, HOUR, FloatArray, Series
from app.scorecards.drawing.theme import COLOURS, DASHES, PALETTE, to_svg

_HEIGHT = 250
_CIVIDIS = ("#00224e", "#35456c", "#666970", "#948e77", "#c8b866", "#fee838")
_KWH: dict[str, Any] = {"format": ",~r", "tickCount": 5}
_ONLY_BILLS = "Bills do not show single days or hours."

Rows = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class BillLine:
    first: date
    days: int
    kwh: float
    celsius: float
    """Either is NaN where it is missing."""
    joined: int
    """How many estimated bills are part of it."""

    @property
    def last(self) -> date:
        return self.first + timedelta(days=self.days - 1)


def bill_lines(series: Series) -> Iterator[BillLine]:
    metered = series.metered
    for (start, end), kwh in zip(pairwise(metered.edges), metered.bills.tolist(), strict=True):
        known = series.temperature[start:end][np.isfinite(series.temperature[start:end])]
        celsius = float(known.mean()) if len(known) else math.nan
        joined = sum(start < edge < end for edge in series.estimated)
        yield BillLine(series.start.date() + timedelta(days=start), end - start, kwh, celsius, joined)


def load_over_time(series: Series, width: int, episodes: Sequence[Episode] = ()) -> str:
    days, energy, _ = _daily(series)
    rows = [{"day": day, "y": _or_none(value)} for day, value in zip(days, energy, strict=True)]
    line = _layer(rows, "line", {"x": _dates(width), "y": _number("y", "kWh a day", **_KWH)}, strokeWidth=1.1)
    if not np.isfinite(energy).any():
        return _remark("No day has readings.", width)
    return _draw([*_marks(episodes, width), line], width)


def mean_days(series: Series, width: int) -> str:
    if series.edges:
        return _remark(_ONLY_BILLS, width)
    days, cells = _by_day(series, series.energy)
    working, rows = np.is_busday([day[:10] for day in days]), []
    for kind, part in (("Weekday", cells[working]), ("Weekend", cells[~working])):
        counts = np.isfinite(part).sum(axis=0)
        power = np.nansum(part, axis=0) / np.where(counts, counts, np.nan) * HOUR / series.interval
        rows += [
            {"x": step * series.interval / HOUR, "y": _or_none(value), "kind": kind}
            for step, value in enumerate([*power, power[-1]])
        ]
    return _profiles(rows, _category("kind", ["Weekday", "Weekend"]), width, _HEIGHT)


def load_against_temperature(series: Series, width: int) -> str:
    days, energy, temperature = _daily(series)
    kinds = ["Weekday" if np.is_busday(day[:10]) else "Weekend" for day in days]
    points: Iterable[tuple[str, float, float]] = zip(
        kinds, temperature.tolist(), energy.tolist(), strict=True
    )
    if series.edges:
        points = (("Bill", bill.celsius, bill.kwh / bill.days) for bill in bill_lines(series))
    rows = [{"x": x, "y": y, "kind": kind} for kind, x, y in points if math.isfinite(x + y)]
    if not rows:
        return _remark("No day has both readings and temperatures.", width)
    kind = _category("kind", ["Bill"] if series.edges else ["Weekday", "Weekend"])
    x = _number("x", "Mean outdoor temperature (°C)", zero=False, tickCount=width // 80)
    encoding = {"x": x, "y": _number("y", "kWh a day", **_KWH), "color": kind, "shape": kind}
    return _draw(
        [_layer(rows, "point", encoding, filled=True, size=50 if series.edges else 20, opacity=0.65)],
        width,
        300,
    )


def heat_map(series: Series, width: int) -> str:
    """The cells are one embedded image: as shapes, two years of hours would take megabytes."""
    if series.edges:
        return _remark(_ONLY_BILLS, width)
    days, cells = _by_day(series, series.energy)
    if not np.isfinite(cells).any():
        return _remark("No day has readings.", width)
    low, high = np.nanpercentile(cells, [1, 99]).tolist()
    high = high if high > low else low + 1
    end = f"{np.datetime64(days[-1][:10]) + 1}T00:00:00Z"
    hours = _number("y", "Hour of the day", values=[0, 6, 12, 18, 24], grid=False)
    hours["scale"] = {"domain": [0, 24], "nice": False, "reverse": True}
    place = {"x": _dates(width), "x2": {"field": "end"}, "y": hours, "y2": {"field": "y2"}}
    image = {"day": days[0], "end": end, "y": 0, "y2": 24, "url": _png((cells.T - low) / (high - low))}
    unit = "an hour" if series.interval == HOUR else f"in {series.interval} minutes"
    colour = {
        "field": "value",
        "type": "quantitative",
        "scale": {"domain": [low, high], "range": _CIVIDIS, "interpolate": "rgb"},
        "legend": {"title": f"kWh {unit}", "format": ",.3~r", "gradientThickness": 8, "titleFontWeight": 400},
    }
    layers = [
        _layer([{"value": low}], "point", {"color": colour}, size=0, opacity=1),
        _layer(
            [image], "image", place | {"url": {"field": "url", "type": "nominal"}}, aspect=False, smooth=False
        ),
    ]
    return _draw(layers, width, 300)


def daily_shapes(description: Description, width: int) -> str:
    labels = [f"{shape.label} ({shape.share:.0f}% of days)" for shape in description.shapes]
    rows = [
        {"x": 24 * step / len(shape.profile), "y": value * len(shape.profile) / 24, "shape": label}
        for label, shape in zip(labels, description.shapes, strict=True)
        for step, value in enumerate([*shape.profile, shape.profile[-1]])
    ]
    shape = _category("shape", labels, direction="vertical", labelLimit=width - 80)
    return _profiles(rows, shape, width, _HEIGHT + 16 * len(labels))


def actual_against_predicted(trace: Trace, width: int) -> str:
    rows = [
        {"day": f"{trace.start + timedelta(days=day)}T00:00:00Z", "y": _or_none(value), "line": name}
        for name, values in (("Actual", trace.actual), ("Predicted", trace.predicted))
        for day, value in enumerate(values)
    ]
    colour = _category("line", ["Actual", "Predicted"])
    colour["scale"]["range"] = [PALETTE[1], PALETTE[0]]
    encoding = {"x": _dates(width), "y": _number("y", "kWh a day", **_KWH), "color": colour}
    return _draw([_layer(rows, "line", encoding, strokeWidth=1.1, strokeJoin="round")], width, 220)


def _profiles(rows: Rows, kind: dict[str, Any], width: int, height: int) -> str:
    x = _number("x", "Hour of the day", values=[0, 6, 12, 18, 24])
    x["scale"] = {"domain": [0, 24], "nice": False}
    dashes = kind | {"scale": kind["scale"] | {"range": DASHES}}
    encoding = {"x": x, "y": _number("y", "Mean kW", **_KWH), "color": kind, "strokeDash": dashes}
    return _draw([_layer(rows, "line", encoding, interpolate="step-after")], width, height)


def _marks(episodes: Sequence[Episode], width: int) -> list[dict[str, Any]]:
    """A band behind the line for each episode, and a rule where it begins, so that one hour shows too."""
    rows = [
        {
            "day": f"{episode.start.isoformat()}Z",
            # A new level lasts to the end, and would hide the other bands.
            "end": f"{(episode.start if episode.flag == 'level_change' else episode.end).isoformat()}Z",
            "flag": FLAGS[episode.flag],
        }
        for episode in episodes
    ]
    flags = list(dict.fromkeys(row["flag"] for row in rows))
    colour = _category("flag", flags, columns=max(width // 170, 1), columnPadding=16, symbolType="square")
    colour["scale"]["range"] = PALETTE[1:]
    encoding = {"x": _dates(width), "color": colour}
    band = _layer(rows, "rect", encoding | {"x2": {"field": "end"}}, opacity=0.25)
    return [band, _layer(rows, "rule", encoding, strokeWidth=1.5)] if rows else []


def _by_day(series: Series, values: FloatArray) -> tuple[list[str], FloatArray]:
    """Each day that the series touches, and a row of its values."""
    per_day = DAY // series.interval
    lead = (series.start.hour * HOUR + series.start.minute) // series.interval
    padded = np.pad(values, (lead, -(lead + len(values)) % per_day), constant_values=np.nan)
    cells = padded.reshape(-1, per_day)
    return [f"{series.start.date() + timedelta(days=day)}T00:00:00Z" for day in range(len(cells))], cells


def _daily(series: Series) -> tuple[list[str], FloatArray, FloatArray]:
    """A day with a few intervals missing is scaled up from the rest. One with half missing is a gap."""

    def means(cells: FloatArray) -> FloatArray:
        known = np.isfinite(cells).sum(axis=1)
        return np.where(known * 2 > cells.shape[1], np.nansum(cells, axis=1) / np.maximum(known, 1), np.nan)

    days, energy = _by_day(series, series.energy)
    return days, means(energy) * energy.shape[1], means(_by_day(series, series.temperature)[1])


def _png(shares: FloatArray) -> str:
    """Each cell from 0 to 1 on the colour scale, and clear where there is no reading."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _CIVIDIS])
    at = np.linspace(0, 1, len(stops))
    channels = [np.interp(np.nan_to_num(shares), at, stop) for stop in stops.T]
    pixels = np.stack([*channels, np.isfinite(shares) * 255.0], axis=-1).astype(np.uint8)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", shares.shape[1], shares.shape[0], 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row.tobytes() for row in pixels)),
        b"IEND",
    )
    body = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + body).decode()


def _or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _number(name: str, title: str, zero: bool = True, **axis: Any) -> dict[str, Any]:
    return {"field": name, "type": "quantitative", "scale": {"zero": zero}, "axis": {"title": title, **axis}}


def _category(name: str, values: list[str], **legend: Any) -> dict[str, Any]:
    return {
        "field": name,
        "type": "nominal",
        "scale": {"domain": values},
        "legend": {"title": None, **legend},
    }


def _dates(width: int) -> dict[str, Any]:
    label = "utcFormat(datum.value, utcdate(datum.value) == 1 ? '%b %Y' : '%-d %b')"
    axis = {"title": None, "labelExpr": label, "tickCount": width // 110, "labelOverlap": True, "grid": False}
    return {"field": "day", "type": "temporal", "scale": {"type": "utc"}, "axis": axis}


def _layer(rows: Rows, mark: str, encoding: Mapping[str, Any], **style: Any) -> dict[str, Any]:
    return {"data": {"values": rows}, "mark": {"type": mark, **style}, "encoding": encoding}


def _remark(text: str, width: int) -> str:
    return _draw([_layer([{}], "text", {}, text=text, fontSize=13, color=COLOURS["muted"])], width, 80)


def _draw(layers: Rows, width: int, height: int = _HEIGHT) -> str:
    fit = {"type": "fit", "contains": "padding"}
    return to_svg(_Spec({"layer": layers, "width": width, "height": height, "autosize": fit}))


@dataclass(frozen=True)
class _Spec:
    """Vega-Lite in the shape of an Altair chart, which spares the web process Altair's slow import."""

    content: dict[str, Any]

    def to_dict(self, validate: bool) -> dict[str, Any]:
        return self.content
