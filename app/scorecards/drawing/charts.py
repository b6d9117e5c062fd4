"""The charts of scorecards and results pages. Names enter only as data values, never as expressions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import altair as alt
import numpy as np

from app.core.scoring.scores import METRICS
from app.core.statistics.precision import Estimate
from app.scorecards import words
from app.scorecards.drawing.theme import COLOURS, DASHES, PALETTE, Chart, to_svg
from app.scorecards.findings.schema import Curve, Distribution, FieldTrace, ModelResult, Scatter
from app.scorecards.findings.summaries import EUR_EDGES

SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down")
BOX_KEY = (
    "Boxes span the middle half of the predicted buildings, and whiskers the 10th to the 90th percentile. "
    "The bar is the median, and the circle the mean where it fits the axis."
)
_ROW_HEIGHT = 29
_CHARACTER_WIDTH = 6.6

Layer = dict[str, Any]


@dataclass(frozen=True)
class Frame:
    """What every chart has. The width is in pixels, axes included."""

    title: str
    alt: str
    width: int


def _layer(mark: str, rows: Sequence[Mapping[str, Any]], encoding: Mapping[str, Any], **style: Any) -> Layer:
    return {
        "data": {"values": list(rows)},
        "mark": {"type": mark, **style},
        "encoding": alt.FacetedEncoding(**encoding),
    }


def _axis(name: str, title: str | None, low: float, high: float, **axis: Any) -> dict[str, Any]:
    """Values beyond the ends are drawn at them."""
    scale = {"domain": [low, high], "nice": False, "zero": False, "clamp": True}
    options = {"title": title, "tickCount": 5, **axis}
    return {"field": name, "type": "quantitative", "scale": scale, "axis": options}


def _literal(name: str) -> dict[str, Any]:
    return {"field": name, "type": "nominal", "scale": None}


def _mark_at(channel: str, axis: Mapping[str, Any], values: Sequence[float], limit: bool = False) -> Layer:
    style = {"color": COLOURS["bad"], "strokeDash": [4, 3]} if limit else {"color": COLOURS["faint"]}
    return _layer("rule", [{axis["field"]: value} for value in values], {channel: axis}, **style)


def _fitted(text: str, width: int) -> str:
    return words.shortened(words.printable(text), int(width / _CHARACTER_WIDTH))


def _draw(frame: Frame, height: int, layers: Sequence[Layer]) -> Chart:
    spec: dict[str, Any] = {
        "layer": [alt.Chart(**layer) for layer in layers if layer["data"]["values"]],
        "width": frame.width,
        "height": height,
        "autosize": {"type": "fit", "contains": "padding"},
        "padding": {"left": 2, "right": 10, "top": 4, "bottom": 2},
        "title": {"text": _fitted(frame.title, frame.width), "limit": frame.width - 14},
    }
    svg = to_svg(alt.LayerChart(**spec))
    return Chart(words.printable(frame.title), words.printable(frame.alt), svg)


def curves(
    frame: Frame, lines: Sequence[Curve | None], axis: str, limits: Sequence[tuple[float, float | None]]
) -> Chart:
    """Cumulative distributions, the first on top. A limit with a required share gets a target."""
    end = next(line.end for line in lines if line)
    x, y = _axis("x", axis, 0, end), _axis("y", "% of buildings", 0, 100)
    layers = [_mark_at("x", x, [limit for limit, _ in limits], limit=True)]
    for index, line in reversed([(index, line) for index, line in enumerate(lines) if line]):
        rows = [
            {"x": at, "y": share}
            for at, share in zip(np.linspace(0, end, len(line.shares)).tolist(), line.shares, strict=True)
        ]
        layers.append(
            _layer(
                "line",
                rows,
                {"x": x, "y": y},
                color=PALETTE[index],
                strokeDash=DASHES[index],
                strokeWidth=1.3 if index else 2.4,
                strokeJoin="round",
            )
        )
    targets = [{"x": limit, "y": share} for limit, share in limits if share is not None]
    layers.append(
        _layer("point", targets, {"x": x, "y": y}, color=COLOURS["bad"], filled=True, opacity=1, size=45)
    )
    return _draw(frame, min(max(frame.width - 25, 190), 270), layers)


def scatter(frame: Frame, pairs: Scatter, x_title: str, y_title: str) -> Chart:
    x = _axis("x", _fitted(x_title, frame.width - 40), 0, pairs.end, tickCount=4)
    y = _axis("y", _fitted(y_title, frame.width - 40), 0, pairs.end, tickCount=4)
    most = max(count for _, _, count in pairs.points)
    size = {
        "field": "n",
        "type": "quantitative",
        "legend": None,
        "scale": {"domain": [0, max(most, 4)], "range": [7, 70]},
    }
    diagonal = [{"x": 0.0, "y": 0.0}, {"x": pairs.end, "y": pairs.end}]
    points = [{"x": at, "y": ours, "n": count} for at, ours, count in pairs.points]
    return _draw(
        frame,
        min(frame.width + 14, 280),
        [
            _layer("line", diagonal, {"x": x, "y": y}, color=COLOURS["faint"], strokeWidth=1),
            _layer("circle", points, {"x": x, "y": y, "size": size}, opacity=0.6),
        ],
    )


def _rows(
    frame: Frame, names: Sequence[tuple[str, bool]], notes: Sequence[str]
) -> tuple[dict[str, Any], Layer, int]:
    """One row for each model, named above its mark so that a long name takes no width from the plot."""
    y = _axis("row", None, len(names) - 0.6, -0.7) | {"axis": None}
    rows = [
        {
            "row": row,
            "text": _fitted(name, frame.width - int(len(note) * _CHARACTER_WIDTH)) + note,
            "colour": COLOURS["accent" if own else "muted"],
        }
        for row, ((name, own), note) in enumerate(zip(names, notes, strict=True))
    ]
    encoding = {"y": y, "x": {"value": 0}, "text": {"field": "text"}, "color": _literal("colour")}
    labels = _layer("text", rows, encoding, align="left", dy=-12, limit=frame.width - 16)
    return y, labels, len(names) * _ROW_HEIGHT + 66


@dataclass(frozen=True)
class Box:
    name: str
    own: bool
    """Whether it stands out."""
    spread: Distribution | None
    remark: str = ""

    @classmethod
    def of(cls, model: ModelResult, metric: str, own: bool) -> "Box":
        return cls(model.name, own, model.metrics.get(metric), _remark(model, metric))


def box_range(boxes: Iterable[Box], metric: str) -> tuple[float, float]:
    """Room for every whisker, unless one wild model would squeeze all the others."""
    found = [box.spread.quantiles for box in boxes if box.spread]
    ends = [max(abs(quantiles["10"] or 0), abs(quantiles["90"] or 0)) for quantiles in found] or [1]
    high = words.round_up(min(max(ends), 3 * float(np.median(ends))))
    return -high if METRICS[metric].best == "zero" else 0, high


def _medians_in_words(boxes: Sequence[Box], metric: str) -> str:
    found = (f"{box.name} {words.number(box.spread.median.value, '%')}" for box in boxes if box.spread)
    return f"Box plots of {words.label(metric)}. Medians: {', '.join(found) or 'none'}."


def _remark(model: ModelResult, metric: str) -> str:
    if metric in model.not_applicable:
        return ": not applicable"
    if metric in model.withheld:
        return ": withheld"
    return f" ({model.failures:,} failed)" if model.failures else ""


def box_plots(title: str, width: int, boxes: Sequence[Box], metric: str, low: float, high: float) -> Chart:
    """Those of the 2016 paper."""
    frame, axis = Frame(title, _medians_in_words(boxes, metric), width), words.axis_title(metric)
    y, labels, height = _rows(frame, [(box.name, box.own) for box in boxes], [box.remark for box in boxes])
    rows = [
        {"row": row, "mean": found.mean, "colour": COLOURS["series-6" if box.own else "line-strong"]}
        | {f"p{percent}": value for percent, value in found.quantiles.items()}
        for row, box in enumerate(boxes)
        if (found := box.spread)
    ]
    means = [row for row in rows if isinstance(row["mean"], float) and low <= row["mean"] <= high]

    def at(name: str, to: str = "") -> dict[str, Any]:
        return {"y": y, "x": _axis(name, axis, low, high, grid=False)} | ({"x2": {"field": to}} if to else {})

    ink = COLOURS["ink"]
    return _draw(
        frame,
        height,
        [
            _layer(
                "rule",
                [{"p50": 0}],
                {"x": at("p50")["x"]},
                color=COLOURS["line-strong"],
                opacity=0.7 if low < 0 else 0,
            ),
            _layer("rule", rows, at("p10", "p90"), color=COLOURS["muted"]),
            _layer("rule", rows, at("p25", "p75") | {"color": _literal("colour")}, strokeWidth=10),
            _layer("tick", rows, at("p50"), color=ink, size=10, thickness=2, opacity=1, orient="vertical"),
            _layer("point", means, at("mean"), stroke=ink, fill="white", size=20, strokeWidth=0.8, opacity=1),
            labels,
        ],
    )


def intervals(
    frame: Frame,
    models: Sequence[tuple[str, bool, Estimate]],
    axis: str,
    high: float,
    targets: Sequence[float],
    unit: str,
) -> Chart:
    notes = [f": {words.number(found.value, unit)}" for _, _, found in models]
    y, labels, height = _rows(frame, [(name, own) for name, own, _ in models], notes)
    rows = [
        {
            "row": row,
            "value": found.value,
            "low": found.low or 0,
            "high": high if found.high is None else found.high,
            "colour": COLOURS["accent" if own else "faint"],
        }
        for row, (_, own, found) in enumerate(models)
        if found.value is not None
    ]
    value, low = (_axis(name, axis, 0, high, grid=False) for name in ("value", "low"))
    guides = [{"row": row, "low": 0, "high": high} for row in range(len(models))]
    common = {"y": y, "color": _literal("colour")}
    return _draw(
        frame,
        height,
        [
            _layer("rule", guides, {"y": y, "x": low, "x2": {"field": "high"}}, color=COLOURS["line"]),
            _mark_at("x", value, targets, limit=True),
            _layer("rule", rows, common | {"x": low, "x2": {"field": "high"}}, strokeWidth=2),
            _layer("circle", rows, common | {"x": value}, size=70, opacity=1),
            labels,
        ],
    )


def medians(
    frame: Frame,
    points: Sequence[tuple[int, float, float]],
    x_title: str,
    left: float,
    right: float,
    top: float,
) -> Chart:
    """Each point is a model's place in the legend, its median CV(RMSE) and its median NMBE."""
    x, y = _axis("x", x_title, left, right), _axis("y", "Median NMBE (%)", -top, top)
    rows = [
        {
            "x": spread,
            "y": bias,
            "colour": point_colour(place),
            "shape": SHAPES[place] if place < len(SHAPES) else "circle",
        }
        for place, spread, bias in reversed(points)
    ]
    encoding = {"x": x, "y": y, "color": _literal("colour"), "shape": _literal("shape")}
    return _draw(
        frame,
        190,
        [
            _mark_at("y", y, [0]),
            _layer(
                "point", rows, encoding, filled=True, size=75, opacity=0.9, stroke="white", strokeWidth=0.6
            ),
        ],
    )


def point_colour(place: int) -> str:
    return PALETTE[place] if place < len(SHAPES) else COLOURS["line-strong"]


def portfolios(frame: Frame, lines: Sequence[Sequence[tuple[int, float]]], axis: str, top: float) -> Chart:
    sizes = sorted({size for line in lines for size, _ in line})
    x = _axis("x", "Buildings in the portfolio", 1, sizes[-1], values=sizes)
    x["scale"]["type"] = "log"
    return _lines(frame, lines, {"x": x, "y": _axis("y", axis, 0, top)})


def by_month(frame: Frame, lines: Sequence[Mapping[int, float]], axis: str, top: float) -> Chart:
    """Each line has values by month, from 1, and breaks where it has none."""
    initials = "substring('JFMAMJJASOND', datum.value - 1, datum.value)"
    x = _axis("x", "Training starts in", 0.5, 12.5, tickCount=12, labelExpr=initials, grid=False)
    points = [[(month, line.get(month)) for month in range(1, 13)] for line in lines]
    return _lines(frame, points, {"x": x, "y": _axis("y", axis, 0, top)})


def _lines(
    frame: Frame, lines: Sequence[Sequence[tuple[int, float | None]]], encoding: Mapping[str, Any]
) -> Chart:
    layers = []
    for index, line in reversed(list(enumerate(lines))):
        rows = [{"x": size, "y": value} for size, value in line]
        layers.append(
            _layer(
                "line",
                rows,
                encoding,
                color=PALETTE[index],
                strokeDash=DASHES[index],
                strokeWidth=1.3 if index else 2.4,
            )
        )
        layers.append(
            _layer("circle", rows, encoding, color=PALETTE[index], size=14 if index else 36, opacity=1)
        )
    return _draw(frame, 200, layers)


def ratios(frame: Frame, counts: Sequence[int], top: float) -> Chart:
    """The distribution of EUR. Between the two marks, the stated interval held."""
    x = _axis("x", "Error / stated half-width", -3, 3, grid=False, tickCount=7)
    rows = [
        {"x": left + 0.02, "x2": right - 0.02, "y": count, "colour": PALETTE[0 if -1 <= left < 1 else 1]}
        for left, right, count in zip(EUR_EDGES[:-1].tolist(), EUR_EDGES[1:].tolist(), counts, strict=True)
    ]
    y = _axis("y", "Buildings", 0, top, tickMinStep=1)
    encoding = {"x": x, "x2": {"field": "x2"}, "y": y, "y2": {"datum": 0}, "color": _literal("colour")}
    return _draw(frame, 180, [_layer("rect", rows, encoding), _mark_at("x", x, [-1, 1])])


def trace(frame: Frame, days: FieldTrace, colour: str, low: float, top: float) -> Chart:
    x = {
        "field": "day",
        "type": "temporal",
        "scale": {"type": "utc"},
        "axis": {
            "title": None,
            "format": "%b %Y",
            "tickCount": 4,
            "labelOverlap": True,
            "labelSeparation": 6,
        },
    }
    encoding = {"x": x, "y": _axis("y", "kWh a day", low, top, format=",~f")}
    layers = []
    for values, stroke in ((days.actual, COLOURS["faint"]), (days.predicted, colour)):
        rows = [
            {"day": f"{days.start + timedelta(days=i)}T00:00:00Z", "y": value}
            for i, value in enumerate(values)
        ]
        layers.append(_layer("line", rows, encoding, color=stroke, strokeWidth=1, strokeJoin="round"))
    return _draw(frame, 200, layers)
