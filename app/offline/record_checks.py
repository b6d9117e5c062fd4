"""Hold a bundle's index against what its round committed to and signed."""

from collections.abc import Callable
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import TypeAdapter

from app.core.rules.terms import Rules
from app.errors import InvalidInput
from app.proof import commitment, signing
from app.proof.records import Abandonment, Exclusion, Opening, Participant, Participants
from app.scorecards.bundle_index import Bundle, BundledSubmission, BundledVendor
from app.scorecards.findings.evidence import Delivery

_AMENDMENTS = TypeAdapter(list[Exclusion | Abandonment])


class Records:
    """A bundle's records. Those that a round or a bundle of format 1 lacks are None."""

    def __init__(
        self, bundle: Bundle, rules: Rules, key: Ed25519PublicKey, differs: Callable[[str], None]
    ) -> None:
        self.bundle, self.rules, self.key, self.differs = bundle, rules, key, differs
        self.opening = Opening.model_validate(bundle.opening) if bundle.opening else None
        self.participants = Participants.model_validate(bundle.participants) if bundle.participants else None
        amendments = _AMENDMENTS.validate_python(bundle.amendments)
        self.exclusions = None if bundle.format == 1 else [a for a in amendments if isinstance(a, Exclusion)]
        self.abandonments = [a for a in amendments if isinstance(a, Abandonment)]
        abandoned = {found.benchmark for found in self.abandonments}
        self.benchmarks = [name for name in rules.benchmarks if name not in abandoned]

    def check(self) -> None:
        bundle = self.bundle
        # The rules are in the digest, so a bundle cannot shed its records by claiming to be older.
        if bundle.format < self.rules.format or (self.opening is None) != (self.rules.format == 1):
            self.differs(
                f"The round is of format {self.rules.format}, and the bundle passes it off as another."
            )
        if set(bundle.scenarios) != set(self.rules.scenarios):
            self.differs("The bundle's scenarios are not those of the rules.")
        if self.opening:
            self._opening(self.opening)
        for document in bundle.amendments:
            kind = "abandonment" if document.get("document") == "abandonment" else "amendment"
            self._belongs(document, kind, f"The {kind} of {document['at']}")
        if self.exclusions is not None:
            self._amendments(self.exclusions)
        if self.participants:
            self._participants(self.participants)
        elif bundle.format > 1:
            self.differs("The bundle lacks the signed list of who took part.")
        for vendor in bundle.vendors:
            for scenario, sent in vendor.submissions.items():
                self._receipt(vendor.name, scenario, sent)

    def signed(self, document: Any, what: str) -> bool:
        try:
            signing.verify(document, self.key)
        except InvalidInput as error:
            self.differs(f"{what}: {error}")
            return False
        return True

    def _belongs(self, document: dict[str, Any], kind: str, what: str) -> None:
        here = {"document": kind, "round_id": self.bundle.round_id, "data_digest": self.bundle.data_digest}
        if self.signed(document, what) and any(document.get(name) != value for name, value in here.items()):
            self.differs(f"{what} was signed for another round or purpose.")

    def _opening(self, opening: Opening) -> None:
        bundle = self.bundle
        if (opening.round_id, opening.benchmark_versions) != (bundle.round_id, bundle.benchmark_versions):
            self.differs("The round's id or its benchmarks' versions are not those with which it opened.")
        if opening.roster != commitment.roster_digest(
            (b.alias, b.name, b.metadata) for b in bundle.buildings
        ):
            self.differs("The buildings' names or metadata are not those with which the round opened.")

    def _amendments(self, exclusions: list[Exclusion]) -> None:
        amended = {exclusion.building for exclusion in exclusions}
        marked = {building.name for building in self.bundle.buildings if building.excluded}
        for name in sorted(marked - amended):
            self.differs(f"{name} is marked as excluded, and no signed amendment excludes it.")
        for name in sorted(amended - marked):
            self.differs(f"A signed amendment excludes {name}, and the bundle does not.")

    def _participants(self, listed: Participants) -> None:
        self._belongs(self.bundle.participants or {}, "participants", "The list of who took part")
        bundled = {vendor.name: vendor for vendor in self.bundle.vendors}
        for participant in listed.vendors:
            if participant.name in bundled:
                self._participant(participant, bundled[participant.name])
            elif not participant.absent:
                self.differs(f"{participant.name} took part, and is missing from the bundle.")
        if len(self.bundle.vendors) > len(bundled.keys() & {vendor.name for vendor in listed.vendors}):
            self.differs("The bundle has a vendor more than the signed list of who took part.")

    def _participant(self, listed: Participant, vendor: BundledVendor) -> None:
        copies = {vendor.scorecard, vendor.vendor_copy}
        if (listed.vendor_id, listed.override) != (vendor.id, vendor.override):
            self.differs(f"{vendor.name}'s id or ledger override is not as the signed list has it.")
        abandoned = any(found.vendor_id == listed.vendor_id for found in self.abandonments)
        without = listed.barred or listed.absent or abandoned
        if copies != {None} if without else None in copies:
            self.differs(f"{vendor.name} must have {'no' if without else 'both copies of its'} scorecard.")
        if vendor.submissions.keys() != (set() if abandoned else listed.submissions.keys()):
            self.differs(f"{vendor.name}'s submissions are not those that counted when the round closed.")
            return
        for scenario, sent in vendor.submissions.items():
            counted = listed.submissions[scenario] | {"vendor_id": listed.vendor_id}
            bundled = sent.receipt | sent.delivery.model_dump() | sent.model_dump()
            if wrong := [name for name, value in counted.items() if bundled.get(name) != value]:
                self.differs(f"{vendor.name}'s submission for {scenario} had another {wrong[0]} at closing.")

    def _receipt(self, vendor: str, scenario: str, sent: BundledSubmission) -> None:
        what, receipt = f"{vendor}'s receipt for {scenario}", sent.receipt
        self._belongs(receipt, "receipt", what)
        stated = sent.delivery.model_dump() | receipt | {"submitted_at": receipt["received_at"]}
        if receipt["scenario"] != scenario or Delivery.model_validate(stated) != sent.delivery:
            self.differs(f"{what} is for another scenario, software, time or file than the bundle says.")
