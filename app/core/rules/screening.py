"""Which buildings enter a round: eligibility, screening and sampling (the protocol, steps 3 and 6)."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.core.blinding import fill_gaps
from app.core.cases import Inputs
from app.core.models.controls import reference_for
from app.core.models.options import ModelOptions
from app.core.models.registry import REFERENCE, run_model
from app.core.quality import FLAGS
from app.core.scoring import metrics
from app.core.series import Series


class Screening(BaseModel):
    """Rules that set buildings aside. By default there are none."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    flags: list[str] = Field([], description="Set aside buildings with any of these quality flags.")
    metadata: dict[str, list[str]] = Field({}, description="Keep only these values of these columns.")
    min_floor_area_m2: float | None = Field(None, ge=0)
    max_floor_area_m2: float | None = Field(None, ge=0)
    max_training_cvrmse: float | None = Field(
        None,
        gt=0,
        description="Set aside buildings that the reference fits worse than this on the training period.",
    )
    compare: bool = Field(
        False, description="Score the buildings set aside too, and show unscreened results beside the rest."
    )

    @field_validator("flags")
    @classmethod
    def _known_flags(cls, flags: list[str]) -> list[str]:
        if unknown := [flag for flag in flags if flag not in FLAGS]:
            raise ValueError(f"{unknown[0]!r} is not a quality flag. Choose from {', '.join(FLAGS)}.")
        return flags

    def why_out(self, flags: Collection[str], metadata: Mapping[str, str], training: Series) -> str | None:
        if hit := [FLAGS[flag] for flag in self.flags if flag in flags]:
            return f"Screened by quality: {', '.join(hit).lower()}."
        for key, allowed in self.metadata.items():
            if metadata.get(key) not in allowed:
                return f"Screened by metadata: {key} is not among the chosen values."
        if self._by_area and not self._area_fits(metadata.get("floor_area_m2", "")):
            return "Screened by metadata: the floor area is unknown or outside the chosen range."
        if self.max_training_cvrmse is not None:
            fit = training_cvrmse(training)
            if not fit <= self.max_training_cvrmse:
                return f"Screened by predictability: CV(RMSE) on the training period is {fit:.1f}%."
        return None

    def sentences(self, visible: Collection[str] | None = None, reference: str = REFERENCE) -> list[str]:
        """The rules in words. Values are given only for the `visible` metadata, or for all if None."""
        said = []
        if self.flags:
            labels = ", ".join(FLAGS[flag].lower() for flag in self.flags)
            said.append(f"Buildings with these quality flags were set aside: {labels}.")
        for key, allowed in self.metadata.items():
            if visible is None or key in visible:
                said.append(f"Only buildings whose {key} is {' or '.join(allowed)} were kept.")
            else:
                said.append("Buildings were screened by undisclosed metadata.")
        if self._by_area:
            said.append("Buildings were screened by floor area.")
        if self.max_training_cvrmse is not None:
            said.append(
                f"Buildings that {reference} fits with a CV(RMSE) above {self.max_training_cvrmse:g}% "
                "on the training period were set aside."
            )
        return list(dict.fromkeys(said))

    @property
    def _by_area(self) -> bool:
        return self.min_floor_area_m2 is not None or self.max_floor_area_m2 is not None

    def _area_fits(self, text: str) -> bool:
        try:
            area = float(text)
        except ValueError:
            return False
        most = math.inf if self.max_floor_area_m2 is None else self.max_floor_area_m2
        return (self.min_floor_area_m2 or 0) <= area <= most


class Sample(BaseModel):
    """A seeded random sample of the buildings that qualify."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    size: int | None = Field(None, ge=1, le=10**6, description="By default, what the formula requires.")
    seed: int = Field(0, ge=0, lt=2**31)
    stratify_by: str | None = Field(None, max_length=200, description="A metadata column.")
    confidence: float = Field(90.0, ge=50, le=99.9)
    cv: float = Field(0.5, gt=0, le=10)
    precision: float = Field(10.0, ge=0.1, le=100, description="Percent.")
    unseen: bool = Field(
        False,
        description="Draw only buildings that the ledger allows to all the round's vendors, and that none of "
        "them is meeting in another round.",
    )

    @property
    def required(self) -> int:
        """(z × CV / precision)² × 1.5. The protocol rounds its 68 up to 70 first, and so gets 105."""
        z = NormalDist().inv_cdf(0.5 + self.confidence / 200)
        return math.ceil(math.ceil((z * self.cv / (self.precision / 100)) ** 2 / 5) * 5 * 1.5)

    def draw(self, metadata: Mapping[str, Mapping[str, str]]) -> set[str]:
        """Choose names. Each stratum gets its share of the sample, by largest remainder."""
        size = min(self.size or self.required, len(metadata))
        strata = defaultdict(list)
        for name in sorted(metadata, key=lambda n: hashlib.sha256(f"{self.seed}\0{n}".encode()).digest()):
            strata[metadata[name].get(self.stratify_by or "", "")].append(name)
        shares = {key: divmod(size * len(names), len(metadata)) for key, names in strata.items()}
        spare = size - sum(whole for whole, _ in shares.values())
        topped_up = sorted(shares, key=lambda key: -shares[key][1])[:spare]
        return {n for key, names in strata.items() for n in names[: shares[key][0] + (key in topped_up)]}

    def sentence(self) -> str:
        kind = "stratified random" if self.stratify_by else "random"
        size = self.size or self.required
        among = ", from those that were still blind to the round's vendors" if self.unseen else ""
        return f"A {kind} sample of up to {size} buildings was drawn with seed {self.seed}{among}."


def training_cvrmse(training: Series) -> float:
    """How well the reference fits the training period. No hidden reading takes part."""
    training, weather = training.metered, fill_gaps(training.temperature, training.interval)
    again = replace(training, energy=np.full(len(training), np.nan), temperature=weather, extras={})
    fitted = run_model(reference_for(training.grid.cadence), Inputs(training, again), ModelOptions()).energy
    if training.edges:
        kept = training.usable[list(training.edges[:-1])]
        return metrics.cvrmse(training.bills[kept], training.with_energy(fitted).bills[kept])
    return metrics.cvrmse(training.energy[training.usable], fitted[training.usable])
