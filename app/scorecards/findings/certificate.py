"""A pass in brief: what the registry says of it, and the certificate that is signed for it."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Literal

from pydantic import Field

from app.core.rules.criteria import Standard, ratio_metrics
from app.core.scoring.scores import METRICS
from app.core.statistics.precision import Estimate, Record
from app.scorecards import words
from app.scorecards.findings.schema import Flag, Scorecard, Signature

Fuel = Literal["electricity", "gas", "other", "mixed"]

_FUELS = {
    "electricity": "Electricity",
    "gas": "Gas",
    "other": "Neither electricity nor gas",
    "mixed": "Mixed",
}
_STANDARDS = {
    "recommended": "The recommended standard",
    "protocol": "The protocol's example",
    None: "The issuer's own criteria",
}


class KindOfData(Record):
    """What was tested on, in words that name no building and no owner."""

    uses: list[str] = Field(description="The kinds of which there were ten buildings or more, by alphabet.")
    other_uses: bool = Field(description="Whether there were buildings of any other or of no known kind.")
    fuel: Fuel | None = Field(description="Null if it is not recorded.")
    first_year: int
    last_year: int

    @property
    def uses_in_words(self) -> str:
        if not self.uses:
            return "Kinds not stated"
        return words.capital(words.listed([*self.uses, *(["other buildings"] if self.other_uses else [])]))

    @property
    def fuel_in_words(self) -> str:
        return _FUELS[self.fuel] if self.fuel else "Not recorded"

    @property
    def years(self) -> str:
        return " to ".join(map(str, sorted({self.first_year, self.last_year})))


class HeadlineFigure(Estimate):
    name: str
    label: str
    text: str = Field(description="The value with its unit.")
    interval: str = Field(description="Its 95% confidence interval, in words.")


class Requirement(Record):
    text: str
    scenario: str
    reached: str


class Pass(Record):
    vendor: str
    software: str
    version: str
    standard: Standard | None = Field(description="Null if the issuer set criteria of its own.")
    sentence: str = Field(description="The verdict in words.")
    clear: bool = Field(description="False if the pass is within sampling noise.")
    requirements: list[Requirement]
    scenario: str = Field(description="The one of `buildings` and `figures`.")
    buildings: int
    interval_minutes: int
    data: KindOfData
    figures: list[HeadlineFigure]
    flags: list[Flag]
    path: Literal["A", "B"]
    attempt: int | None = Field(description="Which blind prequalification of this vendor it was.")
    tested_on: date = Field(description="The day on which the round closed.")
    revision: int = Field(description="Of the scorecard.")

    @property
    def caveat(self) -> str:
        return "" if self.clear else "This is within sampling noise: other buildings could give a fail."

    @property
    def standard_in_words(self) -> str:
        return _STANDARDS[self.standard]

    @property
    def path_in_words(self) -> str:
        return f"Path {self.path}: run by the {'tester' if self.path == 'A' else 'vendor'}"


class Certificate(Pass):
    """A stored, public format."""

    document: Literal["certificate"] = "certificate"
    format: int = 1
    entry_id: str
    issuer: str | None
    issued_at: datetime
    valid_until: date
    data_digest: str | None
    scorecard_signature: str
    """That of the public copy, which ties the two together."""
    signature: Signature | None = None


def pass_of(card: Scorecard, data: KindOfData, closed_at: datetime) -> Pass:
    """`card` is a public copy."""
    test, sent = card.conditions, card.deliveries.values()
    return Pass(
        vendor=card.subject,
        software=words.listed(dict.fromkeys(delivery.software for delivery in sent)),
        version=words.listed(dict.fromkeys(delivery.version for delivery in sent)),
        standard=test.standard,
        sentence=card.verdict.sentence,
        clear=all(entry.result.clear for entry in card.verdict.criteria),
        requirements=[
            Requirement(
                text=entry.requirement,
                scenario=entry.criterion.scenario,
                reached=words.reached(entry.criterion, entry.result),
            )
            for entry in card.verdict.criteria
        ],
        scenario=card.main.scenario,
        buildings=card.main.buildings,
        interval_minutes=test.interval_minutes,
        data=data,
        figures=list(_figures(card)),
        flags=card.flags,
        path="A" if {delivery.path for delivery in sent} == {"A"} else "B",
        attempt=test.attempt,
        tested_on=closed_at.date(),
        revision=test.revision,
    )


def _figures(card: Scorecard) -> Iterator[HeadlineFigure]:
    def figure(name: str, label: str, found: Estimate, text: str, unit: str = "%") -> HeadlineFigure:
        return HeadlineFigure(
            **dict(found), name=name, label=label, text=text, interval=words.span(found, unit)
        )

    own, metric = card.main.models[0], card.headline.metric
    if paired := own.against_reference:
        # The finest that was measured, which tells models apart best.
        for name in [
            name for name in ratio_metrics(card.conditions.interval_minutes) if name in paired.ratios
        ][:1]:
            label, ratio = (
                f"{words.capital(words.error_name(name))} vs. reference",
                paired.ratios[name],
            )
            yield figure(f"{name}_ratio", label, ratio, words.times(ratio.value), "")
        if paired.lean:
            yield figure("lean", "Baseline vs. reference", paired.lean, words.signed(paired.lean.value))
    if own.applicable:
        label, unit = f"Buildings {words.limit(metric, card.headline.limit)}", METRICS[metric].unit
        yield figure("within", label, own.within, words.number(own.within.value, "%"))
        label = f"Median {words.size_label(metric)}"
        yield figure(f"median_{metric}", label, own.median, words.number(own.median.value, unit), unit)
