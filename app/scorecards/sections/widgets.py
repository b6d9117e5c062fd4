"""Cells, columns and legends that several sections use."""

from collections.abc import Callable, Iterable, Sequence

from app.core.rules import criteria
from app.core.rules.criteria import Criterion
from app.core.scoring.scores import METRICS
from app.core.statistics.comparison import Comparison
from app.core.statistics.precision import LEVEL, Estimate, Resampling
from app.core.statistics.verdicts import Judgement
from app.scorecards import words
from app.scorecards.document import Bar, Cell, Column, Key, Row, Tone
from app.scorecards.drawing.charts import point_colour
from app.scorecards.drawing.theme import COLOURS, DASHES, PALETTE
from app.scorecards.findings.schema import ModelResult, ScenarioResult, Scorecard, Standing

INTERVALS = f"Small figures are {LEVEL:g}% confidence intervals."
NOT_APPLICABLE = "Not applicable"
MODEL = Column(title="Model", holds="text", width=2.2)
_STANDINGS: dict[str, Tone] = {"better": "good", "worse": "bad", "no clear difference": "neutral"}
_SHAPES = (
    '<circle cx="7" cy="6" r="4.5"/>',
    '<path d="M3 2h8v8H3z"/>',
    '<path d="M7 1.5l5 8.5H2z"/>',
    '<path d="M7 1l5 5-5 5-5-5z"/>',
    '<path d="M7 10.5L2 2h10z"/>',
)


def tested(card: Scorecard) -> list[ScenarioResult]:
    """The scenarios that have buildings, longest training first, as the protocol prints them."""
    return [result for result in reversed(card.scenarios) if result.buildings]


def columns_for(charts: int) -> int:
    return {1: 1, 2: 2, 4: 2}.get(charts, 3)


def scenario_heading(result: ScenarioResult) -> str:
    return (
        f"{result.scenario} · {words.scenario_in_words(result.scenario)} · "
        f"{words.counted(result.buildings, 'building')}"
    )


def name(model: str, note: str = "") -> Cell:
    """A long name stands in full in the title, and need not swell every row."""
    return Cell(text=words.shortened(model, 40), note=note)


def model_rows(
    card: Scorecard, cells: Callable[[ScenarioResult, ModelResult], list[Cell]], first: int = 0
) -> list[Row]:
    """A row for each model from the `first` on, grouped by scenario."""
    return [
        Row(
            cells=[name(model.name), *cells(result, model)],
            own=model.name == card.subject,
            heading="" if index else scenario_heading(result),
        )
        for result in tested(card)
        for index, model in enumerate(result.models[first:])
    ]


def estimate(found: Estimate, unit: str = "%", beside: float | None = None) -> Cell:
    return Cell(text=words.number(found.value, unit, beside=beside), note=words.span(found, unit))


def bar(found: Estimate, own: bool, target: float | None = None) -> Cell:
    if found.value is None:
        return Cell()
    return Cell(bar=Bar(value=found.value, low=found.low or 0, high=found.high or 0, target=target, own=own))


def standing_columns(card: Scorecard) -> list[Column]:
    headline = card.headline
    return [
        Column(holds="bar", width=1.6),
        Column(title=words.capital(words.limit(headline.metric, headline.limit)), width=1.5),
        Column(title=f"Median {words.size_label(headline.metric)}", width=1.2),
        Column(title="Failures", width=0.8, unless_zero=True),
    ]


def standing_cells(card: Scorecard, model: Standing) -> list[Cell]:
    failures = Cell(text=f"{model.failures:,}")
    if not model.applicable:
        return [Cell(), Cell(text=NOT_APPLICABLE), Cell(text=words.NOTHING), failures]
    median = estimate(model.median, METRICS[card.headline.metric].unit)
    return [bar(model.within, model.name == card.subject), estimate(model.within), median, failures]


def finding(comparison: Comparison | None, note: str = "") -> Cell:
    if comparison is None:
        return Cell(text=NOT_APPLICABLE)
    return Cell(text=words.finding(comparison), tone=_STANDINGS[comparison.standing], note=note)


def reached(criterion: Criterion, result: Judgement) -> Cell:
    if not result.applicable or result.finding == "absent":
        return Cell(text=words.reached(criterion, result))
    note = words.span(result.reached, "" if criterion.kind in ("relative", "ratio") else "%")
    if result.added_bias and (second := words.span(result.added_bias)):
        note = f"{note}; {second}"
    return Cell(text=words.reached(criterion, result), note=note)


def against_reference(model: ModelResult, metrics: Sequence[str]) -> list[Cell]:
    """A ratio for each metric, and the lean."""
    found = model.against_reference
    if found is None:
        return [Cell(text=words.NOTHING)] * (len(metrics) + 1)
    cells = [
        Cell(text=words.times(ratio.value), note=words.span(ratio, ""))
        if (ratio := found.ratios.get(metric))
        else Cell(text="n/a")
        for metric in metrics
    ]
    lean = (
        Cell(text=words.signed(found.lean.value), note=words.span(found.lean))
        if found.lean
        else Cell(text="Withheld")
    )
    return [*cells, lean]


def ratio_metrics(card: Scorecard) -> list[str]:
    return criteria.ratio_metrics(card.conditions.interval_minutes)


def reference_columns(metrics: Sequence[str]) -> list[Column]:
    return [
        *(Column(title=words.capital(words.error_name(m)), width=1.15) for m in metrics),
        Column(title="Lean", width=1.15),
    ]


def resampled(resampling: Resampling) -> str:
    """Which unit was resampled, and so whom the intervals and comparisons speak for."""
    sites = words.counted(resampling.sites, "site")
    if resampling.unit == "site":
        return f"Resampled by site ({sites}), as buildings of one site share their weather."
    if not resampling.sites:
        return "Resampled by building. No sites are recorded, so shared weather is not allowed for."
    these = "this site" if resampling.sites == 1 else f"these {sites}"
    return (
        f"The findings hold for {these} and may not carry over to others: the sites are too few or too "
        "uneven to resample, so buildings were resampled."
    )


def _key(label: str, width: int, drawing: str) -> Key:
    size = f'width="{width}" height="12"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" aria-hidden="true" {size}>{drawing}</svg>'
    return Key(label=words.shortened(label, 48), svg=svg)


def line_key(label: str, colour: str, dash: Sequence[int] = (1, 0), weight: float = 2) -> Key:
    pattern = " ".join(map(str, dash))
    return _key(
        label,
        24,
        f'<path d="M0 6h24" stroke="{colour}" stroke-width="{weight}" stroke-dasharray="{pattern}"/>',
    )


def line_keys(names: Iterable[str]) -> list[Key]:
    return [line_key(name, PALETTE[i], DASHES[i], 1.6 if i else 3) for i, name in enumerate(names)]


def limit_key() -> Key:
    return line_key("Limit", COLOURS["bad"], (4, 3), 1)


def point_keys(names: Sequence[str]) -> list[Key]:
    labels = [*names[: len(_SHAPES)], *(["Other benchmarks"] if len(names) > len(_SHAPES) else [])]
    return [
        _key(label, 14, f'<g fill="{point_colour(i)}">{_SHAPES[i % len(_SHAPES)]}</g>')
        for i, label in enumerate(labels)
    ]
