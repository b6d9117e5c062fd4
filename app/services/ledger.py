"""Which readings each vendor has been given or had feedback on, and which rounds that spoils for it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlalchemy import select
from sqlalchemy.orm import Session, aliased

from app.core.scenarios import Periods, Scenario
from app.core.series import add_months
from app.db.datasets import Building, Mark
from app.db.rounds import Entry, Exposure, Round
from app.errors import Conflict
from app.services import accounts, lookups
from app.services.context import Context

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
        accounts.load(db, vendor_id, "vendor")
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
    wanted = _periods(db, round_, scenarios or round_.rules.scenarios) if by_round else {}
    found: dict[str, list[str]] = defaultdict(list)
    for other_id, exposures in by_round.items():
        other = db.get_one(Round, other_id)
        pairs = _same_meters(db, round_.dataset_id, other.dataset_id)
        past = _periods(db, other, other.rules.scenarios) if pairs else {}
        harms = {
            (scenario, kind): _harm(pairs, wanted, past, scenario, kind)
            for scenario, kind in {(seen.scenario, seen.kind) for seen in exposures}
        }
        for vendor_id in {seen.vendor_id for seen in exposures}:
            worst: dict[str, set[str]] = defaultdict(set)
            for seen in exposures:
                for harm, buildings in (
                    harms[seen.scenario, seen.kind].items() if seen.vendor_id == vendor_id else ()
                ):
                    worst[harm] |= buildings
            found[vendor_id] += [
                f"In the round {other.name!r} it {harm} of {len(buildings)} of these buildings."
                for harm, buildings in sorted(worst.items())
            ]
    return {vendor_id: reasons for vendor_id, reasons in found.items() if reasons}


PeriodsByBuilding = dict[str, dict[str, Periods]]


def _periods(db: Session, round_: Round, scenarios: Sequence[str]) -> PeriodsByBuilding:
    """Until the round has chosen its buildings, all that it might choose."""
    rules = round_.rules
    if round_.counts:
        places = [(member.building, member.scenarios) for member in lookups.members(db, round_.id)]
    else:
        chosen = None if rules.buildings is None else set(rules.buildings)
        candidates = db.scalars(select(Building).where(Building.dataset_id == round_.dataset_id))
        places = [(b, rules.scenarios) for b in candidates if chosen is None or b.name in chosen]
    parsed = {scenario: Scenario.parse(scenario) for scenario in scenarios}
    return {
        building.id: {
            s: parsed[s].periods(building.start, building.end, rules.anchor) for s in its if s in parsed
        }
        for building, its in places
    }


def _same_meters(db: Session, dataset_id: str, other_id: str) -> set[tuple[str, str]]:
    mine, theirs, my_mark, their_mark = aliased(Building), aliased(Building), aliased(Mark), aliased(Mark)
    query = (
        select(mine.id, theirs.id)
        .join(my_mark, my_mark.building_id == mine.id)
        .join(their_mark, their_mark.mark == my_mark.mark)
        .join(theirs, theirs.id == their_mark.building_id)
        .where(mine.dataset_id == dataset_id, theirs.dataset_id == other_id)
    )
    pairs = {(one, other) for one, other in db.execute(query.distinct())}
    if dataset_id == other_id:  # A flat load has no fingerprints, but is still itself.
        pairs |= {
            (same, same) for same in db.scalars(select(Building.id).where(Building.dataset_id == other_id))
        }
    return pairs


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
