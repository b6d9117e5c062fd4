"""The job that scores a submission, and how outcomes are stored."""

import json
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from app.core.cases import Truth
from app.core.outcomes import Outcome, judge
from app.core.scores import Trace
from app.core.series import Grid
from app.db.rounds import Member, Round, Score, Submission
from app.formats.options import ReadOptions, Source
from app.formats.packages import prediction_grids
from app.formats.series_files import read_truths, write_traces
from app.formats.submissions import read_submission
from app.services import lookups, places
from app.services.context import Context
from app.services.jobs import Claim, Commit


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
            put(places.daily(self._round, scenario, source, batch), write_traces(traces))

    def commit(self, db: Session) -> None:
        if self._rows:
            db.execute(insert(Score), self._rows)


def expected_grids(ctx: Context, round_: Round, scenario: str) -> dict[str, Grid]:
    """What a submission must cover. It comes from the package's manifest, so it holds no hidden value."""
    return prediction_grids(json.loads(ctx.storage.get(places.manifest(round_, scenario))))


def score_submission(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        submission = db.get_one(Submission, claim.job.args["submission"])
        round_ = lookups.round_of(db, submission.round_id)
        batch_of = dict(db.execute(select(Member.alias, Member.batch).filter_by(round_id=round_.id)).all())
    scenario, sheet = submission.scenario, ScoreSheet(round_)
    expected = expected_grids(ctx, round_, scenario)
    options = ReadOptions.model_validate(submission.read_options)
    with ctx.storage.local(places.submission(round_.id, submission.id)) as path, ctx.storage.putting() as put:
        truths: dict[str, Truth] = {}
        batch = 0
        answers = read_submission(Source(path, submission.file_name), expected, ctx.settings.limits, options)
        for done, (alias, answer) in enumerate(answers):
            claim.progress(done, len(expected))
            if not truths:
                batch = batch_of[alias] or 0
                truths = read_truths(ctx.storage.get(places.hidden(round_, scenario, batch)))
            sheet.add(scenario, submission.id, alias, judge(truths.pop(alias), answer))
            if not truths:
                sheet.store_traces(put, batch)
    return sheet.commit
