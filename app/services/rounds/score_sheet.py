"""How the outcomes of benchmarks and submissions are stored."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.core.outcomes import Outcome
from app.core.scoring.scores import Trace
from app.db.rounds import Round, Score
from app.formats.series_files import write_traces
from app.runtime import storage_keys


class ScoreSheet:
    """Outcomes on their way out of a job: daily traces to storage, and scores to the database."""

    def __init__(self, round_: Round) -> None:
        self._round = round_
        self._rows: list[dict[str, Any]] = []
        self._traces: dict[tuple[str, str], dict[str, Trace]] = defaultdict(dict)

    def add(self, scenario: str, source: str, alias: str, outcome: Outcome) -> None:
        place = {"round_id": self._round.id, "source": source, "scenario": scenario, "alias": alias}
        self._rows.append(place | {"metrics": outcome.metrics, "failure": outcome.failure})
        self._traces[scenario, source] |= {alias: outcome.trace} if outcome.trace else {}

    def store_traces(self, put: Callable[[str, bytes], None], batch: int) -> None:
        """Store those that were added since the last call."""
        while self._traces:
            (scenario, source), traces = self._traces.popitem()
            put(storage_keys.daily(self._round, scenario, source, batch), write_traces(traces))

    def commit(self, db: Session) -> None:
        if self._rows:
            db.execute(insert(Score), self._rows)
