"""The copy of a scorecard that the registry shows: every figure, and no word that an administrator typed.

The name of a round, a dataset or a site, and the reason for a change, can each name the owner of the data.
"""

from string import ascii_uppercase

from app.core.rules.terms import Rules
from app.scorecards import words
from app.scorecards.findings.evidence import Conditions, conditions_of
from app.scorecards.findings.groups import MERGED, TITLES
from app.scorecards.findings.schema import Breakdown, Flag, Scorecard

_FACTS = {
    "round_id",
    "public",
    "synthetic",
    "exposed_days",
    "dataset_buildings",
    "opened_at",
    "closed_at",
    "revision",
    "attempt",
    "data_digest",
    "benchmark_versions",
}
"""Beyond what follows from the rules. A new fact stays private until it is listed here."""
_NOT_PUBLISHED = "Not published"
_USUAL_DISCLOSURES = {*TITLES, "fuel", "humidity", "wind_speed"}
"""Any other is the heading of a column in the owner's files."""


def public_copy(card: Scorecard, rules: Rules) -> Scorecard:
    """From the vendor's copy of a prequalification. It is not yet signed."""
    return card.model_copy(
        update={
            "audience": "public",
            "conditions": _conditions(card.conditions, rules),
            "flags": [_flag(flag, card.conditions) for flag in card.flags],
            "breakdowns": [_lettered(breakdown) for breakdown in card.breakdowns],
            "signature": None,
        }
    )


def _conditions(test: Conditions, rules: Rules) -> Conditions:
    public = conditions_of(
        rules,
        visible=(),
        round_name="Blind prequalification",
        dataset=_NOT_PUBLISHED,
        amendments=[change.model_copy(update={"reason": _NOT_PUBLISHED}) for change in test.amendments],
        **test.model_dump(include=_FACTS),
    )
    public.issued_at, public.blindmeter_version = test.issued_at, test.blindmeter_version
    disclosed = (name if name in _USUAL_DISCLOSURES else "other data" for name in test.disclosed)
    public.disclosed = list(dict.fromkeys(disclosed))
    return public


def _flag(flag: Flag, test: Conditions) -> Flag:
    if flag.code == "override":
        text = "The vendor had seen some of these readings before, and was admitted all the same."
    elif flag.code == "revised" and test.amendments:
        changes = words.counted(len(test.amendments), "amendment")
        text = f"{changes} after opening. The latest: {test.amendments[-1].what}."
    else:
        return flag
    return flag.model_copy(update={"text": text})


def _lettered(breakdown: Breakdown) -> Breakdown:
    """From the best result to the worst, as for metadata that the vendor was not given."""
    if not breakdown.named or breakdown.key == "floor_area_m2":
        return breakdown
    merged = [group for group in breakdown.groups if group.label == MERGED]
    named = [group for group in breakdown.groups if group.label != MERGED]
    ranked = sorted(named, key=lambda group: -(group.models[0].within.value or 0))
    groups = [
        group.model_copy(update={"label": f"{breakdown.title} {letter}"})
        for group, letter in zip(ranked, ascii_uppercase, strict=False)
    ]
    return breakdown.model_copy(update={"named": False, "groups": [*groups, *merged]})
