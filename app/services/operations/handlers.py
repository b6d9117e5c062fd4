"""The function that does each kind of job."""

from collections.abc import Callable
from typing import assert_never

from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit, Kind, remove_files

Handler = Callable[[Context, Claim], Commit | None]


def handler_for(kind: Kind) -> Handler:
    """Each is imported when it is wanted, so a worker loads only what its jobs need."""
    match kind:
        case Kind.IMPORT_DATASET:
            from app.services.datasets.importing import import_dataset

            return import_dataset
        case Kind.DESCRIBE_BUILDING:
            from app.services.datasets.buildings import describe_building

            return describe_building
        case Kind.PLAN_ROUND:
            from app.services.rounds.planning import plan_round

            return plan_round
        case Kind.PREPARE_BATCH:
            from app.services.rounds.preparation import prepare_batch

            return prepare_batch
        case Kind.BUILD_PACKAGE:
            from app.services.rounds.preparation import build_package

            return build_package
        case Kind.RUN_BENCHMARK:
            from app.services.rounds.preparation import run_benchmark

            return run_benchmark
        case Kind.RUN_CONTROLS:
            from app.services.rounds.preparation import run_controls

            return run_controls
        case Kind.TRY_BATCH:
            from app.services.rounds.dry_runs import try_batch

            return try_batch
        case Kind.JUDGE_DRY_RUN:
            from app.services.rounds.dry_runs import judge_dry_run

            return judge_dry_run
        case Kind.SCORE_SUBMISSION:
            from app.services.submissions.scoring import score_submission

            return score_submission
        case Kind.ISSUE_SCORECARD:
            from app.services.results.scorecards import issue_scorecard

            return issue_scorecard
        case Kind.SUMMARISE_ROUND:
            from app.services.results.summaries import summarise_round

            return summarise_round
        case Kind.SEND_MAIL:
            from app.services.accounts.mail import send_mail

            return send_mail
        case Kind.REMOVE_BUILDINGS:
            from app.services.datasets.generations import remove_buildings

            return remove_buildings
        case Kind.REMOVE_FILES:
            return remove_files
        case _:
            assert_never(kind)
