"""Finding a round's parts, as far as the one who asks may know of them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from sqlalchemy import Select, and_, bindparam, func, select
from sqlalchemy.orm import Session

from app.core.scenarios import Scenario
from app.db.datasets import Building
from app.db.rounds import Entry, Exposure, Member, Round, Submission
from app.errors import Conflict, NotFound
from app.runtime.context import Actor

Latest = dict[str, Submission]
"""The submission that counts in each scenario."""

_NO_ROUND = "There is no such round."


def round_of(db: Session, round_id: str) -> Round:
    round_ = db.get(Round, round_id)
    if round_ is None:
        raise NotFound(_NO_ROUND)
    return round_


def not_void(round_: Round) -> Round:
    """The reason is left out, as anyone who holds a published link may read this."""
    if round_.phase == "void":
        raise Conflict(
            "The round has been voided. It takes nothing more, and none of its scorecards is valid."
        )
    return round_


def entry_of(db: Session, actor: Actor, round_id: str, vendor_id: str | None = None) -> Entry:
    """To a vendor, another's entry and a round that it is not in look like a round that does not exist."""
    vendor_id = vendor_id or actor.id
    entry = db.get(Entry, (round_id, vendor_id)) if actor.is_administrator or vendor_id == actor.id else None
    if entry is None:
        raise NotFound("There is no such vendor in this round." if actor.is_administrator else _NO_ROUND)
    return entry


def entries(db: Session, round_id: str) -> list[Entry]:
    found = db.scalars(select(Entry).where(Entry.round_id == round_id))
    return sorted(found, key=lambda entry: entry.vendor.login)


def scenario_of(round_: Round, text: str) -> str:
    scenarios = round_.rules.scenarios
    try:
        scenario = str(Scenario.parse(text))
    except ValueError:
        scenario = ""
    if scenario not in scenarios:
        raise NotFound(f"The round has no such scenario. It has {', '.join(scenarios).replace(':', '-')}.")
    return scenario


def members(
    db: Session, round_id: str, batch: int | None = None, names: list[str] | None = None
) -> list[Member]:
    """The buildings that are issued, by alias."""
    query = select(Member).where(Member.round_id == round_id, Member.alias.is_not(None))
    if batch is not None:
        query = query.where(Member.batch == batch)
    if names is not None:
        query = query.join(Building).where(Building.name.in_(names))
    return sorted(db.scalars(query), key=lambda member: member.issued_as)


def latest_by_vendor(db: Session, round_id: str, vendor_id: str | None = None) -> dict[str, Latest]:
    """Scenarios are in the order in which they were begun. Replaced submissions, often many, are not read."""
    found: dict[str, Latest] = defaultdict(dict)
    for submission in db.scalars(_latest_query(bool(vendor_id)), {"round": round_id, "vendor": vendor_id}):
        found[submission.vendor_id][submission.scenario] = submission
    return found


@cache
def _latest_query(of_one_vendor: bool) -> Select[Submission]:
    """Building it takes longer than running it, and each of a vendor's status calls runs it."""
    stage = (Submission.round_id, Submission.vendor_id, Submission.scenario)
    ends = (func.max(Submission.number).label("number"), func.min(Submission.created_at).label("begun"))
    stages = select(*stage, *ends).where(Submission.round_id == bindparam("round")).group_by(*stage)
    last = (stages.where(Submission.vendor_id == bindparam("vendor")) if of_one_vendor else stages).subquery()
    same = and_(*(column == last.c[column.key] for column in (*stage, Submission.number)))
    return select(Submission).join(last, same).order_by(last.c.begun)


def latest(db: Session, entry: Entry) -> Latest:
    return latest_by_vendor(db, entry.round_id, entry.vendor_id)[entry.vendor_id]


def is_locked(submissions: Latest, scenario: str) -> bool:
    return scenario in submissions and submissions[scenario].locked_at is not None


def all_locked(round_: Round, submissions: Latest) -> bool:
    return all(is_locked(submissions, scenario) for scenario in round_.rules.scenarios)


def waiting_for(round_: Round, submissions: Latest, scenario: str) -> str | None:
    """The scenario that must be locked before this one is released, if there is one."""
    earlier = round_.rules.scenarios[: round_.rules.scenarios.index(scenario)] if round_.rules.staged else []
    return next((before for before in earlier if not is_locked(submissions, before)), None)


def was_given(db: Session, entry: Entry, scenario: str) -> bool:
    """Whether the vendor has fetched the scenario's package."""
    return db.get(Exposure, (entry.vendor_id, entry.round_id, scenario, "given")) is not None


def conceal(text: str, names: Iterable[str]) -> str:
    """An administrator's words as vendors may read them: without the name of any building."""
    plain = " ".join(_words(text))
    for name in sorted(names, key=len, reverse=True):
        # A short name such as "1" or "A" is also an ordinary word.
        if len(name) > 2 and (words := _words(name)) and " ".join(words) in plain:
            pattern = r"[\W_]+".join(map(re.escape, words))
            text = re.sub(rf"(?<![^\W_]){pattern}(?![^\W_])", "[a building]", text, flags=re.IGNORECASE)
    return text


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def batches(among: Iterable[Member]) -> list[int]:
    return sorted({member.batch for member in among if member.batch is not None})
