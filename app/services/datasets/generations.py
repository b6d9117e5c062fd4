"""Each import gives a dataset a new generation of buildings. An old one stays while a round rests on it.

A generation is written and removed in pieces, and takes the place of the last by a change to two rows.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, delete, insert, select, update
from sqlalchemy.orm import Session

from app.db.datasets import Building, Generation, Mark
from app.db.operations import Job
from app.db.rounds import Member, Round
from app.runtime import jobs, storage_keys
from app.runtime.context import Context
from app.runtime.jobs import Claim, Commit, Kind
from app.runtime.pieces import cut, insert_in_pieces, write_in_pieces

_BUILDINGS = 100
"""In one transaction. Each has a mark for every month."""


def in_state(dataset_id: str, state: str) -> ColumnElement[bool]:
    """Selects the buildings of a dataset's generations that are in this state."""
    return Building.generation.in_(select(Generation.folder).filter_by(dataset_id=dataset_id, state=state))


@dataclass
class Newcomers:
    """The buildings of one attempt at an import. Nobody sees them before `succeed`."""

    ctx: Context
    claim: Claim
    has_inherited: bool = False

    @property
    def dataset_id(self) -> str:
        return self.claim.job.subject_id

    @property
    def folder(self) -> str:
        # With the lease in it, a worker that has lost the job cannot write among the winner's files.
        return storage_keys.series(self.dataset_id, self.claim.job.args["generation"], self.claim.lease)

    def begin(self) -> bool:
        """False, here and from `add`, once the job has passed to another worker."""
        with self.ctx.write() as db:
            if jobs.held(db, self.claim) is None:
                return False
            abandon(db, self.dataset_id)
            db.add(Generation(folder=self.folder, dataset_id=self.dataset_id, state="importing"))
        return True

    def add(self, rows: Sequence[dict[str, Any]], marks: Mapping[str, Sequence[str]]) -> bool:
        """Their files are stored already. `marks` are their fingerprints, by id."""
        pairs = [{"building_id": id_, "mark": mark} for id_ in marks for mark in set(marks[id_])]
        if insert_in_pieces(self.ctx, self.claim, Building, rows) and insert_in_pieces(
            self.ctx, self.claim, Mark, pairs
        ):
            return True
        self._remove_late_files()
        return False

    def flag_duplicates(self, names: Sequence[str]) -> None:
        def flag(db: Session, some: Sequence[str]) -> None:
            named = select(Building).where(Building.generation == self.folder, Building.name.in_(some))
            for row in db.scalars(named):
                row.quality = row.quality | {"flags": [*row.quality["flags"], "duplicate"]}

        write_in_pieces(self.ctx, self.claim, names, flag, _BUILDINGS)

    def inherit(self) -> None:
        """Take over what lets the ledger know a meter that a round has seen, even if it is flat or its clock
        has moved.
        """
        with self.ctx.read() as db:
            heirs = self._heirs(db)
        write_in_pieces(self.ctx, self.claim, heirs, _hand_on_marks, _BUILDINGS)
        self.has_inherited = bool(heirs)

    def succeed(self, db: Session) -> None:
        """Put these buildings in the place of the present ones."""
        if not self.has_inherited:  # The dataset's first round may have opened this very moment.
            for heirs in cut(self._heirs(db), _BUILDINGS):
                _hand_on_marks(db, heirs)
        retire(db, self.dataset_id)
        db.get_one(Generation, self.folder).state = "current"

    def _heirs(self, db: Session) -> list[tuple[str, str]]:
        """Pairs of an old id and a new one, if any round has used the dataset.

        A building is succeeded by the one of its name, or else by the only newcomer that starts when it does.
        """
        if not db.scalar(select(Round.id).where(Round.dataset_id == self.dataset_id, Round.phase != "draft")):
            return []
        old, new = (
            db.execute(select(Building.id, Building.name, Building.start).where(which)).all()
            for which in (in_state(self.dataset_id, "current"), Building.generation == self.folder)
        )
        by_name, old_names = {row.name: row.id for row in new}, {row.name for row in old}
        strangers = [row for row in new if row.name not in old_names]
        starts = Counter(row.start for row in strangers)
        by_start = {row.start: row.id for row in strangers if starts[row.start] == 1}
        return [(row.id, heir) for row in old if (heir := by_name.get(row.name) or by_start.get(row.start))]

    def _remove_late_files(self) -> None:
        """Those that were stored after the rest of the generation had been cleared away."""
        with self.ctx.read() as db:
            is_gone = db.get(Generation, self.folder) is None
        if is_gone:
            self.ctx.storage.remove(self.folder)


def retire(db: Session, dataset_id: str) -> None:
    db.execute(update(Generation).filter_by(dataset_id=dataset_id, state="current").values(state="retired"))


def abandon(db: Session, dataset_id: str) -> None:
    """Have all removed that an import wrote before it was refused, failed or died."""
    for generation in _generations(db, dataset_id, "importing"):
        _discard(db, generation)


def prune(db: Session, dataset_id: str) -> None:
    """Have the old generations removed in which no round has a building."""
    # A round that was opened a moment ago may still be choosing among the old buildings.
    if db.scalar(select(Round.id).filter_by(dataset_id=dataset_id, phase="preparing")):
        return
    for generation in _generations(db, dataset_id, "retired"):
        if not db.scalar(select(Building.id).filter_by(generation=generation.folder).join(Member).limit(1)):
            _discard(db, generation)


def remove_buildings(ctx: Context, claim: Claim) -> Commit:
    folder = claim.job.args["generation"]
    with ctx.read() as db:
        ids = db.scalars(select(Building.id).filter_by(generation=folder)).all()
    write_in_pieces(
        ctx,
        claim,
        ids,
        lambda db, some: db.execute(delete(Building).where(Building.id.in_(some))),
        _BUILDINGS,
    )

    def commit(db: Session) -> None:
        db.execute(delete(Generation).filter_by(folder=folder))
        jobs.remove_later(db, claim.job.subject_id, folder)

    return commit


def _generations(db: Session, dataset_id: str, state: str) -> Sequence[Generation]:
    return db.scalars(select(Generation).filter_by(dataset_id=dataset_id, state=state)).all()


def _discard(db: Session, generation: Generation) -> None:
    generation.state = "discarded"
    described = select(Job).filter_by(subject_id=generation.dataset_id, kind=Kind.DESCRIBE_BUILDING)
    for job in db.scalars(described).all():
        if db.scalar(select(Building.generation).filter_by(id=job.args["building"])) == generation.folder:
            db.delete(job)
    jobs.enqueue(db, Kind.REMOVE_BUILDINGS, generation.dataset_id, generation=generation.folder)


def _hand_on_marks(db: Session, heirs: Sequence[tuple[str, str]]) -> None:
    """The ledger knows a building without fingerprints by its id, so that is what it hands on."""
    marks = defaultdict(set)
    ids = {id_ for pair in heirs for id_ in pair}
    for id_, mark in db.execute(select(Mark.building_id, Mark.mark).where(Mark.building_id.in_(ids))):
        marks[id_].add(mark)
    lacking = {(new, mark) for old, new in heirs for mark in (marks[old] or {old}) - marks[new]}
    if lacking:
        db.execute(insert(Mark), [{"building_id": id_, "mark": mark} for id_, mark in lacking])
