"""The field test's report: the protocol's table 5, and its figures 12 and 13."""

from collections.abc import Iterator

from app.core.scoring.scores import METRICS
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
from app.scorecards.drawing.theme import COLOURS, PALETTE
from app.scorecards.findings.schema import FieldRow, Scorecard
from app.scorecards.sections import widgets

_RIVALS = 4


def results(card: Scorecard) -> Iterator[Block]:
    names = [name for name in card.field[0].scores if name != card.subject]
    shown = names[:_RIVALS]
    rows = []
    for index, row in enumerate(card.field):
        starts = index == 0 or card.field[index - 1].scenario != row.scenario
        outcome = (
            Cell()
            if row.passed is None
            else Cell(text="Pass" if row.passed else "Fail", tone="good" if row.passed else "bad")
        )
        rows.append(
            Row(
                cells=[
                    Cell(text=words.capital(words.size_label(row.metric))),
                    Cell(text=words.capital(row.required or words.NOTHING)),
                    _score(row, card.subject),
                    outcome,
                    *(_score(row, name) for name in shown),
                ],
                own=row.passed is not None,
                heading=f"{row.scenario} · {words.scenario_in_words(row.scenario)}" if starts else "",
            )
        )
    note = (
        "A field test speaks for one building and one period. The same software may do better or worse on "
        "another."
    )
    if len(names) > len(shown):
        note += f" These are the strongest {_RIVALS} of {len(names)} benchmarks, and the JSON has them all."
    yield Table(
        title="Results",
        columns=[
            Column(title="Metric", holds="text", width=1.8),
            Column(title="Required", width=1.65),
            Column(title=words.shortened(card.subject, 40), width=1.3),
            Column(title="Result", width=0.8),
            *(Column(title=name, width=1.2) for name in shown),
        ],
        rows=rows,
        note=note,
    )


def _score(row: FieldRow, name: str) -> Cell:
    score = row.scores[name]
    return Cell(
        text=words.capital(score)
        if isinstance(score, str)
        else words.number(score, METRICS[row.metric].unit, 2)
    )


def traces(card: Scorecard) -> Section | None:
    values = [
        value for trace in card.traces for value in (*trace.actual, *trace.predicted) if value is not None
    ]
    if not values:
        return None
    energy = words.daily_energy(card.conditions.interval_minutes)
    low, top = -words.round_up(-min(values)) if min(values) < 0 else 0, words.round_up(max(values))
    blocks: list[Block] = [
        Text(
            text=(
                f"{words.capital(energy)} over the prediction period, in true units. Gaps are days that were "
                "not scored. These charts show the hidden readings, and must not go to the vendor."
            )
        )
    ]
    for scenario in dict.fromkeys(trace.scenario for trace in card.traces):
        drawn, keys = [], [widgets.line_key("Metered", COLOURS["faint"])]
        for trace in [trace for trace in card.traces if trace.scenario == scenario][:2]:
            colour = PALETTE[0 if trace.model == card.subject else 6]
            frame = charts.Frame(
                trace.model,
                f"{words.capital(energy)} as metered and as predicted by {trace.model}, from {trace.start}.",
                panel_width(2),
            )
            drawn.append(charts.trace(frame, trace, colour, low, top))
            keys.append(widgets.line_key(trace.model, colour))
        blocks.append(Figure(title=f"Scenario {scenario}", charts=drawn, columns=2, keys=keys))
    return Section(title="Actual against predicted", blocks=blocks)
