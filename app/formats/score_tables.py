"""`scores.csv`: one row for each building, scenario, model and metric."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from app.core.scoring.scores import ModelScores
from app.formats.spreadsheets import csv_chunks

HEADER = ("building", "scenario", "model", "metric", "value")
FAILED = {"failed": 1.0}
"""Stands in for the metrics of a building that a model did not predict."""


class ScoreRow(NamedTuple):
    building: str
    scenario: str
    model: str
    metrics: Mapping[str, float] | None


def rows_of(model: str, results: Mapping[str, ModelScores]) -> Iterator[ScoreRow]:
    """From a model's results by scenario."""
    for scenario, found in results.items():
        for building in sorted([*found.scores, *found.failures]):
            yield ScoreRow(building, scenario, model, found.scores.get(building))


def scores_csv(rows: Iterable[ScoreRow]) -> Iterator[bytes]:
    return csv_chunks(
        HEADER,
        (
            (row.building, row.scenario, row.model, metric, float(f"{value:.10g}"))
            for row in rows
            for metric, value in sorted((FAILED if row.metrics is None else row.metrics).items())
        ),
    )
