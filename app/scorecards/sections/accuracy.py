"""The protocol's distributions and quantile tables, and the 2016 paper's views of bias and spread."""

import math
from collections.abc import Iterator
from itertools import chain

from app.core.scoring.metrics import RESIDUAL_LEVELS
from app.core.scoring.scores import METRICS, RESOLUTIONS
from app.scorecards import words
from app.scorecards.document import (
    Block,
    Cell,
    Column,
    Figure,
    Row,
    Section,
    Table,
    Text,
    panel_width,
)
from app.scorecards.drawing import charts
from app.scorecards.drawing.theme import PALETTE
from app.scorecards.findings.schema import ModelResult, ScenarioResult, Scorecard
from app.scorecards.findings.summaries import CHARTED_RIVALS, PERCENTS
from app.scorecards.sections import widgets

_PROTOCOL_PERCENTS = (10, 20, 50, 80, 90)
_PERIODS = {
    "15min": "Quarter hours",
    "hourly": "Hours",
    "daily": "Days",
    "weekly": "Weeks",
    "monthly": "Months",
}


def distributions(card: Scorecard) -> Section | None:
    metrics = dict.fromkeys(
        m for result in widgets.tested(card) for model in result.models for m in model.curves
    )
    blocks: list[Block] = [
        Text(
            text=(
                "Each curve shows what share of the buildings was predicted within a given error. The "
                "higher and further left it runs, the better. Failures keep a curve from reaching 100%."
            )
        )
    ]
    for metric in metrics:
        blocks += [*_curves(card, metric), _quantiles(card, metric)]
    blocks += _training_lengths(card)
    return Section(title="Accuracy across buildings", blocks=blocks) if metrics else None


def _training_lengths(card: Scorecard) -> Iterator[Figure]:
    """The protocol's figures 5 to 8: one model's scenarios in one chart."""
    results = widgets.tested(card)[: len(PALETTE)]
    panels = [
        (model.name, metric, [result.models[place].curves.get(metric) for result in results])
        for metric in ("apbe", "mape_monthly")
        for place, model in enumerate(card.main.models[:2])
    ]
    panels = [(name, metric, lines) for name, metric, lines in panels if any(lines)]
    if len(results) < 2 or not panels:
        return
    columns, drawn = max(3, len(panels)), []
    for name, metric, lines in panels:
        alt = f"Cumulative distribution of {words.label(metric)} in each scenario, as in the tables above."
        limits = [(card.headline.limit, None)] if metric == card.headline.metric else []
        frame = charts.Frame(name, alt, panel_width(columns))
        drawn.append(charts.curves(frame, lines, words.axis_title(metric), limits))
    keys = widgets.line_keys(f"Scenario {result.scenario}" for result in results)
    keys += [widgets.limit_key()] if any(metric == card.headline.metric for _, metric, _ in panels) else []
    yield Figure(title="The scenarios compared", charts=drawn, columns=columns, keys=keys)


def _limits(card: Scorecard, scenario: str, metric: str) -> list[tuple[float, float | None]]:
    rules = [c for c in card.conditions.criteria if c.kind == "share" and c.metric == metric]
    own: list[tuple[float, float | None]] = [(c.limit, c.share) for c in rules if c.scenario == scenario]
    return own or ([(card.headline.limit, None)] if metric == card.headline.metric else [])


def _curves(card: Scorecard, metric: str) -> Iterator[Figure]:
    results = widgets.tested(card)
    columns = widgets.columns_for(len(results))
    drawn, limits = [], []
    for result in results:
        models = result.models[: CHARTED_RIVALS + 1]
        if not any(metric in model.curves for model in models):
            continue
        own = _limits(card, result.scenario, metric)
        limits += own
        frame = charts.Frame(
            f"Scenario {result.scenario}",
            f"Cumulative distribution of {words.label(metric)}. The table below gives its quantiles.",
            panel_width(columns),
        )
        drawn.append(
            charts.curves(
                frame,
                [model.curves.get(metric) for model in models],
                words.axis_title(metric, unsigned=True),
                own,
            )
        )
    if not drawn:
        return
    keys = widgets.line_keys(model.name for model in card.main.models[: CHARTED_RIVALS + 1])
    high = METRICS[metric].best == "high"
    notes = ["For this metric, a curve shows the share at or above each value."] if high else []
    if any(share for _, share in limits):
        notes.append("The dot is a requirement: to meet it, a curve must pass through or above it.")
    if len(card.main.models) > len(keys):
        notes.append(f"The {CHARTED_RIVALS} strongest benchmarks are drawn.")
    yield Figure(
        title=f"Distribution of {words.size_label(metric)}",
        charts=drawn,
        columns=columns,
        keys=[*keys, *([widgets.limit_key()] if limits else [])],
        note=" ".join(notes),
    )


def _figures(model: ModelResult, metric: str, percents: tuple[int, ...]) -> list[Cell]:
    found, unit = model.metrics.get(metric), METRICS[metric].unit
    if found is None:
        why = (
            "n/a"
            if metric in model.not_applicable
            else "Withheld"
            if metric in model.withheld
            else words.NOTHING
        )
        return [Cell(text=why if p == 50 else "") for p in (*percents, None)]
    cells = [
        Cell(
            text=words.number(found.quantiles[str(p)]), note=words.span(found.median, unit) if p == 50 else ""
        )
        for p in percents
    ]
    return [*cells, Cell(text=words.number(found.mean))]


def _percent_columns(percents: tuple[int, ...]) -> list[Column]:
    return [
        *(
            Column(title="Median", width=1.3) if p == 50 else Column(title=f"{p}%", width=0.8)
            for p in percents
        ),
        Column(title="Mean", width=0.8),
    ]


def _quantiles(card: Scorecard, metric: str) -> Table:
    headline = card.headline
    shares = (
        [Column(title=words.capital(words.limit(metric, headline.limit)), width=1.4)]
        if metric == headline.metric
        else []
    )

    def cells(_: ScenarioResult, model: ModelResult) -> list[Cell]:
        within = widgets.standing_cells(card, model)[1:2] if shares else []
        return [*_figures(model, metric, _PROTOCOL_PERCENTS), Cell(text=f"{model.failures:,}"), *within]

    return Table(
        title=f"Quantiles of {words.label(metric)}{' (%)' if METRICS[metric].unit else ''}",
        columns=[
            widgets.MODEL,
            *_percent_columns(_PROTOCOL_PERCENTS),
            Column(title="Failures", width=0.9, unless_zero=True),
            *shares,
        ],
        rows=widgets.model_rows(card, cells),
        note=f"Quantiles and means leave the failures out, unlike shares and page one. {widgets.INTERVALS}",
    )


def bias_and_spread(card: Scorecard) -> Section | None:
    results = widgets.tested(card)
    if not results:
        return None
    present = {metric for result in results for model in result.models for metric in model.metrics}
    spreads = [m for m in (f"cvrmse_{resolution}" for resolution in RESOLUTIONS) if m in present]
    common = "cvrmse_daily" if "cvrmse_daily" in spreads else next(iter(spreads), None)
    blocks: list[Block] = [
        Text(
            text=(
                "NMBE is the signed error of the total: above zero, the model predicted too little. "
                "CV(RMSE) is the typical error of single intervals or days, in percent of the mean load. A "
                "good model keeps both near zero."
            )
        )
    ]
    if any("nmbe" in model.withheld for result in results for model in result.models):
        blocks.append(
            Text(
                text=(
                    "Signed figures from fewer than ten predicted buildings are withheld, as they would "
                    "reveal hidden totals."
                )
            )
        )
    blocks += [
        _boxes(card, metric)
        for metric in dict.fromkeys(["nmbe", *spreads[:1], common])
        if metric and metric in present
    ]
    if common:
        blocks += _medians(card, common)
    return Section(
        title="Bias, spread and failures",
        blocks=[*blocks, *_residuals(card), _failures(card), *_all_metrics(card)],
    )


def _boxes(card: Scorecard, metric: str) -> Figure:
    results = widgets.tested(card)
    columns = widgets.columns_for(len(results))
    boxes = {
        result.scenario: [charts.Box.of(model, metric, model.name == card.subject) for model in result.models]
        for result in results
    }
    low, high = charts.box_range(chain.from_iterable(boxes.values()), metric)
    drawn = [
        charts.box_plots(f"Scenario {scenario}", panel_width(columns), found, metric, low, high)
        for scenario, found in boxes.items()
    ]
    return Figure(
        title=f"{METRICS[metric].label} by model",
        charts=drawn,
        columns=columns,
        note=charts.BOX_KEY if metric == "nmbe" else "",
    )


def _medians(card: Scorecard, metric: str) -> Iterator[Figure]:
    points = {
        result.scenario: [
            (place, model.metrics[metric].median.value or 0, model.metrics["nmbe"].median.value or 0)
            for place, model in enumerate(result.models)
            if {metric, "nmbe"} <= model.metrics.keys()
        ]
        for result in widgets.tested(card)
    }
    everything = [point for found in points.values() for point in found]
    if not everything:
        return
    spreads = [min(spread, 1e6) for _, spread, _ in everything]
    left, right = math.floor(min(spreads) * 0.85), math.ceil(max(spreads) * 1.08) or 1
    top = words.round_up(max(abs(bias) for _, _, bias in everything) * 1.15)
    columns, names = widgets.columns_for(len(points)), [model.name for model in card.main.models]
    drawn = [
        charts.medians(
            charts.Frame(
                f"Scenario {scenario}",
                "; ".join(
                    f"{names[place]}: CV(RMSE) {words.number(spread, '%')}, NMBE {words.number(bias, '%')}"
                    for place, spread, bias in found
                ),
                panel_width(columns),
            ),
            found,
            f"Median {words.label(metric)} (%)",
            left,
            right,
            top,
        )
        for scenario, found in points.items()
        if found
    ]
    yield Figure(
        title=f"Median NMBE against median {words.label(metric)}",
        charts=drawn,
        columns=columns,
        keys=widgets.point_keys(names),
        note="The best models lie furthest left and nearest the zero line.",
    )


def _residuals(card: Scorecard) -> Iterator[Table]:
    """Granderson and Price's appendix B."""
    levels = [f"{level:g}" for level in RESIDUAL_LEVELS]
    rows = [
        Row(
            cells=[
                widgets.name(model.name),
                *(Cell(text=words.number(model.residuals[resolution].get(level))) for level in levels),
            ],
            own=model.name == card.subject,
            heading="" if index else _PERIODS[resolution],
        )
        for resolution in RESOLUTIONS
        for index, model in enumerate(m for m in card.main.models[:2] if resolution in m.residuals)
    ]
    if rows:
        yield Table(
            title=f"Quantiles of the residuals at {card.main.scenario} (%)",
            columns=[widgets.MODEL, *(Column(title=f"{level}%") for level in levels)],
            rows=rows,
            note=(
                "A residual is the prediction less the reading, in percent of the reading, so above zero the "
                "model predicted too much. Each figure is the median over the buildings. The JSON has every "
                "benchmark and scenario."
            ),
        )


def _failures(card: Scorecard) -> Block:
    results = widgets.tested(card)
    rows = [
        Row(cells=[widgets.name(model.name), *(_rate(result, place) for result in results)], own=place == 0)
        for place, model in enumerate(card.main.models)
        if any(result.models[place].failures for result in results)
    ]
    if not rows:
        return Text(title="Failures", text="Every model predicted every building.", leads=False)
    others = "The other models predicted every building. " if len(rows) < len(card.main.models) else ""
    return Table(
        title="Failure rates",
        columns=[widgets.MODEL, *(Column(title=r.scenario) for r in results)],
        rows=rows,
        note=others + widgets.INTERVALS,
    )


def _rate(result: ScenarioResult, place: int) -> Cell:
    model = result.models[place]
    text = f"{words.number(model.failure_rate.value, '%')} ({model.failures:,} of {result.buildings:,})"
    return Cell(text=text, note=words.span(model.failure_rate))


def _all_metrics(card: Scorecard) -> Iterator[Table]:
    own = card.main.models[0]
    known = {metric for model in card.main.models for metric in model.metrics}
    # A claim that was never made is no gap in the results, unlike a resolution that the model lacks.
    shown = [m for m, about in METRICS.items() if m in own.metrics or (m in known and about.resolution)]
    coarse = (
        "n/a: its predictions are too coarse for this metric. "
        if set(shown) & set(own.not_applicable)
        else ""
    )
    if own.metrics:
        yield Table(
            title=f"Every metric for {words.shortened(card.subject, 60)} at {card.main.scenario}",
            columns=[Column(title="Metric", holds="text", width=2.9), *_percent_columns(PERCENTS)],
            rows=[Row(cells=[Cell(text=words.axis_title(m)), *_figures(own, m, PERCENTS)]) for m in shown],
            note=(f"Over the predicted buildings. Failures: {own.failures:,}. {coarse}{widgets.INTERVALS}"),
        )
