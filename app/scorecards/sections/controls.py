"""Whether the test fails models that deserve to fail."""

from app.scorecards import words
from app.scorecards.findings.schema import Scorecard
from app.scorecards.sections.document import Cell, Column, Row, Section, Table, Text


def caught(card: Scorecard) -> Section | None:
    if not card.controls:
        return None
    lead = (
        "Controls are models with a deliberate fault. They were given the same data and held to the same "
        "criteria, apart from any on intervals. If one of them passes, this test cannot tell software with "
        "that fault from good software."
    )
    criteria = card.conditions.criteria
    rows = [
        Row(
            cells=[
                Cell(text=control.name, note=control.fault),
                Cell(text="Passed" if control.passed else "Caught", tone="bad" if control.passed else "good"),
                Cell(
                    text=words.capital(
                        words.listed(dict.fromkeys(words.topic(criteria[i]) for i in control.missed))
                    )
                ),
            ]
        )
        for control in card.controls
    ]
    columns = [
        Column(title="Control", holds="text", width=3),
        Column(title="Result", holds="text"),
        Column(title="Caught by", holds="text", width=3),
    ]
    return Section(
        title="Controls",
        blocks=[Text(text=lead), Table(title="How the controls fared", columns=columns, rows=rows)],
    )
