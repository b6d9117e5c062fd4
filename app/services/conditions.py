"""The part of a scorecard's conditions that follows from the rules."""

from collections.abc import Collection
from typing import Any

from app import __version__
from app.core.rules import Rules
from app.core.screening import Sample
from app.db.base import now
from app.scorecards.evidence import Conditions


def conditions_of(rules: Rules, visible: Collection[str] | None = None, **facts: Any) -> Conditions:
    """`visible` names the metadata whose values the reader may see. None means all."""
    chosen = (
        [] if rules.buildings is None or rules.kind == "field" else ["The administrator chose the buildings."]
    )
    sampled = [rules.sample.sentence()] if rules.sample else []
    return Conditions(
        kind=rules.kind,
        scenarios=rules.scenarios,
        anchor=rules.anchor,
        interval_minutes=rules.interval,
        criteria=rules.criteria,
        confidence=rules.confidence,
        dither=rules.dither,
        staged=rules.staged,
        disclosed=[*rules.disclose_metadata, *rules.disclose_variables],
        screening=[*chosen, *rules.screening.sentences(visible), *sampled],
        required_sample=(rules.sample or Sample()).required,
        issued_at=now().replace(microsecond=0),
        blindmeter_version=__version__,
        **facts,
    )
