"""The headline results by site, climate zone, use type and size."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import product

from app.scorecards.findings.evidence import Building
from app.scorecards.findings.model_study import MIN_GROUP, Study, cohort_of
from app.scorecards.findings.schema import Breakdown, Group

MERGED = "All others, merged"
TITLES = {"site": "Site", "climate_zone": "Climate zone", "use_type": "Use type", "floor_area_m2": "Size"}
MAX_GROUPS = 20
"""Beyond this a table stops being read, so the smallest groups are merged for administrators too."""
MERGED = "All others, merged"
_AREA_EDGES = (2_500, 10_000, 25_000)
_AREA_BANDS = ("Under 2,500 m²", "2,500 to 10,000 m²", "10,000 to 25,000 m²", "25,000 m² or more")
_UNKNOWN = "Not recorded"

Partition = dict[str | None, list[Building]]
"""Buildings by label. None holds the merged groups."""


def breakdowns(study: Study) -> Iterator[Breakdown]:
    for_vendor = study.audience == "vendor"
    members = study.members(study.headline.scenario)
    shown: list[Partition] = []
    for key, title in TITLES.items():
        partition = _partition(members, key, MIN_GROUP if for_vendor else 1)
        if len(partition) < 2 or (for_vendor and any(_isolates_few(partition, other) for other in shown)):
            continue
        shown.append(partition)
        named = not for_vendor or key in study.conditions.disclosed
        groups = [_group(study, label or "", part) for label, part in partition.items() if label is not None]
        if named and key == "floor_area_m2":
            groups.sort(key=lambda group: (*_AREA_BANDS, _UNKNOWN).index(group.label))
        elif not named:
            groups.sort(key=lambda group: -(group.models[0].within.value or 0))
            for index, group in enumerate(groups):
                group.label = f"{'Size band' if key == 'floor_area_m2' else title} {chr(ord('A') + index)}"
        if None in partition:
            groups.append(_group(study, MERGED, partition[None]))
        yield Breakdown(key=key, title=title, named=named, groups=groups)


def _group(study: Study, label: str, buildings: list[Building]) -> Group:
    cohort = cohort_of(buildings)
    models = [study.standing(model, study.headline.scenario, cohort) for model in study.models[:2]]
    return Group(
        label=label, buildings=len(cohort), by_site=cohort.design.resampling.unit == "site", models=models
    )


def _label(building: Building, key: str) -> str:
    text = building.metadata.get(key, "").strip()
    if key != "floor_area_m2":
        return text or _UNKNOWN
    try:
        area = float(text)
    except ValueError:
        return _UNKNOWN
    return _AREA_BANDS[bisect_right(_AREA_EDGES, area)] if 0 < area < math.inf else _UNKNOWN


def _partition(buildings: list[Building], key: str, smallest: int) -> Partition:
    by_label: dict[str, list[Building]] = {}
    for building in buildings:
        by_label.setdefault(_label(building, key), []).append(building)
    # Groups of equal size keep the order of their buildings, which owes nothing to the labels.
    kept = sorted(by_label.items(), key=lambda item: -len(item[1]))
    merged: list[Building] = []
    while kept and (len(kept[-1][1]) < smallest or 0 < len(merged) < smallest or len(kept) > MAX_GROUPS):
        merged += kept.pop()[1]
    partition: Partition = dict(kept)
    return partition | {None: merged} if merged else partition


def _isolates_few(one: Partition, other: Partition) -> bool:
    """Whether some groups of one, less some groups of the other, leave a remainder of a few buildings."""
    sides = [[{b.name for b in part} for part in partition.values()] for partition in (one, other)]
    for own, rest in (sides, sides[::-1]):
        for first, second in product(own, repeat=2):
            group = first | second
            nearest = set[str]().union(*(part for part in rest if len(part & group) * 2 > len(part)))
            if 0 < len(group ^ nearest) < MIN_GROUP:
                return True
    return False
