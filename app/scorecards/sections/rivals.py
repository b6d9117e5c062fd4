"""The other models of a test: the subject against each benchmark, and how the controls fared."""

from collections.abc import Iterator

from app.core.scoring.scores import METRICS
from app.core.statistics.comparison import FAMILY_ERROR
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
from app.scorecards.findings.schema import ModelResult, Scatter, ScenarioResult, Scorecard
from app.scorecards.findings.summaries import SCATTERED_SPREADS
from app.scorecards.sections import widgets

_CRITERIA_PER_TABLE = 4


def head_to_head(card: Scorecard) -> Section | None:
    if len(card.main.models) < 2 or not widgets.tested(card):
        return None
    lead = (
        "The benchmarks are public models that were given exactly the same data. Each is compared with "
        f"{card.subject} on the same buildings. If the models were equally good, the chance that any finding "
        f"on this scorecard would read “better” or “worse” is at most {FAMILY_ERROR:.0%}."
    )
    blocks: list[Block] = [Text(text=lead), *_scatters(card), *_findings(card), *_criteria(card)]
    return Section(title="Against the benchmarks", blocks=blocks)


def _scatters(card: Scorecard) -> Iterator[Figure]:
    figures: dict[str, list[Scatter]] = {}
    for pairs in card.main.scatters:
        name = "CV(RMSE) (%)" if pairs.metric in SCATTERED_SPREADS else words.axis_title(pairs.metric)
        figures.setdefault(name, []).append(pairs)
    for index, (name, shown) in enumerate(figures.items()):
        columns, drawn = max(3, len(shown)), []
        for pairs in shown:
            below = sum(count for theirs, ours, count in pairs.points if ours < theirs)
            above = sum(count for theirs, ours, count in pairs.points if ours > theirs)
            alt = (
                f"{card.subject} has the visibly lower {words.label(pairs.metric)} in {below:,} buildings, "
                f"and the higher in {above:,}."
            )
            title, across = pairs.benchmark, "Benchmark"
            if pairs.metric in SCATTERED_SPREADS:
                title, across = METRICS[pairs.metric].label, pairs.benchmark
            frame = charts.Frame(title, alt, panel_width(columns))
            drawn.append(charts.scatter(frame, pairs, across, card.subject))
        note = (
            "Below the diagonal, the benchmark did worse. Scores are rounded to a grid: a larger dot holds "
            "more buildings, and the edges hold all that lie beyond."
        )
        title = f"{name} of each building at {card.main.scenario}"
        yield Figure(title=title, charts=drawn, columns=columns, note="" if index else note)


def _findings(card: Scorecard) -> Iterator[Table]:
    results = widgets.tested(card)
    metrics = list(
        dict.fromkeys(m for result in results for model in result.models for m in model.comparisons)
    )
    if not metrics:
        return

    def cells(_: ScenarioResult, model: ModelResult) -> list[Cell]:
        found = []
        for comparison in (model.comparisons.get(metric) for metric in metrics):
            if comparison is None:
                found += [Cell(), widgets.finding(None)]
                continue
            chance = "p < 0.001" if comparison.p_value < 0.001 else f"p = {comparison.p_value:.3f}"
            ties = f", {comparison.ties:,} tied" if comparison.ties else ""
            found += [widgets.estimate(comparison.wins), widgets.finding(comparison, chance + ties)]
        return found

    columns = [Column(title="Benchmark", holds="text", width=1.7)]
    for name in map(words.size_label, metrics):
        columns += [
            Column(title=f"Buildings won on {name}", width=1.1),
            Column(title=f"Finding on {name}", width=1.7),
        ]
    scopes = dict.fromkeys(widgets.resampled(result.resampling) for result in results)
    yield Table(
        title=f"How {words.shortened(card.subject, 60)} compares",
        columns=columns,
        rows=widgets.model_rows(card, cells, first=1),
        note=(
            "A finding weighs how far each building was won or lost, and its p-value is corrected for all "
            f"the comparisons in this table. {widgets.INTERVALS} {' '.join(scopes)}"
        ),
    )


def _criteria(card: Scorecard) -> Iterator[Table]:
    """The benchmarks show how demanding each requirement is. For a lone share, the quantile table does."""
    if [entry.criterion.kind for entry in card.verdict.criteria] == ["share"]:
        return
    # The table of failure rates shows how each model stands to a limit on those.
    shown = [entry for entry in card.verdict.criteria if entry.criterion.kind != "failures"]
    for start in range(0, len(shown), _CRITERIA_PER_TABLE):
        entries = shown[start : start + _CRITERIA_PER_TABLE]
        rows = []
        for model in card.main.models:
            cells = [widgets.name(model.name)]
            for entry in entries:
                result = entry.benchmarks.get(model.name, entry.result)
                cell = widgets.reached(entry.criterion, result)
                if result.finding != "absent" or model.name == card.subject:
                    cell.text += f" · {'met' if result.met else 'not met'}"
                cells.append(cell)
            rows.append(Row(cells=cells, own=model.name == card.subject))
        yield Table(
            title="Every model against the requirements" + (", continued" if start else ""),
            columns=[
                widgets.MODEL,
                *(Column(title=f"{e.requirement} ({e.criterion.scenario})", width=2.2) for e in entries),
            ],
            rows=rows,
            note=widgets.INTERVALS,
        )


def controls(card: Scorecard) -> Section | None:
    if not card.controls:
        return None
    lead = (
        "Controls are models with a deliberate fault. They were given the same data and held to the same "
        "criteria, apart from any on intervals. If one of them passes, this test cannot tell software with "
        "that fault from good software."
    )
    criteria = card.conditions.criteria
    rows = [
        Row(
            cells=[
                Cell(text=control.name, note=control.fault),
                Cell(text="Passed" if control.passed else "Caught", tone="bad" if control.passed else "good"),
                Cell(
                    text=words.capital(
                        words.listed(dict.fromkeys(words.topic(criteria[i]) for i in control.missed))
                    )
                ),
            ]
        )
        for control in card.controls
    ]
    columns = [
        Column(title="Control", holds="text", width=3),
        Column(title="Result", holds="text"),
        Column(title="Caught by", holds="text", width=3),
    ]
    return Section(
        title="Controls",
        blocks=[Text(text=lead), Table(title="How the controls fared", columns=columns, rows=rows)],
    )
