"""Which readings each vendor has been given or had feedback on, and which rounds that spoils for it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache, partial
from typing import Any, Literal

from pydantic import BaseModel
from sqlalchemy import CompoundSelect, select, union
from sqlalchemy.orm import Session, aliased

from app.core.rules.common_dates import site_of
from app.core.rules.selection import IN_USE, SEEN
from app.core.rules.terms import Rules
from app.core.scenarios import Periods
from app.core.series import add_months
from app.db.datasets import Building, Mark
from app.db.rounds import Entry, Exposure, Member, Round
from app.errors import Conflict
from app.runtime.context import Context
from app.runtime.pieces import cut
from app.services.accounts import people
from app.services.datasets import catalogue
from app.services.rounds import lookups

ExposureKind = Literal["given", "feedback"]
PeriodsByBuilding = dict[str, dict[str, Periods]]

_PLACE = (Building.id, Building.start, Building.end, Building.attributes)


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
    # A draft of unseen buildings draws again as it opens, if the ledger has moved on.
    if not round_.rules.blind or (round_.rules.unseen and round_.phase == "draft"):
        return {}
    found: dict[str, list[str]] = defaultdict(list)
    wanted = cache(lambda: _periods(db, round_, scenarios or round_.rules.scenarios))
    harms = _harms(db, round_.dataset_id, lambda _: wanted(), vendor_ids, round_.id)
    for vendor_id, other, harm, buildings in harms:
        found[vendor_id].append(
            f"In the round {other.name!r} it {harm} of {len(buildings)} of these buildings."
        )
    return dict(found)


def unavailable(
    db: Session, dataset_id: str, rules: Rules, vendor_ids: Collection[str], round_id: str = ""
) -> dict[str, dict[str, str]]:
    """By vendor id and building id, why a sample of unseen buildings under these rules may not draw it.

    Those of a vendor's other unfinished rounds are among them: what it is yet to be given there would
    make the ledger refuse it here, or the other way round.
    """
    found: dict[str, dict[str, str]] = {vendor_id: {} for vendor_id in vendor_ids}
    for other, vendors in _unfinished(db, vendor_ids, round_id).items():
        shared = {mine: IN_USE for mine, _ in _same_meters(db, dataset_id, other)} if other.counts else {}
        for vendor_id in vendors:
            found[vendor_id] |= shared
    wanted = partial(_candidates, db, dataset_id, rules, rules.scenarios)
    for vendor_id, _, _, buildings in _harms(db, dataset_id, wanted, vendor_ids, round_id):
        found[vendor_id] |= dict.fromkeys(buildings, SEEN)
    return found


def withheld(db: Session, round_: Round, rules: Rules) -> dict[str, str]:
    """By building id, why the round may not draw it for the vendors that it has now."""
    if not rules.unseen:
        return {}
    vendor_ids = [entry.vendor_id for entry in lookups.entries(db, round_.id)]
    found = unavailable(db, round_.dataset_id, rules, vendor_ids, round_.id)
    return {building: why for theirs in found.values() for building, why in theirs.items()}


def endangered(db: Session, round_: Round) -> list[str]:
    """Warnings for each open blind round in which one of this round's vendors meets the same meters."""
    vendor_ids = [entry.vendor_id for entry in lookups.entries(db, round_.id)]
    return [
        f"The round {other.name!r} is testing some of these vendors on some of these meters. "
        "What they are given here can make the ledger refuse them there. "
        "Close that round first, or use other buildings."
        for other in tests_of_same_meters(db, round_, vendor_ids)
    ]


def tests_of_same_meters(db: Session, round_: Round, vendor_ids: Collection[str]) -> Iterator[Round]:
    """These vendors' other blind rounds that have not closed and share a meter with this one."""
    for other in _unfinished(db, vendor_ids, round_.id):
        if other.rules.blind and not other.closed_at:
            ours, theirs = (_periods(db, one, one.rules.scenarios) for one in (round_, other))
            if any(a in ours and b in theirs for a, b in _same_meters(db, round_.dataset_id, other)):
                yield other


def _unfinished(db: Session, vendor_ids: Collection[str], but: str) -> dict[Round, list[str]]:
    """The rounds in which these vendors may still be given readings or feedback, and which of them."""
    found = defaultdict(list)
    live = select(Entry).join(Round).where(Round.id != but, Round.phase.in_(["preparing", "open", "closing"]))
    for entry in db.scalars(live.where(Entry.vendor_id.in_(vendor_ids))):
        if not entry.no_scorecard:
            found[entry.round].append(entry.vendor_id)
    return found


def _harms(
    db: Session,
    dataset_id: str,
    wanted: Callable[[list[str]], PeriodsByBuilding],
    vendor_ids: Collection[str],
    but: str,
) -> Iterator[tuple[str, Round, str, set[str]]]:
    """A vendor, a round in which it learnt too much, in what way, and the buildings that this spoils.

    `wanted` gives the periods of those buildings that it is asked about, at the least.
    """
    by_round: dict[str, list[Exposure]] = defaultdict(list)
    for seen in db.scalars(
        select(Exposure).where(Exposure.vendor_id.in_(vendor_ids), Exposure.round_id != but)
    ):
        by_round[seen.round_id].append(seen)
    for other_id, exposures in by_round.items():
        other = db.get_one(Round, other_id)
        if not (pairs := _same_meters(db, dataset_id, other)):
            continue
        past, ours = _periods(db, other, other.rules.scenarios), wanted([*{mine for mine, _ in pairs}])
        harms = {what: _harm(pairs, ours, past, *what) for what in {(e.scenario, e.kind) for e in exposures}}
        harmed: dict[tuple[str, str], set[str]] = defaultdict(set)
        for seen in exposures:
            for harm, buildings in harms[seen.scenario, seen.kind].items():
                harmed[seen.vendor_id, harm] |= buildings
        for (vendor_id, harm), buildings in sorted(harmed.items()):
            yield vendor_id, other, harm, buildings


def _periods(db: Session, round_: Round, scenarios: Sequence[str]) -> PeriodsByBuilding:
    """Until the round has chosen its buildings, all that it might choose."""
    if not round_.counts:
        return _candidates(db, round_.dataset_id, round_.rules, scenarios)
    issued = select(*_PLACE, Member.scenarios).join(Member).where(Member.alias.is_not(None))
    return _dated(round_.rules, scenarios, db.execute(issued.where(Member.round_id == round_.id)))


def _candidates(
    db: Session, dataset_id: str, rules: Rules, scenarios: Sequence[str], ids: list[str] | None = None
) -> PeriodsByBuilding:
    chosen = None if rules.buildings is None else set(rules.buildings)
    every = select(*_PLACE, Building.name).where(catalogue.current(dataset_id))
    queries = [every] if ids is None else [every.where(Building.id.in_(some)) for some in cut(ids)]
    rows = (row for query in queries for row in db.execute(query))
    places = ((*place, scenarios) for *place, name in rows if chosen is None or name in chosen)
    return _dated(rules, scenarios, places)


def _dated(rules: Rules, scenarios: Sequence[str], places: Iterable[Sequence[Any]]) -> PeriodsByBuilding:
    """Each place is a row of `_PLACE`, and the building's scenarios. Most buildings share their dates."""
    periods = cache(lambda start, end, site: rules.periods(start, end, {"site": site}))
    return {
        id_: {s: p for s, p in periods(start, end, site_of(metadata)).items() if s in its and s in scenarios}
        for id_, start, end, metadata, its in places
    }


def _same_meters(db: Session, dataset_id: str, other: Round) -> set[tuple[str, str]]:
    """Pairs of a building of the dataset and one that the other round issues, or may yet choose."""
    # Opening or closing a round asks this several times, while all other writers wait.
    known = db.info.setdefault("same meters", {})
    if (key := (dataset_id, other.id, other.edition, bool(other.counts))) not in known:
        pairs = _twins(other).subquery()
        query = (
            select(pairs).join(Building, Building.id == pairs.c[0]).where(Building.dataset_id == dataset_id)
        )
        known[key] = {(mine, its) for mine, its in db.execute(query)}
    return known[key]


def _twins(round_: Round) -> CompoundSelect[Any]:
    """It starts from the round's buildings alone, or SQLite would try every building against every other."""
    issued = select(Member.building_id).where(Member.round_id == round_.id, Member.alias.is_not(None))
    its = issued if round_.counts else select(Building.id).where(catalogue.current(round_.dataset_id))
    theirs, twin = Mark.building_id.in_(its), aliased(Mark)
    return union(
        its.add_columns(its.selected_columns[0].label("itself")),
        select(twin.building_id, Mark.building_id).where(
            theirs, twin.mark == Mark.mark, twin.building_id != Mark.building_id
        ),
        # A flat load has no fingerprints. It is known by its id, which its successors bear as a mark.
        select(Mark.building_id, Mark.mark).where(Mark.mark.in_(its)),
        select(Mark.mark, Mark.building_id).where(theirs, Mark.mark.startswith("bld_")),
    )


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
