"""Portfolio error, and the saving that stands out from it."""

from collections.abc import Iterator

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
from app.scorecards.findings.schema import ModelResult, Scorecard
from app.scorecards.findings.summaries import CHARTED_RIVALS
from app.scorecards.sections import widgets


def portfolios(card: Scorecard) -> Section | None:
    if not any(
        result.models[0].savings and result.models[0].failures < result.buildings
        for result in widgets.tested(card)
    ):
        return None
    confidence = f"{card.conditions.confidence:g}%"
    lead = (
        "A saving is measured as predicted less metered energy, so it is only as good as the prediction. The "
        f"error bound is the error that {confidence} of buildings, or of portfolios, stay within: a saving "
        "of that size can appear from nothing. The detectable saving is the true saving that is measured as "
        f"more than the bound in {confidence} of cases. In a portfolio the errors partly cancel, but a bias "
        "that the buildings share remains."
    )
    blocks: list[Block] = [Text(text=lead), *_chart(card), *_detectable(card), _table(card)]
    return Section(title="Detectable savings", blocks=blocks)


def _savings(model: ModelResult) -> list[tuple[int, float]]:
    found = model.savings.detectable if model.savings else []
    return [(each.size, each.saving.value) for each in found if each.saving.value is not None]


def _detectable(card: Scorecard) -> Iterator[Table]:
    found = {r.scenario: r.models[0].savings.detectable for r in widgets.tested(card) if r.models[0].savings}
    sizes = sorted({each.size for row in found.values() for each in row})
    rows = []
    for scenario, row in found.items():
        missing = [Cell(text=words.NOTHING)] * (len(sizes) - len(row))
        savings = [widgets.estimate(each.saving) for each in row]
        bounds = [Cell(text=words.number(each.bound, "%")) for each in row]
        rows += [
            Row(cells=[Cell(text=f"Detectable saving at {scenario}"), *savings, *missing], own=True),
            Row(cells=[Cell(text=f"Error bound at {scenario}"), *bounds, *missing]),
        ]
    if sizes:
        yield Table(
            title="Portfolios of buildings of like size",
            columns=[
                Column(title="Figure", holds="text", width=2.2),
                *(Column(title=words.counted(size, "building")) for size in sizes),
            ],
            rows=rows,
            note=(
                "Portfolios are drawn at random, across sites, so one at a single site may do worse. One "
                f"that holds a failed building counts as the worst result. {widgets.INTERVALS}"
            ),
        )


def _chart(card: Scorecard) -> Iterator[Figure]:
    lines = {r.scenario: [_savings(m) for m in r.models[: CHARTED_RIVALS + 1]] for r in widgets.tested(card)}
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
        drawn.append(charts.portfolios(frame, found, "Detectable saving (%)", top))
    keys = widgets.line_keys(model.name for model in card.main.models[: CHARTED_RIVALS + 1])
    yield Figure(
        title="How the detectable saving falls as buildings are pooled",
        charts=drawn,
        columns=columns,
        keys=keys,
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
        title="Error bound of portfolios as the buildings come, large and small",
        columns=[
            Column(title="Scenario", holds="text"),
            Column(title="One building"),
            *(Column(title=f"{size} buildings") for size in sizes),
            Column(title="Failures", width=0.7, unless_zero=True),
        ],
        rows=rows,
        note=(
            "For one building, failures count as the worst result, and the small figures are a 95% "
            "confidence interval. These portfolios are weighted by energy, so one very large building can "
            "outweigh the rest. They leave failed buildings out, which flatters software that has any."
        ),
    )
