"""The offline test repeated a month apart, which shows how a short training depends on its season.

Granderson and Price (2014) call for this, but had too few months of readings to do it.
"""

import calendar
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from app.core.rules.terms import Rules
from app.core.scenarios import Scenario
from app.core.scoring.scores import ModelScores
from app.formats.spreadsheets import csv_chunks
from app.offline import trial
from app.offline.trial import Candidate
from app.offline.vendor_program import Contender
from app.scorecards import words
from app.scorecards.document import (
    Cell,
    Column,
    Document,
    Figure,
    Row,
    Section,
    Table,
    Text,
    panel_width,
)
from app.scorecards.findings.evidence import Conditions
from app.scorecards.findings.summaries import CHARTED_RIVALS
from app.scorecards.rendering.html import render_document

_METRICS = ("apbe", "nmbe", "mape_monthly", "cvrmse_daily")
_SLACK = timedelta(days=7)
_CHARTED = ("apbe", "mape_monthly")


@dataclass(frozen=True)
class Season:
    """One model in one scenario, on the buildings whose training starts in one month of the year."""

    scenario: str
    model: str
    month: int
    buildings: int
    failures: int
    medians: dict[str, float | None]


def _within_the_readings(rules: Rules, candidate: Candidate) -> list[str]:
    """A year that lacks its first month is still eligible, but it does not start in that month."""
    first, end = candidate.grid.start.date() - _SLACK, candidate.grid.end.date() + _SLACK
    periods = zip(candidate.standing.scenarios, candidate.periods(rules), strict=True)
    return [scenario for scenario, days in periods if first <= days.start and days.end <= end]


class Seasons:
    def __init__(self, subject: str) -> None:
        self._subject = subject
        self._scores: dict[tuple[str, str, int], list[list[float] | None]] = defaultdict(list)

    def add(
        self, rules: Rules, chosen: list[Candidate], results: Mapping[str, Mapping[str, ModelScores]]
    ) -> None:
        """`results` are by model and scenario."""
        models = [model for model in results if model not in rules.all_control_sources]
        for candidate in chosen:
            standing = candidate.standing
            for scenario, periods in zip(standing.scenarios, candidate.periods(rules), strict=True):
                for model in () if scenario in standing.screened_out else models:
                    scores = results[model][scenario].scores.get(candidate.name)
                    row = None if scores is None else [scores.get(metric, np.nan) for metric in _METRICS]
                    self._scores[scenario, model, periods.start.month].append(row)

    def repeat(
        self,
        rules: Rules,
        chosen: list[Candidate],
        duplicates: list[list[str]],
        months: int,
        contender: Contender | None,
        logs: Path,
        jobs: int,
    ) -> None:
        """On those of the buildings that still have enough readings with their periods moved by `months`."""
        moved = [found for candidate in chosen if (found := candidate.moved(months, rules.anchor))]
        if not moved:
            return
        plain: dict[str, object] = {"buildings": None, "sample": None, "fit_screen": None, "uncertainty": []}
        rules = trial.choose(rules.model_copy(update=plain), moved, duplicates)
        for candidate in moved:
            candidate.standing.scenarios = _within_the_readings(rules, candidate)
        moved = [candidate for candidate in moved if candidate.standing.scenarios]
        results: dict[str, dict[str, ModelScores]] = defaultdict(lambda: defaultdict(ModelScores))
        runs = trial.outcomes(rules, moved, contender, logs / f"moved-{months}", jobs, controls=False)
        with closing(runs):
            for model, scenario, building, outcome in runs if moved else ():
                outcome.add_to(results[model][scenario], building)
        self.add(rules, moved, results)

    def __iter__(self) -> Iterator[Season]:
        for key in sorted(self._scores, key=lambda k: (Scenario.parse(k[0]), k[1] != self._subject, k[1:])):
            rows = self._scores[key]
            table = np.array([row for row in rows if row]).reshape(-1, len(_METRICS))
            medians = {
                metric: None if np.isnan(values).all() else round(float(np.nanmedian(values)), 3)
                for metric, values in zip(_METRICS, table.T, strict=True)
            }
            yield Season(*key, len(rows), len(rows) - len(table), medians)

    def table(self) -> bytes:
        header = (
            "scenario",
            "model",
            "start_month",
            "buildings",
            "failures",
            *(f"median_{m}" for m in _METRICS),
        )
        rows = (
            (
                s.scenario,
                s.model,
                s.month,
                s.buildings,
                s.failures,
                *("" if v is None else v for v in s.medians.values()),
            )
            for s in self
        )
        return b"".join(csv_chunks(header, rows))

    def page(self, conditions: Conditions) -> bytes:
        lead = (
            "The test was repeated with its periods moved by a month at a time. The prediction period moves "
            "with the training, and a building counts only where it has enough readings, so compare the "
            "numbers of buildings too. Figures are medians over the predicted buildings."
        )
        found = list(self)
        document = Document(
            kind="Accuracy by start month",
            title=self._subject,
            subtitle=conditions.dataset + (" (synthetic data)" if conditions.synthetic else ""),
            edition=conditions.round_name,
            footer=f"Issued {words.moment(conditions.issued_at)}",
            confidential="",
            cover=[Text(text=lead, leads=False)],
            sections=[
                self._section([season for season in found if season.scenario == scenario])
                for scenario in dict.fromkeys(season.scenario for season in found)
            ],
        )
        return render_document(document).encode()

    def _section(self, seasons: list[Season]) -> Section:
        # These import Altair, which a run that draws nothing should not pay for.
        from app.scorecards.drawing import charts
        from app.scorecards.sections import widgets

        scenario, drawn = seasons[0].scenario, []
        models = list(dict.fromkeys(season.model for season in seasons))[: CHARTED_RIVALS + 1]
        for metric in _CHARTED:
            known = [(s, value) for s in seasons if (value := s.medians[metric]) is not None]
            lines = [{s.month: value for s, value in known if s.model == model} for model in models]
            if any(lines):
                top = words.round_up(max(value for line in lines for value in line.values()))
                alt = "By the month in which training starts. The table below gives the figures."
                frame = charts.Frame(f"Median {words.label(metric)}", alt, panel_width(2))
                drawn.append(charts.by_month(frame, lines, words.axis_title(metric), top))
        figure = Figure(title="By start month", charts=drawn, columns=2, keys=widgets.line_keys(models))
        table = Table(
            title=f"{words.shortened(self._subject, 60)} by start month",
            columns=[
                Column(title="Training starts in", holds="text"),
                Column(title="Buildings"),
                Column(title="Failures", unless_zero=True),
                *(Column(title=words.axis_title(metric)) for metric in _METRICS),
            ],
            rows=[
                Row(
                    cells=[
                        Cell(text=calendar.month_name[s.month]),
                        Cell(text=f"{s.buildings:,}"),
                        Cell(text=f"{s.failures:,}"),
                        *(Cell(text=words.number(value)) for value in s.medians.values()),
                    ]
                )
                for s in seasons
                if s.model == self._subject
            ],
            note="start_months.csv has every model.",
        )
        return Section(
            title=f"Scenario {scenario}: {words.scenario_in_words(scenario)}", blocks=[figure, table]
        )
