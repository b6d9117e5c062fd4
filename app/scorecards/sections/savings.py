"""Portfolio error, and the smallest saving that can be resolved."""

from collections.abc import Iterator

from app.scorecards import words
from app.scorecards.drawing import charts
from app.scorecards.findings.schema import ModelResult, Scorecard
from app.scorecards.findings.summaries import CHARTED_RIVALS
from app.scorecards.sections import widgets
from app.scorecards.sections.document import Cell, Column, Figure, Row, Section, Table, Text, panel_width


def portfolios(card: Scorecard) -> Section | None:
    if not any(_bounds(result.models[0]) for result in widgets.tested(card)):
        return None
    confidence = f"{card.conditions.confidence:g}%"
    lead = (
        "A saving is measured as predicted less metered energy, so it is only as good as the prediction. "
        f"The figures here are the errors that {confidence} of buildings, or of portfolios, stay within: "
        "a smaller "
        "saving cannot be told from error. In a portfolio the errors partly cancel, but a bias that the "
        "buildings share remains, and one very large building can outweigh many others."
    )
    return Section(
        title="Savings that can be resolved", blocks=[Text(text=lead), *_chart(card), _table(card)]
    )


def _bounds(model: ModelResult) -> list[tuple[int, float]]:
    if model.savings is None:
        return []
    bounds = [(1, model.savings.single.value), *((p.size, p.bound) for p in model.savings.portfolios)]
    return [(size, bound) for size, bound in bounds if bound is not None]


def _chart(card: Scorecard) -> Iterator[Figure]:
    lines = {r.scenario: [_bounds(m) for m in r.models[: CHARTED_RIVALS + 1]] for r in widgets.tested(card)}
    lines = {scenario: found for scenario, found in lines.items() if len(found[0]) > 1}
    if not lines:
        return
    top = words.round_up(max(bound for found in lines.values() for line in found for _, bound in line))
    columns, drawn = widgets.columns_for(len(lines)), []
    for scenario, found in lines.items():
        alt = ", ".join(f"{words.number(bound, '%')} for {size}" for size, bound in found[0])
        frame = charts.Frame(
            f"Scenario {scenario}", f"{card.subject}, by number of buildings: {alt}.", panel_width(columns)
        )
        drawn.append(charts.portfolios(frame, found, "Error of the total (%)", top))
    keys = widgets.line_keys(model.name for model in card.main.models[: CHARTED_RIVALS + 1])
    yield Figure(
        title="How the error falls as buildings are pooled", charts=drawn, columns=columns, keys=keys
    )


def _table(card: Scorecard) -> Table:
    own = [(result, result.models[0]) for result in widgets.tested(card)]
    sizes = sorted({p.size for _, model in own if model.savings for p in model.savings.portfolios})
    rows = []
    for result, model in own:
        by_size = {p.size: p for p in model.savings.portfolios} if model.savings else {}
        pooled = [
            Cell(text=words.number(p.bound, "%"), note=f"median {words.number(p.median, '%')}")
            if (p := by_size.get(size))
            else Cell(text=words.NOTHING)
            for size in sizes
        ]
        single = widgets.estimate(model.savings.single) if model.savings else Cell(text=words.NOTHING)
        rows.append(
            Row(cells=[Cell(text=result.scenario), single, *pooled, Cell(text=f"{model.failures:,}")])
        )
    return Table(
        title=(
            f"Smallest saving that {words.shortened(card.subject, 60)} can resolve, at "
            f"{card.conditions.confidence:g}% confidence"
        ),
        columns=[
            Column(title="Scenario", holds="text"),
            Column(title="One building"),
            *(Column(title=f"{size} buildings") for size in sizes),
            Column(title="Failures", width=0.7),
        ],
        rows=rows,
        note=(
            "For one building, failures count as the worst result, and the small figures are a 95% "
            "confidence interval. Portfolios are drawn at random from the predicted buildings, across "
            "sites, and weighted by energy. A portfolio at a single site may do worse."
        ),
    )
