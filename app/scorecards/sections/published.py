"""The results of ten models on other buildings, as context.

The figures are tables 3 and 5 of Granderson, Touzani, Custodio, Sohn, Jump and Fernandes, "Accuracy of
automated measurement and verification (M&V) techniques for energy savings in commercial buildings",
Applied Energy 173 (2016).
"""

from app.scorecards import words
from app.scorecards.document import Cell, Column, Row, Section, Table, Text
from app.scorecards.findings.schema import Scorecard
from app.scorecards.sections import widgets

_MODELS = (
    "M1: principal components and bins",
    "M2: forests and the mean week",
    "M3: regression with drift",
    "M4: mean week",
    "M5: time of week and temperature",
    "M6: M5, weighted in time",
    "M7: neighbours and a linear model",
    "M8: adaptive regression splines",
    "M9: bins and regression",
    "M10: nearest neighbours",
)
_BUILDINGS = {"12:12": 441, "9:12": 470, "6:12": 530, "3:12": 537}
_METRICS = ("nmbe", "cvrmse_daily")
_QUARTILES = {
    "12:12": (
        (-5.93, -1.7, 3.09, 10.4, 15.69, 23.74),
        (-4.8, -0.63, 4.95, 7.66, 11.72, 22.27),
        (-3.94, 0.35, 5.65, 7.19, 11.66, 22.43),
        (-10.51, -1.93, 2.43, 10.41, 16.91, 31.25),
        (-5.85, -1.25, 3.86, 8.92, 12.69, 22.81),
        (-4.9, -0.73, 3.67, 8.52, 12.2, 22.19),
        (-7.18, -2.97, 2.08, 8.78, 11.79, 19.65),
        (-4.67, -0.51, 4.31, 7.87, 11.96, 22.79),
        (-5.18, -1.1, 3.35, 7.73, 11.94, 23.64),
        (-4.45, -0.32, 5.1, 8.0, 12.78, 23.91),
    ),
    "9:12": (
        (-6.78, -2.02, 2.95, 11.94, 19.35, 27.76),
        (-4.71, -0.68, 3.15, 7.54, 12.18, 21.69),
        (-4.65, -0.2, 4.85, 7.47, 11.93, 22.52),
        (-12.07, -1.07, 3.32, 10.39, 17.57, 32.18),
        (-5.73, -1.26, 2.84, 8.85, 12.77, 22.19),
        (-5.2, -0.92, 3.06, 8.48, 12.67, 22.05),
        (-6.93, -2.62, 1.62, 8.46, 11.81, 19.73),
        (-5.31, -0.88, 2.81, 7.98, 12.76, 25.37),
        (-5.26, -0.98, 3.25, 8.27, 13.45, 26.18),
        (-4.07, -0.55, 3.56, 8.22, 13.06, 22.53),
    ),
    "6:12": (
        (-9.88, -4.19, 1.47, 15.89, 23.63, 31.18),
        (-4.71, -0.73, 3.47, 8.15, 13.16, 21.77),
        (-5.66, -0.67, 4.77, 8.22, 13.1, 23.09),
        (-9.97, -2.22, 1.93, 10.8, 18.67, 30.95),
        (-6.23, -1.79, 2.26, 9.14, 13.65, 22.35),
        (-5.3, -0.88, 2.6, 8.75, 13.76, 22.34),
        (-7.77, -3.57, 1.02, 8.53, 12.4, 19.78),
        (-4.07, -0.36, 4.01, 8.15, 14.09, 26.71),
        (-5.94, -1.65, 2.67, 10.03, 17.45, 28.84),
        (-4.46, -0.84, 3.12, 9.06, 14.44, 23.27),
    ),
    "3:12": (
        (-23.25, -12.77, -1.77, 28.7, 40.18, 50.04),
        (-3.38, 1.3, 13.16, 8.56, 15.93, 31.53),
        (-4.5, -0.17, 4.45, 8.88, 15.88, 31.84),
        (-9.07, -2.66, 2.85, 11.34, 19.45, 33.31),
        (-4.48, 0.21, 5.06, 9.81, 17.18, 32.96),
        (-5.54, -0.81, 4.17, 9.62, 16.17, 30.5),
        (-11.0, -3.19, 5.81, 9.9, 15.98, 33.95),
        (-3.63, 1.38, 9.1, 9.05, 16.88, 30.72),
        (-9.96, -3.5, 1.88, 12.19, 29.34, 47.59),
        (-3.51, 1.14, 10.23, 9.5, 17.72, 32.53),
    ),
}
"""By scenario and model: the three quartiles of each of _METRICS."""


def context(card: Scorecard) -> Section | None:
    scenario, own = card.main.scenario, card.main.models[0]
    if scenario not in _QUARTILES or not own.metrics.keys() >= set(_METRICS):
        return None
    lead = (
        "Granderson and others (Applied Energy 173, 2016) tested ten models in the same way on the "
        f"electricity of {_BUILDINGS[scenario]} commercial buildings, most of them in California and "
        "Washington, DC. These results are from other buildings. Buildings differ more than good models do, "
        "so the table shows the usual size of the errors and cannot rank this software against those models."
    )
    here = [
        Cell(text=words.number(own.metrics[m].quantiles[p])) for m in _METRICS for p in ("25", "50", "75")
    ]
    rows = [Row(cells=[widgets.name(own.name), *here], own=True, heading="This test")]
    rows += [
        Row(
            cells=[Cell(text=name), *(Cell(text=words.number(value)) for value in values)],
            heading="" if index else "Published, from other buildings",
        )
        for index, (name, values) in enumerate(zip(_MODELS, _QUARTILES[scenario], strict=True))
    ]
    titles = [f"{name}, {part}" for name in ("NMBE", "Daily CV(RMSE)") for part in ("25%", "median", "75%")]
    table = Table(
        title=f"Quartiles at {scenario} (%)",
        columns=[Column(title="Model", holds="text", width=3), *(Column(title=title) for title in titles)],
        rows=rows,
    )
    return Section(title="Published results on other buildings", blocks=[Text(text=lead), table])
