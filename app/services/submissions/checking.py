"""Check a file's form, and look for slips in it. No hidden value is read here."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.core.cases import Prediction
from app.core.plausibility import signs
from app.db.rounds import Entry, Round, Submission
from app.errors import InvalidInput, Problem, TooLarge
from app.formats.notes import refusal
from app.formats.options import ReadOptions, Source
from app.formats.submissions import read_submission
from app.runtime import storage_keys
from app.runtime.context import Actor, Context
from app.runtime.field_types import Software
from app.runtime.storage import naming_a_full_disk
from app.services.rounds import lookups
from app.services.rounds.entry_views import SubmissionWarning
from app.services.submissions import slips
from app.services.submissions.scoring import Expected

_SPARE_BYTES, _BYTES_A_ROW = 256 << 20, 500


class Checked(BaseModel):
    valid: bool = True
    buildings: int
    predicted: int
    failures: int
    warnings: list[SubmissionWarning] = Field(description="Empty if nothing looks odd.")


@dataclass(frozen=True)
class Examination:
    """What a file for one scenario is held against."""

    round: Round
    scenario: str
    earlier: list[Submission]
    in_hand: list[str]
    """The scenarios whose packages the sender has had. A warning about another's readings would give some
    of them away, with no line in the ledger and no bar to reopening the lock before it."""

    @classmethod
    def of(cls, db: Session, actor: Actor, entry: Entry, scenario: str) -> "Examination":
        scenarios, latest = entry.round.rules.scenarios, lookups.latest(db, entry)
        earlier = [latest[before] for before in scenarios[: scenarios.index(scenario)] if before in latest]
        in_hand = [s for s in scenarios if actor.is_administrator or lookups.was_given(db, entry, s)]
        return cls(entry.round, scenario, earlier, in_hand)

    def check(
        self, ctx: Context, source: Source, digest: str, options: ReadOptions, software: Software | None
    ) -> Checked:
        return ctx.run_check(partial(self._check, source, digest, options, software))

    def _check(
        self, source: Source, digest: str, options: ReadOptions, software: Software | None, ctx: Context
    ) -> Checked:
        """It may run in another process, which is not to open connections to the database."""
        with naming_a_full_disk():
            expected = Expected.of(ctx, self.round, self.scenario)
            package = storage_keys.package(self.round, self.scenario)
            found, failed = {}, []
            try:
                for alias, answer in _read(ctx, source, expected, options):
                    if isinstance(answer, str):
                        failed.append(alias)
                    elif self.scenario in self.in_hand:
                        found[alias] = signs(slips.habits(ctx.storage, package)[alias], answer)
            except InvalidInput:
                self._refuse_another_scenarios(ctx, source, expected, options)
                raise
        return Checked(
            buildings=len(expected.prediction),
            predicted=len(expected.prediction) - len(failed),
            failures=len(failed),
            warnings=[
                *slips.in_predictions(found),
                *slips.in_failures(failed, len(expected.prediction)),
                *slips.against_earlier(self.earlier, digest, software),
            ],
        )

    def _refuse_another_scenarios(
        self, ctx: Context, source: Source, expected: Expected, options: ReadOptions
    ) -> None:
        for other in self.in_hand:
            theirs = Expected.of(ctx, self.round, other)
            if theirs != expected and _is_valid(_read(ctx, source, theirs, options)):
                message = (
                    f"This is an answer to scenario {other}, whose buildings or dates differ from those of "
                    f"{self.scenario}. Send the predictions that you made from the {self.scenario} package."
                )
                raise refusal(Problem(message, source.name))


def _read(
    ctx: Context, source: Source, expected: Expected, options: ReadOptions
) -> Iterator[tuple[str, Prediction | str]]:
    # A dataset's limit would let one vendor's file keep the checks busy for an hour.
    most = _SPARE_BYTES + _BYTES_A_ROW * sum(grid.length for grids in expected for grid in grids.values())
    limits = ctx.settings.limits
    limits = limits.model_copy(update={"unpacked_bytes": min(limits.unpacked_bytes, most)})
    return read_submission(source, expected.prediction, limits, options, expected.training)


def _is_valid(answers: Iterator[object]) -> bool:
    with suppress(InvalidInput, TooLarge):
        return sum(1 for _ in answers) > 0
    return False
