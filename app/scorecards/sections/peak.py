"""Accuracy in the peak hours, where programmes pay most for savings."""

from app.scorecards import words
from app.scorecards.document import Cell, Column, Row, Section, Table, Text
from app.scorecards.findings.schema import ModelResult, ScenarioResult, Scorecard
from app.scorecards.sections import widgets

_METRICS = ("nmbe_peak", "nmbe", "cvrmse_peak", "cvrmse_hourly")


def peak_hours(card: Scorecard) -> Section | None:
    peak, main = card.conditions.peak, card.main
    if peak is None or not any("cvrmse_peak" in model.metrics for model in main.models):
        return None
    lead = (
        f"The peak hours are {peak.in_words()} of the prediction period. The days are chosen by their mean "
        "temperature, never by their load. A negative NMBE is a baseline that is too high, which would be "
        "paid out as savings at the peak."
    )

    def row(result: ScenarioResult, model: ModelResult) -> Row:
        cells = [widgets.name(model.name), Cell(text=result.scenario), *(_median(model, m) for m in _METRICS)]
        return Row(cells=cells, own=model.name == card.subject)

    rows = [row(result, result.models[0]) for result in widgets.tested(card)]
    table = Table(
        title="The peak hours beside all hours",
        columns=[
            widgets.MODEL,
            Column(title="Scenario", width=0.8),
            *(Column(title=f"Median {words.label(metric)}", width=1.2) for metric in _METRICS),
        ],
        rows=[*rows, *(row(main, rival) for rival in main.models[1:])],
        note=f"Over the predicted buildings. {widgets.INTERVALS}",
    )
    return Section(title="Peak hours", blocks=[Text(text=lead), table])


def _median(model: ModelResult, metric: str) -> Cell:
    if found := model.metrics.get(metric):
        return widgets.estimate(found.median)
    return Cell(
        text="Withheld"
        if metric in model.withheld
        else "n/a"
        if metric in model.not_applicable
        else words.NOTHING
    )
