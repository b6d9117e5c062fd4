"""Which readings each vendor has been given or had feedback on, and which rounds that spoils for it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.scenarios import Periods
from app.core.series import add_months
from app.db.datasets import Building, Mark
from app.db.rounds import Entry, Exposure, Round
from app.errors import Conflict
from app.runtime.context import Context
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.rounds import lookups

ExposureKind = Literal["given", "feedback"]


class LedgerLine(BaseModel):
    round_id: str
    round: str
    dataset: str
    scenario: str
    kind: ExposureKind
    buildings: int
    at: datetime


def record(db: Session, entry: Entry, scenario: str, kind: ExposureKind) -> None:
    if db.get(Exposure, (entry.vendor_id, entry.round_id, scenario, kind)) is None:
        db.add(Exposure(vendor_id=entry.vendor_id, round_id=entry.round_id, scenario=scenario, kind=kind))


def lines(ctx: Context, vendor_id: str) -> list[LedgerLine]:
    with ctx.read() as db:
        people.load(db, vendor_id, "vendor")
        query = select(Exposure, Round).join(Round).where(Exposure.vendor_id == vendor_id)
        return [
            LedgerLine(
                round_id=round_.id,
                round=round_.name,
                dataset=round_.dataset.name,
                scenario=seen.scenario,
                kind="given" if seen.kind == "given" else "feedback",
                buildings=round_.counts[seen.scenario],
                at=seen.at,
            )
            for seen, round_ in db.execute(query.order_by(Exposure.at.desc()))
        ]


def refuse_if_spoilt(db: Session, entry: Entry, scenario: str) -> None:
    """Asked at every download and submission, since a vendor can learn things while a round is open."""
    if not entry.override and conflicts(db, entry.round, [entry.vendor_id], [scenario]):
        raise Conflict(
            "You have been given some of the readings that this scenario withholds, or feedback on them, in "
            "another round. The test would not be blind. Ask the administrator, who can override this."
        )


def conflicts(
    db: Session, round_: Round, vendor_ids: Collection[str], scenarios: Sequence[str] | None = None
) -> dict[str, list[str]]:
    """For each vendor to whom the round is not blind, the reasons, in an administrator's words."""
    if not round_.rules.blind:
        return {}
    by_round: dict[str, list[Exposure]] = defaultdict(list)
    for seen in db.scalars(
        select(Exposure).where(Exposure.vendor_id.in_(vendor_ids), Exposure.round_id != round_.id)
    ):
        by_round[seen.round_id].append(seen)
    wanted: PeriodsByBuilding = {}
    found: dict[str, list[str]] = defaultdict(list)
    for other_id, exposures in by_round.items():
        other = db.get_one(Round, other_id)
        if not (pairs := _same_meters(db, round_.dataset_id, other.dataset_id)):
            continue
        wanted = wanted or _periods(db, round_, scenarios or round_.rules.scenarios)
        past = _periods(db, other, other.rules.scenarios)
        harms = {
            what: _harm(pairs, wanted, past, *what) for what in {(e.scenario, e.kind) for e in exposures}
        }
        harmed: dict[tuple[str, str], set[str]] = defaultdict(set)
        for seen in exposures:
            for harm, buildings in harms[seen.scenario, seen.kind].items():
                harmed[seen.vendor_id, harm] |= buildings
        for (vendor_id, harm), buildings in sorted(harmed.items()):
            found[vendor_id].append(
                f"In the round {other.name!r} it {harm} of {len(buildings)} of these buildings."
            )
    return dict(found)


def endangered(db: Session, round_: Round) -> list[str]:
    """Warnings for each open blind round in which one of this round's vendors meets the same meters."""
    vendors = select(Entry.vendor_id).where(Entry.round_id == round_.id)
    live = select(Round).where(Round.id != round_.id, Round.phase.in_(["preparing", "open"]))
    return [
        f"The round {other.name!r} is testing some of these vendors on some of these meters. "
        "What they are given here can make the ledger refuse them there. "
        "Close that round first, or use other buildings."
        for other in db.scalars(
            live.where(Round.id.in_(select(Entry.round_id).where(Entry.vendor_id.in_(vendors))))
        )
        if other.rules.blind and _same_meters(db, round_.dataset_id, other.dataset_id)
    ]


PeriodsByBuilding = dict[str, dict[str, Periods]]


def _periods(db: Session, round_: Round, scenarios: Sequence[str]) -> PeriodsByBuilding:
    """Until the round has chosen its buildings, all that it might choose."""
    rules = round_.rules
    if round_.counts:
        places = [(member.building, member.scenarios) for member in lookups.members(db, round_.id)]
    else:
        chosen = None if rules.buildings is None else set(rules.buildings)
        candidates = db.scalars(select(Building).where(catalogue.current(round_.dataset_id)))
        places = [(b, rules.scenarios) for b in candidates if chosen is None or b.name in chosen]
    return {
        building.id: {
            scenario: periods
            for scenario, periods in rules.periods(building.start, building.end, building.attributes).items()
            if scenario in its and scenario in scenarios
        }
        for building, its in places
    }


def _same_meters(db: Session, dataset_id: str, other_id: str) -> set[tuple[str, str]]:
    """Matched here, because SQLite plans the join of both sides as every building against every other."""

    def marks(of: str) -> Iterable[tuple[str, str | None]]:
        return db.execute(select(Building.id, Mark.mark).outerjoin(Mark).where(Building.dataset_id == of))

    # A flat load has no fingerprints, but is still itself.
    owners = defaultdict(list)
    for theirs, mark in marks(other_id):
        owners[mark or theirs].append(theirs)
    return {(mine, theirs) for mine, mark in marks(dataset_id) for theirs in owners.get(mark or mine, ())}


def _harm(
    pairs: set[tuple[str, str]], wanted: PeriodsByBuilding, past: PeriodsByBuilding, scenario: str, kind: str
) -> dict[str, set[str]]:
    """The buildings that one exposure spoils, by the way in which it does."""
    harmed: dict[str, set[str]] = defaultdict(set)
    for mine, theirs in pairs:
        if (old := past.get(theirs, {}).get(scenario)) is None:
            continue
        first, end = (old.start, old.split) if kind == "given" else (old.split, old.end)
        for new in wanted.get(mine, {}).values():
            if first < new.end and end > new.split:
                how = "was given readings from" if kind == "given" else "had feedback on"
                harmed[f"{how} the hidden period"].add(mine)
            elif kind == "given" and first < new.start and end > min(new.start, add_months(new.split, -12)):
                harmed["was given readings that extend the training period"].add(mine)
    return harmed
