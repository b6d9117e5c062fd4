"""The files that the records name, so that a lost one is noticed."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.datasets import Building, Dataset
from app.db.operations import Fact, Job
from app.db.rounds import IssuedScorecard, Member, Round, Score, Submission
from app.errors import Problem
from app.runtime import storage_keys
from app.runtime.jobs import Kind
from app.scorecards.findings.evidence import Audience
from app.services.datasets import generations, originals

_ACCEPTED = "lost files"
_SHOWN = 20


@dataclass(frozen=True, slots=True)
class Named:
    key: str
    what: str
    digest: str | None = None


@dataclass(frozen=True)
class Inventory:
    files: list[Named]
    accepted: set[str]
    """The keys that the operator has declared lost."""

    @classmethod
    def of(cls, db: Session) -> "Inventory":
        return cls(list(_named(db)), _accepted(db))

    def lost(self, present: Collection[str], digests: Mapping[str, str] | None = None) -> list[Problem]:
        """Each problem's `file` is a key."""
        found = []
        for file in self.files:
            if file.key not in present:
                found.append(Problem(f"{file.what} is missing.", file.key))
            elif digests and file.digest and digests[file.key] != file.digest:
                found.append(Problem(f"{file.what} is damaged: it is not as it was stored.", file.key))
        return found

    def unaccepted(self, lost: list[Problem]) -> list[Problem]:
        return [problem for problem in lost if problem.file not in self.accepted]


def accept(db: Session, lost: Iterable[Problem]) -> None:
    keys = _accepted(db) | {str(problem.file) for problem in lost}
    db.merge(Fact(name=_ACCEPTED, value={"keys": sorted(keys)}))


def _accepted(db: Session) -> set[str]:
    fact = db.get(Fact, _ACCEPTED)
    return set(fact.value["keys"] if fact else ())


def first_few(lost: list[Problem]) -> list[Problem]:
    more = [Problem(f"And {len(lost) - _SHOWN:,} more.")] if len(lost) > _SHOWN else []
    return lost[:_SHOWN] + more


def _named(db: Session) -> Iterator[Named]:
    """Renderings, public copies and certificates are left out: they are made again when they are absent."""
    yield Named(storage_keys.SIGNING_KEY, "The signing key")
    for dataset in db.scalars(select(Dataset).where(Dataset.status != "deleted")).all():
        yield from _of_dataset(db, dataset)
    for round_ in db.scalars(select(Round)).all():
        yield from _results(db, round_)
        if round_.dataset.status != "deleted":
            yield from _of_round(db, round_)


def _of_dataset(db: Session, dataset: Dataset) -> Iterator[Named]:
    of = f"of the dataset {dataset.name!r}"
    files = [*dataset.files, *(dataset.addition["files"] if dataset.addition else ())]
    for index, file in enumerate(files):
        yield Named(originals.key_of(dataset.id, files, index), f"An original file {of}", file["digest"])
    described = {args["building"] for args in _done(db, dataset.id, Kind.DESCRIBE_BUILDING)}
    readings = f"The file of one building's readings {of}"
    kept = generations.in_state(dataset.id, "current") | generations.in_state(dataset.id, "retired")
    for building_id, key in db.execute(select(Building.id, Building.key).where(kept)):
        yield Named(key, readings)
        if building_id in described:
            yield Named(storage_keys.description(key), f"A building's description {of}")


def _of_round(db: Session, round_: Round) -> Iterator[Named]:
    of = f"of the round {round_.name!r}"
    for args in _done(db, round_.id, Kind.PREPARE_BATCH):
        for scenario in round_.rules.scenarios:
            yield Named(
                storage_keys.hidden(round_, scenario, args["batch"]), f"A file of hidden readings {of}"
            )
            if round_.opened_at is None:
                yield Named(storage_keys.part(round_, scenario, args["batch"]), f"A part of a package {of}")
    for args in _done(db, round_.id, Kind.BUILD_PACKAGE):
        yield Named(storage_keys.package(round_, args["scenario"]), f"A package {of}")
        yield Named(storage_keys.manifest(round_, args["scenario"]), f"A package's list of buildings {of}")
    sources = set(round_.rules.benchmarks)  # Controls keep no daily totals.
    sent = select(Submission.id, Submission.digest, Submission.program_digest).filter_by(round_id=round_.id)
    for submission_id, digest, program in db.execute(sent):
        sources.add(submission_id)
        yield Named(storage_keys.submission(round_.id, submission_id), f"A submission {of}", digest)
        if program:
            yield Named(storage_keys.program_logs(round_.id, submission_id), f"A program's log {of}")
    scored = (
        select(Score.scenario, Score.source, Member.batch)
        .join(Member, (Member.round_id == Score.round_id) & (Member.alias == Score.alias))
        .where(Score.round_id == round_.id)
    )
    for scenario, source, batch in db.execute(scored.distinct()):
        if source in sources:
            yield Named(
                storage_keys.daily(round_, scenario, source, batch or 0), f"A file of daily totals {of}"
            )


def _results(db: Session, round_: Round) -> Iterator[Named]:
    of = f"of the round {round_.name!r}"
    for folder in db.scalars(select(IssuedScorecard.folder).filter_by(round_id=round_.id)):
        yield from (
            Named(f"{folder}/{audience}.json", f"A scorecard {of}") for audience in get_args(Audience)
        )
    for args in _done(db, round_.id, Kind.SUMMARISE_ROUND):
        yield Named(storage_keys.summary(round_.id, args["basis"]), f"The summary {of}")


def _done(db: Session, subject_id: str, kind: Kind) -> list[dict[str, Any]]:
    return list(db.scalars(select(Job.args).filter_by(subject_id=subject_id, kind=kind, status="done")))
