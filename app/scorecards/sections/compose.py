"""From a scorecard to the document that both renderings lay out."""

from functools import lru_cache

from app.scorecards import words
from app.scorecards.document import Document, Section
from app.scorecards.findings.schema import Scorecard

_KINDS = {
    "prequalification": "Prequalification scorecard",
    "field": "Field test report",
    "practice": "Practice feedback",
}
_COPIES = {"administrator": "Administrator's copy", "vendor": "Vendor's copy", "public": "Public copy"}
_CONFIDENTIAL = (
    "CONFIDENTIAL: do not pass this on. An administrator's copy can name buildings and show hidden readings."
)


def compose(card: Scorecard) -> Document:
    return _compose(card.model_dump_json())


@lru_cache(maxsize=1)
def _compose(stored: str) -> Document:
    """Remembers the last card, so that its HTML and its PDF share one set of drawn charts."""
    # The sections import Altair, which a process that never renders should not pay for.
    from app.scorecards.sections import (
        accuracy,
        claims,
        cover,
        field,
        fit,
        groups,
        peak,
        published,
        record,
        rivals,
        savings,
        standing,
    )

    card = Scorecard.model_validate_json(stored)
    conditions = card.conditions
    parts: list[Section | None]
    if conditions.kind == "field":
        results, parts = field.results(card), [field.traces(card), fit.training_fit(card)]
    else:
        results = standing.results(card)
        parts = [
            accuracy.distributions(card),
            rivals.head_to_head(card),
            rivals.controls(card),
            accuracy.bias_and_spread(card),
            peak.peak_hours(card),
            savings.portfolios(card),
            claims.uncertainty(card),
            fit.training_fit(card),
            groups.breakdowns(card),
            groups.screening(card),
            published.context(card),
            groups.feedback(card),
        ]
    parts += [record.reading(card), record.provenance(card)]
    status = f"SUPERSEDED by revision {card.superseded_by} · " if card.superseded_by else ""
    return Document(
        kind=_KINDS[conditions.kind],
        title=card.subject,
        subtitle=f"{words.shortened(cover.software(card), 160)} · {conditions.round_name}",
        edition=f"{_COPIES[card.audience]} · Revision {conditions.revision}",
        confidential=_CONFIDENTIAL if card.audience == "administrator" else "",
        footer=(
            f"{status}{words.shortened(card.subject, 40)} · {words.shortened(conditions.round_name, 48)} · "
            f"Issued {words.moment(conditions.issued_at)}"
        ),
        cover=[*cover.opening(card), *results, cover.conditions(card)],
        sections=[part for part in parts if part],
    )
