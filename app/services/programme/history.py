"""A vendor's prequalifications over time. Every figure is read from the vendor's own copy of a scorecard."""

from collections import defaultdict
from datetime import datetime

from pydantic import BaseModel, Field

from app.core.statistics.precision import Estimate
from app.db.rounds import Entry
from app.errors import NotFound
from app.proof.records import Ending
from app.runtime.context import Actor, Context
from app.scorecards import words
from app.scorecards.findings.schema import Scorecard
from app.services.accounts import people
from app.services.rounds import attempts, lookups
from app.services.rounds.entry_views import newest_scorecard


class Figures(BaseModel):
    dataset: str
    synthetic: bool
    scenario: str
    buildings: int
    ratios: dict[str, Estimate] = Field(
        description="By metric, the median over the buildings of its error over the reference model's."
    )
    lean: Estimate | None = Field(
        description="Its total less the reference's, in percent of the metered one."
    )


class Trial(BaseModel):
    round_id: str
    round: str
    attempt: int
    version: str | None
    began_at: datetime
    ending: Ending
    figures: Figures | None = Field(description="Set while it has a scorecard that stands.")


class SoftwareHistory(BaseModel):
    software: str | None = Field(description="None for the attempts in which nothing was submitted.")
    trials: list[Trial] = Field(description="Oldest first.")


class History(BaseModel):
    vendor_id: str
    vendor: str
    software: list[SoftwareHistory]


def of_vendor(ctx: Context, actor: Actor, vendor_id: str) -> History:
    if not actor.is_administrator and vendor_id != actor.id:
        raise NotFound("There is no such vendor.")
    trials: dict[str | None, list[Trial]] = defaultdict(list)
    spellings: dict[str, str] = {}
    with ctx.read() as db:
        vendor = people.load(db, vendor_id, "vendor")
        for number, (round_id, attempt) in enumerate(attempts.of_vendor(db, vendor_id).items(), 1):
            entry = db.get_one(Entry, (round_id, vendor_id))
            sent, issued = list(lookups.latest(db, entry).values()), newest_scorecard(db, entry)
            card = issued and Scorecard.model_validate_json(ctx.storage.get(f"{issued.folder}/vendor.json"))
            software = spellings.setdefault(sent[0].software.casefold(), sent[0].software) if sent else None
            trials[software].append(
                Trial(
                    round_id=round_id,
                    round=entry.round.name if actor.is_administrator else entry.round.title,
                    attempt=(card and card.conditions.attempt) or number,
                    version=words.listed(dict.fromkeys(one.version for one in sent)) or None,
                    figures=card and _figures(card),
                    **attempt.model_dump(),
                )
            )
    software_list = [SoftwareHistory(software=name, trials=its) for name, its in trials.items()]
    return History(vendor_id=vendor_id, vendor=vendor.name, software=software_list)


def _figures(card: Scorecard) -> Figures:
    against = card.main.models[0].against_reference
    return Figures(
        dataset=card.conditions.dataset,
        synthetic=card.conditions.synthetic,
        scenario=card.main.scenario,
        buildings=card.main.buildings,
        ratios=against.ratios if against else {},
        lean=against.lean if against else None,
    )
