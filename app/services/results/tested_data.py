"""The kind of buildings, fuel and years of a round, as the public may know them.

Every word comes from the lists here and none from the owner's files. Nothing is said of a small group, and
no count is given, which would put names to a scorecard's lettered groups.
"""

import re
from collections import Counter
from datetime import timedelta

from sqlalchemy.orm import Session

from app.db.rounds import Round
from app.scorecards.findings.certificate import Fuel, KindOfData
from app.scorecards.findings.model_study import MIN_GROUP
from app.services.rounds import lookups

_USES = {
    "health care": "health|hospital(?!ity)|clinic|medical|nursing|outpatient|inpatient",
    "education": "educat|school|universit|college|kindergarten|classroom",
    "offices": "office",
    "food outlets": "food|restaurant|grocer|supermarket",
    "warehouses": "warehouse|storage|distribution",
    "retail": "retail|store|shop|mall|mercantile",
    "housing or lodging": "lodging|hotel|motel|hospitality|residen|dormitor|apartment|multifamily|housing",
    "public assembly": "assembly|entertainment|worship|religio|museum|theat|librar",
    "public services": "public (service|order|safety)|government|police|fire station|court",
    "industry": "industr|manufactur|factory",
    "laboratories": "laborator",
}
"""By how a word of the `use_type` begins. The first that fits counts, so a medical office is health care."""


def kind_of_data(db: Session, round_: Round) -> KindOfData:
    """Excluded buildings count too, or a change between two revisions would tell what kind one was."""
    scenario = round_.rules.scenarios[-1]
    buildings = [m.building for m in lookups.members(db, round_.id) if scenario not in m.reasons]
    uses = Counter(_use(building.attributes.get("use_type", "")) for building in buildings)
    common = sorted(use for use, count in uses.items() if use and count >= MIN_GROUP)
    stated = round_.dataset.options.get("fuel")
    fuels = [_fuel(stated or building.attributes.get("fuel", "")) for building in buildings]
    periods = [round_.rules.periods(b.start, b.end, b.attributes)[scenario] for b in buildings]
    few = min(MIN_GROUP, (len(periods) + 1) // 2)
    return KindOfData(
        uses=common,
        other_uses=len(common) < len(uses),
        fuel=_shared_fuel(fuels),
        first_year=sorted(period.start for period in periods)[few - 1].year,
        last_year=(sorted(period.end for period in periods)[-few] - timedelta(days=1)).year,
    )


def _use(text: str) -> str | None:
    return next((use for use, words in _USES.items() if re.search(f"(?i)(?<![a-z])(?:{words})", text)), None)


def _fuel(text: str) -> Fuel | None:
    text = text.strip().lower()
    return "electricity" if text.startswith("elec") else "gas" if "gas" in text else "other" if text else None


def _shared_fuel(fuels: list[Fuel | None]) -> Fuel | None:
    if None in fuels or len(fuels) < MIN_GROUP:
        return None
    return fuels[0] if len(set(fuels)) == 1 else "mixed"
