"""Hold a signed scorecard against one that is built again from the rules, the records and the scores."""

import glob
import math
import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from typing import Any

from app import __version__
from app.offline.record_checks import Records
from app.proof.records import Attempt, Opening
from app.scorecards.findings.evidence import Amendment, Audience, Conditions, conditions_of
from app.scorecards.findings.schema import Scorecard

TOLERANCE = 1e-6
"""Another processor or linear-algebra library moves the last digits."""
AS_STATED = ("issued_at", "revision", "blindmeter_version")
"""The conditions that only the scorecard can state. docs/proof.md lists them."""
_CONCEALED = re.compile(r"(?:\[a )+building\]+")

Card = dict[str, Any]


def is_first_format(card: Card, records: Records) -> bool:
    """Issued by Blindmeter 1.0, whose scorecards lack later conditions and figures."""
    return records.rules.format == 1 and "exposed_days" not in card["conditions"]


def derived_conditions(card: Card, audience: Audience, records: Records, exposed_days: int) -> Conditions:
    """What the scorecard's conditions must be. Only where format 1 kept no record is its own word taken."""
    bundle, rules, stated = records.bundle, records.rules, Conditions.model_validate(card["conditions"])
    facts = (
        records.opening.conditions if records.opening else stated.model_dump(include={*Opening.model_fields})
    )
    # A scorecard that was earned before the round closed is not issued again.
    early = stated.closed_at is None and rules.early_scorecards
    derived = conditions_of(
        rules,
        None if audience == "administrator" else rules.disclose_metadata,
        **facts | {"round_id": bundle.round_id, "benchmark_versions": bundle.benchmark_versions},
        data_digest=bundle.data_digest,
        exposed_days=exposed_days,
        closed_at=records.participants.closed_at if records.participants and not early else stated.closed_at,
        amendments=_amendments(stated, audience, records),
    )
    lacking = Conditions.model_fields.keys() - card["conditions"] if is_first_format(card, records) else ()
    return derived.model_copy(update={name: getattr(stated, name) for name in (*AS_STATED, *lacking)})


def _amendments(stated: Conditions, audience: Audience, records: Records) -> list[Amendment]:
    if records.exclusions is None:
        return stated.amendments
    amendments = [
        Amendment.excluding(found.building if audience == "administrator" else None, found.at, found.reason)
        for found in records.exclusions
    ]
    amendments += [
        Amendment.abandoning(a.benchmark, a.at, a.reason) for a in records.abandonments if a.benchmark
    ]
    return sorted(amendments, key=lambda amendment: amendment.at)


def earlier_attempts(card: Card, vendor: str, records: Records) -> list[Attempt] | None:
    """From the signed list of who took part. A scorecard of a format 1 round may be older than that list."""
    if records.participants is None or (records.rules.format == 1 and not card["conditions"].get("attempt")):
        return None
    return next((p.earlier_attempts for p in records.participants.vendors if p.name == vendor), None)


def differences(card: Card, rebuilt: Scorecard, records: Records) -> Iterator[str]:
    """Each completes a sentence that begins with the scorecard's name."""
    again, vendors = rebuilt.model_dump(mode="json"), rebuilt.audience == "vendor"
    worded: Callable[[str, str], bool] = _same_but_concealed if vendors else str.__eq__
    stated = Conditions.model_validate(card["conditions"])
    for name, value in stated.model_dump(mode="json").items():
        if not same(value, again["conditions"][name], worded):
            yield f"has conditions.{name} that the round's rules and records do not bear out."
    if records.exclusions is None:
        excluded = [building.name for building in records.bundle.buildings if building.excluded]
        due = sorted(Amendment.excluding(name, stated.issued_at, "").what for name in excluded)
        if due != sorted(amendment.what for amendment in stated.amendments):
            yield "has no amendment for each building that is marked as excluded, and no other."
    if records.bundle.format == 1 and not is_first_format(card, records):
        yield "is of a later format than the bundle claims to be."
    if (card["subject"], card["audience"]) != (rebuilt.subject, rebuilt.audience):
        yield "is another's, or the other copy."
    elif not _follows(card, again | {"signature": card["signature"]}, records, worded):
        yield "does not follow from the scores."


def caveat(card: Card, records: Records) -> str | None:
    version = card["conditions"]["blindmeter_version"]
    if is_first_format(card, records):
        return f"Of scorecards from Blindmeter {version}, only the conditions and verdicts were compared."
    if version != __version__:
        return f"Of scorecards from Blindmeter {version}, the figures were compared, but not the wording."
    return None


def _follows(card: Card, again: Card, records: Records, worded: Callable[[str, str], bool]) -> bool:
    if caveat(card, records) is None:
        return same(card, again, worded)
    if not same(card["deliveries"], again["deliveries"], later=True):
        return False
    if is_first_format(card, records):
        return bool(card["verdict"]["passed"] == again["verdict"]["passed"])
    codes = [[flag["code"] for flag in one["flags"]] for one in (card, again)]
    return codes[0] == codes[1] and same(card, again, lambda *_: True, later=True)


def same(one: Any, other: Any, worded: Callable[[str, str], bool] = str.__eq__, later: bool = False) -> bool:
    """With `later`, `other` is from a later release, and may have further members."""
    if isinstance(one, dict) and isinstance(other, dict):
        members = one.keys() <= other.keys() if later else one.keys() == other.keys()
        return members and all(same(value, other[name], worded, later) for name, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(
            same(a, b, worded, later) for a, b in zip(one, other, strict=True)
        )
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    if isinstance(one, str) and isinstance(other, str):
        return worded(one, other)
    return bool(one == other)


def _same_but_concealed(shown: str, whole: str) -> bool:
    """A vendor's copy has the administrator's words without the names of buildings."""
    parts = _CONCEALED.split(shown)
    return shown == whole if len(parts) == 1 else fnmatchcase(whole, "?*".join(map(glob.escape, parts)))
