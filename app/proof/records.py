"""What a round puts on record as it goes, so that an auditor need take nothing from its scorecards."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel

Ending = Literal["passed", "failed", "unfinished", "no_verdict", "void", "open"]


class Opening(BaseModel):
    """The facts of a round that are neither rules nor readings. They go into its data digest."""

    round_id: str
    round_name: str
    dataset: str
    public: bool
    synthetic: bool
    dataset_buildings: int
    opened_at: datetime | None
    benchmark_versions: dict[str, str]
    roster: str
    """The digest of the buildings' aliases, names and metadata."""

    @property
    def conditions(self) -> dict[str, Any]:
        """As a scorecard's conditions state them."""
        return self.model_dump(exclude={"roster"})


class Exclusion(BaseModel):
    """An amendment, signed when a building is taken out of the results."""

    document: Literal["amendment"] = "amendment"
    round_id: str
    data_digest: str | None
    building: str
    at: datetime
    reason: str


class Abandonment(BaseModel):
    """An amendment, signed when the results of a benchmark or of a vendor are given up after a failed job."""

    document: Literal["abandonment"] = "abandonment"
    round_id: str
    data_digest: str | None
    benchmark: str | None
    vendor_id: str | None
    at: datetime
    reason: str


class Attempt(BaseModel):
    """A prequalification of one vendor. A scorecard can be passed on, so this names no round or software."""

    began_at: datetime
    ending: Ending


class Participant(BaseModel):
    vendor_id: str
    name: str
    override: str | None
    barred: bool
    """The ledger kept it out of a scenario, so it has no scorecard."""
    absent: bool = False
    """It fetched and submitted nothing, so it has no scorecard and may have been removed since."""
    earlier_attempts: list[Attempt] | None = None
    submissions: dict[str, dict[str, Any]]
    """By scenario, the one that counts: its id, and what its receipt does not say."""


class Participants(BaseModel):
    """Who took part and with what, signed when the round closes."""

    document: Literal["participants"] = "participants"
    round_id: str
    data_digest: str | None
    closed_at: datetime | None
    vendors: list[Participant]
