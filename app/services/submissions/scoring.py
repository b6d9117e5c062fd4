"""The job that scores a submission."""

import json

from sqlalchemy import select

from app.core.cases import Truth
from app.core.outcomes import judge
from app.core.series import Grid
from app.db.rounds import Member, Round, Submission
from app.formats.options import ReadOptions, Source
from app.formats.packages import prediction_grids
from app.formats.series_files import read_truths
from app.formats.submissions import read_submission
from app.runtime import storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.rounds import lookups
from app.services.rounds.score_sheet import ScoreSheet


def expected_grids(ctx: Context, round_: Round, scenario: str) -> dict[str, Grid]:
    """What a submission must cover. It comes from the package's manifest, so it holds no hidden value."""
    return prediction_grids(json.loads(ctx.storage.get(storage_keys.manifest(round_, scenario))))


def score_submission(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        submission = db.get_one(Submission, claim.job.args["submission"])
        round_ = lookups.round_of(db, submission.round_id)
        batch_of = dict(db.execute(select(Member.alias, Member.batch).filter_by(round_id=round_.id)).all())
    scenario, sheet = submission.scenario, ScoreSheet(round_)
    expected = expected_grids(ctx, round_, scenario)
    options = ReadOptions.model_validate(submission.read_options)
    with (
        ctx.storage.local(storage_keys.submission(round_.id, submission.id)) as path,
        ctx.storage.putting() as put,
    ):
        truths: dict[str, Truth] = {}
        batch = 0
        answers = read_submission(Source(path, submission.file_name), expected, ctx.settings.limits, options)
        for done, (alias, answer) in enumerate(answers):
            claim.progress(done, len(expected))
            if not truths:
                batch = batch_of[alias] or 0
                truths = read_truths(ctx.storage.get(storage_keys.hidden(round_, scenario, batch)))
            sheet.add(scenario, submission.id, alias, judge(truths.pop(alias), answer))
            if not truths:
                sheet.store_traces(put, batch)
    return sheet.commit
