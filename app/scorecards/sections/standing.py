"""The tables of page one: the requirements, each scenario, the benchmarks and the detectable saving."""

from collections.abc import Iterator

from app.core.models import billing
from app.core.models.registry import MODELS
from app.core.statistics.precision import LEVEL, Estimate
from app.scorecards import words
from app.scorecards.document import Block, Cell, Column, Item, Items, Row, Table
from app.scorecards.findings.schema import CriterionResult, ScenarioResult, Scorecard
from app.scorecards.sections import widgets

_APBE = (
    "APBE is how far the predicted total is from the metered total. Most of it is the building's own change, "
    "which no model can foresee."
)
_RIVALS = 5
_TILE_SIZES = (1, 10, 25, 50)
_LONGEST_RATIO = 2.0
"""A ratio's bar ends here, so that the reference's own error lies at its middle."""
_MANY_FAILURES = 5.0
"""Percent. More than this stands out in a scenario's line, whether or not a criterion limits it."""


def results(card: Scorecard) -> Iterator[Block]:
    if card.verdict.criteria:
        yield _requirements(card)
    if card.main.buildings:
        yield _scenarios(card)
        yield from _benchmarks(card)
        yield from _savings(card)


def _requirements(card: Scorecard) -> Table:
    """A limit on failures that holds in several scenarios takes one row, that of the worst."""
    criteria = card.verdict.criteria
    rows = [_requirement(e, e.criterion.scenario) for e in criteria if e.criterion.kind != "failures"]
    for requirement in dict.fromkeys(e.requirement for e in criteria if e.criterion.kind == "failures"):
        alike = [entry for entry in criteria if entry.requirement == requirement]
        worst = max(alike, key=lambda entry: (not entry.result.met, entry.result.reached.value or 0))
        several = len(alike) > 1
        rows.append(_requirement(worst, f"Worst of {len(alike)}" if several else worst.criterion.scenario))
    standard = {"recommended": "the recommended standard", "protocol": "the protocol's example"}
    return Table(
        title="Requirements"
        + (f" of {standard[card.conditions.standard]}" if card.conditions.standard else ""),
        columns=[
            Column(title="Requirement", holds="text", width=4.2),
            Column(title="Scenario", width=1),
            Column(holds="bar", width=1.4),
            Column(title="Reached", width=1.9),
            Column(title="Result", width=1.15),
        ],
        rows=rows,
        note=(
            f"The upright mark is the requirement. Black lines and small figures are {LEVEL:g}% confidence "
            "intervals. A building that was not predicted is a failure, and counts as the worst result."
        ),
        stacks=True,
    )


def _requirement(entry: CriterionResult, where: str) -> Row:
    criterion, result = entry.criterion, entry.result
    note = words.capital(result.finding or "") if result.finding != "sound" else ""
    if not note and result.applicable and not result.clear and not result.withheld:
        note = "Within noise"
    reached, bar = widgets.reached(criterion, result), Cell()
    if criterion.kind in ("share", "uncertainty"):
        bar = widgets.bar(result.reached, True, criterion.share if criterion.kind == "share" else None)
    elif criterion.kind == "ratio":
        bar = widgets.bar(_on_ratio_scale(result.reached), True, _share_of_bar(criterion.limit))
    if result.count is not None and result.finding != "absent":
        reached.text += f" ({result.count:,} of {entry.buildings:,})"
    outcome = Cell(text="Met" if result.met else "Not met", tone="good" if result.met else "bad", note=note)
    return Row(cells=[Cell(text=entry.requirement), Cell(text=where), bar, reached, outcome])


def _share_of_bar(ratio: float) -> float:
    return round(min(100 * ratio / _LONGEST_RATIO, 100.0), 2)


def _on_ratio_scale(ratio: Estimate) -> Estimate:
    if ratio.value is None:
        return ratio
    high = _LONGEST_RATIO if ratio.high is None else ratio.high
    return Estimate.of(*map(_share_of_bar, (ratio.value, ratio.low or 0, high)))


def _scenarios(card: Scorecard) -> Table:
    paired = card.main.models[0].against_reference is not None
    metrics = widgets.ratio_metrics(card)

    def row(result: ScenarioResult) -> Row:
        own = result.models[0]
        many = own.failures * 100 > _MANY_FAILURES * result.buildings
        failures = Cell(text=f"{own.failures:,} of {result.buildings:,}", tone="bad" if many else None)
        cells = [
            Cell(text=result.scenario, note=words.scenario_in_words(result.scenario).partition(",")[0]),
            *(widgets.against_reference(own, metrics) if paired else []),
            *widgets.standing_cells(card, own)[1:3],
            failures if own.submitted else Cell(text="Not sent", tone="bad"),
        ]
        return Row(cells=cells, own=result is card.main)

    note = _APBE if card.headline.metric == "apbe" else ""
    if paired:
        note = (
            f"Errors are multiples of those of the reference, {card.reference}, in the median building: "
            "under 1 is better. The lean is how far its baseline lies above the reference's, in percent "
            f"of the metered energy. {note}"
        )
    return Table(
        title=f"Each scenario{', against the reference' if paired else ''}",
        columns=[
            Column(title="Scenario", holds="text", width=1.7),
            *(widgets.reference_columns(metrics) if paired else []),
            *(column.model_copy(update={"width": 1.25}) for column in widgets.standing_columns(card)[1:]),
        ],
        rows=[row(result) for result in widgets.tested(card)],
        note=note if card.verdict.criteria else f"{note} {widgets.INTERVALS}",
        stacks=True,
    )


def _summary(card: Scorecard, name: str) -> str:
    usual = MODELS[name].summary if name in MODELS else ""
    return billing.summary(name, card.conditions.interval_minutes) or usual


def _benchmarks(card: Scorecard) -> Iterator[Table]:
    main = card.main
    rivals = main.models[1:]
    if not rivals:
        return
    compared = list(dict.fromkeys(metric for rival in rivals for metric in rival.comparisons))
    metrics = [
        m
        for m in compared
        if m != "cvrmse_daily" or m == card.headline.metric or "cvrmse_hourly" not in compared
    ]
    rows = [
        Row(
            cells=[
                widgets.name(rival.name, _summary(card, rival.name)),
                widgets.standing_cells(card, rival)[1],
                *(widgets.finding(rival.comparisons.get(metric)) for metric in reversed(metrics)),
            ]
        )
        for rival in rivals[:_RIVALS]
    ]
    notes = [
        f"These are the strongest {_RIVALS} of {len(rivals)} benchmarks." if len(rivals) > _RIVALS else "",
        "“Better” and “worse” weigh every building, and are said only if chance is an unlikely cause.",
        widgets.resampled(main.resampling),
    ]
    this = "This software" if card.role == "vendor" else "This model"
    yield Table(
        title=f"Against the public benchmarks at {main.scenario}",
        columns=[
            Column(title="Benchmark", holds="text", width=4.2),
            widgets.standing_columns(card)[1].model_copy(update={"width": 1.3}),
            *(
                Column(title=f"{this}, on {words.size_label(metric)}", width=2)
                for metric in reversed(metrics)
            ),
        ],
        rows=rows,
        note=" ".join(filter(None, notes)),
        stacks=True,
    )


def _savings(card: Scorecard) -> Iterator[Block]:
    own = card.main.models[0]
    if own.savings is None or own.failures == card.main.buildings or not own.savings.detectable:
        return
    shown = [found for found in own.savings.detectable if found.size in _TILE_SIZES]
    items = [
        Item(
            label="One building" if found.size == 1 else f"{found.size} buildings of like size",
            value="None" if found.saving.value is None else words.number(found.saving.value, "%"),
            note="Too many failures"
            if found.saving.value is None
            else " · ".join(
                filter(None, [words.span(found.saving), f"bound {words.number(found.bound, '%')}"])
            ),
        )
        for found in shown
    ]
    confidence = f"{card.conditions.confidence:g}%"
    note = (
        "The software's error alone can show a saving as large as the bound. A true saving of the detectable "
        f"size is measured as more than that in {confidence} of cases."
    )
    if own.failures:
        note += " A portfolio with a building that it failed on counts as the worst result."
    yield Items(kind="tiles", title=f"Detectable saving at {card.main.scenario}", items=items, note=note)
