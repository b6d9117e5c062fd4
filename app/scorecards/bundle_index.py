"""The layout of an auditor's bundle, which the service writes and `recompute` reads."""

from typing import Any, Literal

from pydantic import BaseModel

from app.scorecards.findings.evidence import Delivery

INDEX = "bundle.json"
SCORES = "scores.csv"
PUBLIC_KEY = "public-key.pem"


class BundledBuilding(BaseModel):
    name: str
    alias: str
    metadata: dict[str, str]
    scenarios: list[str]
    screened_out: list[str]
    excluded: bool


class BundledSubmission(BaseModel):
    entry: str
    file_name: str
    read_options: dict[str, Any]
    delivery: Delivery
    receipt: dict[str, Any]


class BundledVendor(BaseModel):
    id: str | None = None
    name: str
    override: str | None
    scorecard: str | None
    """The administrator's copy. A vendor whom the ledger barred has neither."""
    vendor_copy: str | None = None
    submissions: dict[str, BundledSubmission]


class BundledScenario(BaseModel):
    package: str
    hidden: list[str]


class Bundle(BaseModel):
    """The index. `entry`, `scorecard`, `vendor_copy`, `package` and `hidden` are names in the zip."""

    format: Literal[1, 2] = 1
    round_id: str
    rules: dict[str, Any]
    salt: str
    data_digest: str
    benchmark_versions: dict[str, str]
    buildings: list[BundledBuilding]
    scenarios: dict[str, BundledScenario]
    vendors: list[BundledVendor]
    opening: dict[str, Any] | None = None
    amendments: list[dict[str, Any]] = []
    participants: dict[str, Any] | None = None
    """These three are the records of `proof/records.py`, exactly as they were committed or signed."""
