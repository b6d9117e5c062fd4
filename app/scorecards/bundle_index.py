"""The layout of an auditor's bundle, which the service writes and `recompute` reads."""

from typing import Any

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
    name: str
    override: str | None
    scorecard: str
    submissions: dict[str, BundledSubmission]


class BundledScenario(BaseModel):
    package: str
    hidden: list[str]


class Bundle(BaseModel):
    """The index. Its strings named `entry`, `scorecard`, `package` and `hidden` are names in the zip."""

    format: int = 1
    round_id: str
    rules: dict[str, Any]
    salt: str
    data_digest: str
    benchmark_versions: dict[str, str]
    buildings: list[BundledBuilding]
    scenarios: dict[str, BundledScenario]
    vendors: list[BundledVendor]
