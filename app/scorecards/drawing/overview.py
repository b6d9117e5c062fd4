"""The charts of the results page."""

from app.core.scoring.scores import METRICS
from app.errors import NotFound
from app.scorecards import words
from app.scorecards.drawing import charts
from app.scorecards.drawing.theme import Chart
from app.scorecards.findings.overview import Overview

_CHART_WIDTH = 440


def overview_charts(overview: Overview, scenario: str) -> list[Chart]:
    """Each chart carries its own title and names its models. Vendors stand out from benchmarks."""
    result = next((found for found in overview.scenarios if found.scenario == scenario), None)
    if result is None:
        raise NotFound(f"This round has no results for scenario {scenario}.")
    metric, limit = overview.headline.metric, overview.headline.limit
    unit, name, rows = METRICS[metric].unit, words.size_label(metric), result.rows
    if not result.buildings:
        return []
    targets = [
        c.share
        for c in overview.criteria
        if (c.kind, c.scenario, c.metric, c.limit) == ("share", scenario, metric, limit)
    ]
    reach = words.round_up(max(row.median.high or row.median.value or 0 for row in rows))
    drawn = []
    for title, figures, axis, high, marks, sign in (
        (
            f"Buildings {words.limit(metric, limit)}",
            [row.within for row in rows],
            "% of buildings",
            100.0,
            targets,
            "%",
        ),
        (
            f"Median {name}",
            [row.median for row in rows],
            words.axis_title(metric, unsigned=True),
            reach,
            [],
            unit,
        ),
    ):
        models = [(row.name, row.role == "vendor", found) for row, found in zip(rows, figures, strict=True)]
        alt = "; ".join(f"{model}: {words.number(found.value, sign)}" for model, _, found in models)
        drawn.append(
            charts.intervals(
                charts.Frame(f"{title}, with 95% intervals", f"{alt}.", _CHART_WIDTH),
                models,
                axis,
                high,
                marks,
                sign,
            )
        )
    for spread in ("nmbe", "cvrmse_daily"):
        if any(spread in row.metrics for row in rows):
            title = f"{METRICS[spread].label}, 10th to 90th percentile"
            boxes = [charts.Box.of(row, spread, row.role == "vendor") for row in rows]
            drawn.append(
                charts.box_plots(title, _CHART_WIDTH, boxes, spread, *charts.box_range(boxes, spread))
            )
    return drawn
