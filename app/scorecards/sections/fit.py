"""What a good fit to the training period says of the hidden one."""

from collections.abc import Callable, Iterator

from app.core.scoring.scores import METRICS
from app.core.uncertainty.training_fit import FIT_METRICS
from app.scorecards import words
from app.scorecards.document import Block, Cell, Column, Row, Section, Table, Text
from app.scorecards.findings.model_study import MIN_GROUP
from app.scorecards.findings.schema import FitGroup, FitResult, Scorecard
from app.scorecards.sections import widgets

_FIGURES = (("CV(RMSE)", "%", 1), ("NMBE", "%", 2), ("R²", "", 2), ("FSU", "%", 1))
"""The title, the unit and the decimals of each of FIT_METRICS."""


def training_fit(card: Scorecard) -> Section | None:
    screen = card.conditions.fit_screen
    if screen is None or not card.fits:
        return None
    lead = (
        "Programmes usually accept a model for a building on its fit to the training period. The screen here "
        f"is {screen.in_words()}. It takes no part in the verdict."
    )
    if card.role == "vendor":
        lead += (
            f" The fitted values of {card.subject} are as the vendor sent them: a test cannot verify those."
            if any(fit.model == card.subject for fit in card.fits)
            else f" {card.subject} sent no fitted values, which are optional."
        )
    blocks: list[Block] = [Text(text=lead), _fits(card), *_sentence(card), *_hidden_period(card)]
    return Section(title="Fit to the training period", blocks=blocks)


def _rows(card: Scorecard, cells: Callable[[FitResult], list[Cell]]) -> list[Row]:
    """Every model in the headline scenario, and the first model alone in the others."""
    headline, first = card.headline.scenario, card.fits[0].model
    shown = [fit for fit in card.fits if fit.scenario == headline]
    shown += [fit for fit in reversed(card.fits) if fit.scenario != headline and fit.model == first]
    return [
        Row(
            cells=[widgets.name(fit.model), Cell(text=fit.scenario), *cells(fit)],
            own=fit.model == card.subject,
        )
        for fit in shown
    ]


def _fits(card: Scorecard) -> Table:
    field = card.conditions.kind == "field"

    def cells(fit: FitResult) -> list[Cell]:
        figures = [
            Cell(text=words.number(fit.medians[metric], unit, decimals))
            for metric, (_, unit, decimals) in zip(FIT_METRICS, _FIGURES, strict=True)
        ]
        if field:
            return [*figures, Cell(text="Yes" if fit.passed.value else "No")]
        return [*figures, Cell(text=f"{fit.buildings:,}"), widgets.estimate(fit.passed)]

    titles = [title if field else f"Median {title}" for title, _, _ in _FIGURES]
    titles += ["Passes the screen"] if field else ["Buildings", "Pass the screen"]
    return Table(
        title="Fit",
        columns=[
            widgets.MODEL,
            Column(title="Scenario", width=0.9),
            *(Column(title=t, width=1.1) for t in titles),
        ],
        rows=_rows(card, cells),
        note="Each model is measured at the resolution of its predictions. Coarser ones fit more easily.",
    )


def _sentence(card: Scorecard) -> Iterator[Text]:
    headline = card.headline
    fit = next((f for f in card.fits if f.scenario == headline.scenario and f.passing and f.failing), None)
    if fit and fit.passing and fit.failing:
        yield Text(
            text=(
                f"Of the {words.counted(fit.passing.buildings, 'building')} for which {fit.model} passes the "
                f"screen at {fit.scenario}, {words.number(fit.passing.within.value, '%')} were then "
                f"predicted {words.limit(headline.metric, headline.limit)}. Of the other "
                f"{fit.failing.buildings:,}, {words.number(fit.failing.within.value, '%')} were."
            )
        )


def _hidden_period(card: Scorecard) -> Iterator[Table]:
    if card.conditions.kind == "field":
        return
    unit = METRICS[card.headline.metric].unit

    def side(group: FitGroup | None, withheld: bool) -> list[Cell]:
        if group is None:
            return [Cell(text="Withheld" if withheld else words.NOTHING), Cell(), Cell()]
        return [
            widgets.estimate(group.within),
            widgets.estimate(group.median, unit),
            widgets.estimate(group.cvrmse),
        ]

    within, median = (column.title for column in widgets.standing_columns(card)[1:3])
    titles = [f"{title[0].lower()}{title[1:]}" for title in (within, median, "median CV(RMSE)")]
    note = widgets.INTERVALS
    if any(fit.withheld for fit in card.fits):
        note += f" A row is withheld if it would reveal the scores of fewer than {MIN_GROUP} buildings."
    yield Table(
        title="The hidden period of the buildings that passed the screen, and of those that failed it",
        columns=[
            widgets.MODEL,
            Column(title="Scenario", width=1.05),
            *(
                Column(title=f"{name}: {title}", width=1.35)
                for name in ("Passed", "Failed")
                for title in titles
            ),
        ],
        rows=_rows(card, lambda fit: [*side(fit.passing, fit.withheld), *side(fit.failing, fit.withheld)]),
        note=note,
    )
