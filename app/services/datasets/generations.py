"""Each import gives a dataset a new generation of buildings. An old one stays while a round rests on it."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import Any

from sqlalchemy import delete, insert, select, update
from sqlalchemy.orm import Session

from app.db.datasets import Building, Mark
from app.db.operations import Job
from app.db.rounds import Member, Round
from app.runtime import jobs
from app.runtime.jobs import Kind

Rows = list[dict[str, Any]]


def succeed(db: Session, dataset_id: str, rows: Rows, marks: dict[str, set[str]]) -> None:
    """Put these buildings in the place of the present ones. `marks` are their fingerprints, by id."""
    inherited = _inherited_marks(db, dataset_id, rows)
    db.execute(update(Building).filter_by(dataset_id=dataset_id).values(retired=True))
    db.execute(insert(Building), rows)
    pairs = [{"building_id": id_, "mark": mark} for id_ in marks for mark in marks[id_] | inherited[id_]]
    if pairs:
        db.execute(insert(Mark), pairs)


def prune(db: Session, dataset_id: str) -> None:
    """Remove the old generations in which no round has a building."""
    # A round that was opened a moment ago may still be choosing among the old buildings.
    if db.scalar(select(Round.id).filter_by(dataset_id=dataset_id, phase="preparing")):
        return
    retired = select(Building.key).filter_by(dataset_id=dataset_id, retired=True)
    every, needed = (
        {key.rpartition("/")[0] for key in db.scalars(query)} for query in (retired, retired.join(Member))
    )
    for folder in sorted(every - needed):
        within = Building.key.startswith(f"{folder}/", autoescape=True)
        db.execute(delete(Building).where(Building.dataset_id == dataset_id, within))
        jobs.remove_later(db, dataset_id, folder)
    for job in db.scalars(select(Job).filter_by(subject_id=dataset_id, kind=Kind.DESCRIBE_BUILDING)).all():
        if db.get(Building, job.args["building"]) is None:
            db.delete(job)


def _inherited_marks(db: Session, dataset_id: str, rows: Rows) -> dict[str, set[str]]:
    """What lets the ledger know a meter that a round has seen, even if it is flat or its clock has moved.

    A building is succeeded by the one of its name, or else by the only newcomer that starts when it does.
    The ledger knows one without fingerprints by its id, so that is what it hands on.
    """
    inherited: dict[str, set[str]] = defaultdict(set)
    if not db.scalar(select(Round.id).where(Round.dataset_id == dataset_id, Round.phase != "draft")):
        return inherited
    query = select(Building.id, Building.name, Building.start, Mark.mark).outerjoin(Mark)
    old = db.execute(query.where(Building.dataset_id == dataset_id, ~Building.retired)).all()
    by_name, old_names = {row["name"]: row["id"] for row in rows}, {building.name for building in old}
    newcomers = [row for row in rows if row["name"] not in old_names]
    starts: Counter[datetime] = Counter(row["start"] for row in newcomers)
    by_start = {row["start"]: row["id"] for row in newcomers if starts[row["start"]] == 1}
    for id_, name, start, mark in old:
        if heir := by_name.get(name) or by_start.get(start):
            inherited[heir].add(mark or id_)
    return inherited
