"""The job that scores a submission."""

import json
import zipfile
from contextlib import ExitStack
from functools import cache, partial
from typing import NamedTuple

from sqlalchemy import select

from app.core.cases import Inputs, Truth
from app.core.outcomes import vendor_outcome
from app.core.series import Grid
from app.db.rounds import Member, Round, Submission
from app.formats import packages
from app.formats.options import ReadOptions, Source
from app.formats.series_files import read_truths
from app.formats.submissions import read_submission
from app.runtime import storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit
from app.services.rounds import lookups
from app.services.rounds.score_sheet import ScoreSheet


class Expected(NamedTuple):
    """What a submission must cover, and what its fitted values may. It holds no hidden value."""

    prediction: dict[str, Grid]
    training: dict[str, Grid]

    @classmethod
    def of(cls, ctx: Context, round_: Round, scenario: str) -> "Expected":
        manifest = json.loads(ctx.storage.get(storage_keys.manifest(round_, scenario)))
        return cls(packages.prediction_grids(manifest), packages.training_grids(manifest))


def score_submission(ctx: Context, claim: Claim) -> Commit:
    with ctx.read() as db:
        submission = db.get_one(Submission, claim.job.args["submission"])
        round_ = lookups.round_of(db, submission.round_id)
        batch_of = dict(db.execute(select(Member.alias, Member.batch).filter_by(round_id=round_.id)).all())
    scenario, sheet = submission.scenario, ScoreSheet(round_)
    expected, training = Expected.of(ctx, round_, scenario)
    options = ReadOptions.model_validate(submission.read_options)
    with (
        ctx.storage.local(storage_keys.submission(round_.id, submission.id)) as path,
        ctx.storage.putting() as put,
        ExitStack() as opened,
    ):

        @cache
        def package() -> zipfile.ZipFile:
            stored = opened.enter_context(ctx.storage.open(storage_keys.package(round_, scenario)))
            return opened.enter_context(zipfile.ZipFile(stored))

        def inputs(alias: str) -> Inputs:
            return packages.read_inputs(*packages.building_files(package(), alias))

        rules, source = round_.rules, Source(path, submission.file_name)
        truths: dict[str, Truth] = {}
        batch = 0
        answers = read_submission(source, expected, ctx.settings.limits, options, training)
        for done, (alias, answer) in enumerate(answers):
            claim.progress(done, len(expected))
            if not truths:
                batch = batch_of[alias] or 0
                truths = read_truths(ctx.storage.get(storage_keys.hidden(round_, scenario, batch)))
            outcome = vendor_outcome(answer, partial(inputs, alias), truths.pop(alias), rules)
            sheet.add(scenario, submission.id, alias, outcome)
            if not truths:
                sheet.store_traces(put, batch)
    return sheet.commit
