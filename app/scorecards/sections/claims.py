"""Whether stated uncertainty can be believed."""

from collections.abc import Iterator

from app.core.cases import NOMINAL_LEVEL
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
    Tone,
    panel_width,
)
from app.scorecards.drawing import charts
from app.scorecards.findings.schema import ClaimResult, Scorecard
from app.scorecards.sections import widgets

_BAND_METRICS = ("coverage", "band_width", "adjusted_coverage", "interval_score")
_TONES: dict[str, Tone] = {"sound": "good", "too narrow": "bad", "too wide": "warn", "incomplete": "bad"}
_CHARTS = 3
_FAIR_COVERAGE = (90, 99)
"""From twice as many misses as claimed to a fifth as many."""


def uncertainty(card: Scorecard) -> Section | None:
    tables = [*_totals(card), *_bands(card)]
    if not tables:
        return None
    blocks: list[Block] = []
    for result in widgets.tested(card):
        for claim in result.claims:
            if claim.model == card.subject and (claim.method is None or result is card.main):
                blocks.append(
                    Text(title=", ".join(filter(None, [result.scenario, claim.method])), text=claim.sentence)
                )
    if not any(c.model == card.subject and not c.method for r in widgets.tested(card) for c in r.claims):
        blocks.insert(0, Text(text=f"{card.subject} stated no intervals of its own around its totals."))
    return Section(
        title="Uncertainty claims", blocks=[*blocks, *_band_sentence(card), *_ratios(card), *tables]
    )


def _band_sentence(card: Scorecard) -> Iterator[Text]:
    found = card.main.models[0].metrics.get("coverage")
    if found is None or found.median.value is None:
        return
    held, (low, high) = found.median.value, _FAIR_COVERAGE
    size = "too narrow" if held < low else "too wide" if held > high else "about right"
    text = (
        f"The stated {NOMINAL_LEVEL:g}% bands are {size}: in the median building they held "
        f"{words.number(held, '%')} of the readings."
    )
    yield Text(title=f"{card.main.scenario}, each reading", text=text)


def _name(claim: ClaimResult) -> str:
    return f"{claim.model}, {claim.method}" if claim.method else claim.model


def _ratios(card: Scorecard) -> Iterator[Figure]:
    """The subject's claims, and beside them the best of the benchmarks'."""
    shown = sorted((c for c in card.main.claims if c.eur_counts), key=lambda c: c.model != card.subject)[
        :_CHARTS
    ]
    if not shown:
        return
    top = words.round_up(max(max(claim.eur_counts or [0]) for claim in shown))
    columns = widgets.columns_for(len(shown))
    yield Figure(
        title=f"Error-to-uncertainty ratio (EUR) at {card.main.scenario}",
        charts=[
            charts.ratios(charts.Frame(_name(c), c.sentence, panel_width(columns)), c.eur_counts or [], top)
            for c in shown
        ],
        columns=columns,
        note=(
            f"Between −1 and 1 the stated interval held the true total, as it should for {NOMINAL_LEVEL:g}% "
            "of the buildings. The outermost bars include all that lie beyond."
        ),
    )


def _totals(card: Scorecard) -> Iterator[Table]:
    rows = [
        Row(
            cells=[
                widgets.name(claim.model, claim.method or ""),
                widgets.bar(claim.uicf, claim.model == card.subject, NOMINAL_LEVEL),
                widgets.estimate(claim.uicf),
                widgets.estimate(claim.halfwidth),
                Cell(text=words.number(claim.interval_score, decimals=1)),
                Cell(text=f"{result.buildings - claim.stated:,}"),
                Cell(text=words.capital(claim.finding), tone=_TONES.get(claim.finding, "neutral")),
            ],
            own=claim.model == card.subject,
            heading="" if index else widgets.scenario_heading(result),
        )
        for result in widgets.tested(card)
        for index, claim in enumerate(result.claims)
    ]
    if rows:
        yield Table(
            title=f"Stated {NOMINAL_LEVEL:g}% intervals around the total",
            columns=[
                widgets.MODEL,
                Column(holds="bar", width=1.6),
                Column(title="Held (UICF)", width=1.2),
                Column(title="Median half-width", width=1.2),
                Column(title="Interval score"),
                Column(title="No interval", width=0.9, unless_zero=True),
                Column(title="Finding", width=1.4),
            ],
            rows=rows,
            note=(
                "Ordered by the mean interval score, which charges for width and for every miss: lower is "
                "better. Intervals that are too wide come last. A building without an interval counts as a "
                f"miss. {widgets.INTERVALS}"
            ),
        )


def _bands(card: Scorecard) -> Iterator[Table]:
    rows = []
    for result in widgets.tested(card):
        for index, model in enumerate(m for m in result.models if "coverage" in m.metrics):
            cells = [
                widgets.estimate(model.metrics[m].median, METRICS[m].unit)
                if m in model.metrics
                else Cell(text=words.NOTHING)
                for m in _BAND_METRICS
            ]
            missing = Cell(text=f"{result.buildings - model.metrics['coverage'].count:,}")
            rows.append(
                Row(
                    cells=[widgets.name(model.name), *cells, missing],
                    own=model.name == card.subject,
                    heading="" if index else widgets.scenario_heading(result),
                )
            )
    if rows:
        yield Table(
            title=f"Stated {NOMINAL_LEVEL:g}% bands around each reading",
            columns=[
                widgets.MODEL,
                *(Column(title=METRICS[m].label, width=1.3) for m in _BAND_METRICS),
                Column(title="No band", unless_zero=True),
            ],
            rows=rows,
            note=(
                f"Medians over the buildings with a band. Coverage should be near {NOMINAL_LEVEL:g}%. "
                "Compare bands by the interval score, where lower is better: adjusted coverage depends on "
                f"the unit of energy. {widgets.INTERVALS}"
            ),
        )
