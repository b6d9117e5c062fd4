"""The headline results by site, region, climate zone, use type and size."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import product

from app.core.rules.criteria import is_finer
from app.core.statistics.cohort import Cohort
from app.scorecards.findings.evidence import Building
from app.scorecards.findings.model_study import MIN_GROUP, Study, cohort_of, results
from app.scorecards.findings.schema import Breakdown, Distribution, Group
from app.scorecards.findings.summaries import distribution

TITLES = {
    "site": "Site",
    "climate_zone": "Climate zone",
    "region": "Region",
    "use_type": "Use type",
    "floor_area_m2": "Size",
}
REGIONAL = ("region", "climate_zone", "site")
"""The first of these that divides the buildings gets box plots."""
MAX_GROUPS = 20
"""Beyond this a table stops being read, so the smallest groups are merged for administrators too."""
MERGED = "All others, merged"
_AREA_EDGES = (2_500, 10_000, 25_000)
_AREA_BANDS = ("Under 2,500 m²", "2,500 to 10,000 m²", "10,000 to 25,000 m²", "25,000 m² or more")
_UNKNOWN = "Not recorded"

Partition = dict[str | None, list[Building]]
"""Buildings by label. None holds the merged groups."""


def partitions(study: Study) -> dict[str, Partition]:
    """Those that the scorecard shows, by metadata key."""
    for_vendor = study.audience == "vendor"
    members = study.members(study.headline.scenario)
    shown: dict[str, Partition] = {}
    for key in TITLES:
        partition = _partition(members, key, MIN_GROUP if for_vendor else 1)
        if len(partition) > 1 and not (
            for_vendor and any(isolates_few(partition, p) for p in shown.values())
        ):
            shown[key] = partition
    return shown


def breakdowns(study: Study) -> Iterator[Breakdown]:
    shown = partitions(study)
    regional = next((key for key in REGIONAL if key in shown), None)
    for key, partition in shown.items():
        title, named = TITLES[key], study.audience != "vendor" or key in study.conditions.disclosed
        groups = [_group(study, label, part, key == regional) for label, part in partition.items() if label]
        if named and key == "floor_area_m2":
            groups.sort(key=lambda group: (*_AREA_BANDS, _UNKNOWN).index(group.label))
        elif not named:
            groups.sort(key=lambda group: -(group.models[0].within.value or 0))
            for index, group in enumerate(groups):
                group.label = f"{'Size band' if key == 'floor_area_m2' else title} {chr(ord('A') + index)}"
        if None in partition:
            groups.append(_group(study, MERGED, partition[None], key == regional))
        yield Breakdown(key=key, title=title, named=named, groups=groups)


def _group(study: Study, label: str, buildings: list[Building], boxed: bool) -> Group:
    cohort = cohort_of(buildings)
    models = [study.standing(model, study.headline.scenario, cohort) for model in study.models[:2]]
    return Group(
        label=label,
        buildings=len(cohort),
        by_site=cohort.design.resampling.unit == "site",
        models=models,
        spreads=_spreads(study, cohort) if boxed else {},
    )


def _spreads(study: Study, cohort: Cohort) -> dict[str, dict[str, Distribution]]:
    """Without means, from which that of a group that is withheld would follow."""
    spread = (
        "cvrmse_monthly" if is_finer("cvrmse_daily", study.conditions.interval_minutes) else "cvrmse_daily"
    )
    found: dict[str, dict[str, Distribution]] = {"nmbe": {}, spread: {}}
    for metric, model in product(found, study.models[:2]):
        values = cohort.values(results(model, study.headline.scenario), metric)
        if summed := distribution(study, cohort, values, signed=True):
            found[metric][model.name] = summed.model_copy(update={"mean": None})
    return found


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


def isolates_few(one: Partition, other: Partition) -> bool:
    """Whether some groups of one, less some groups of the other, leave a remainder of a few buildings."""
    sides = [[{b.name for b in part} for part in partition.values()] for partition in (one, other)]
    for own, rest in (sides, sides[::-1]):
        for first, second in product(own, repeat=2):
            group = first | second
            nearest = set[str]().union(*(part for part in rest if len(part & group) * 2 > len(part)))
            if 0 < len(group ^ nearest) < MIN_GROUP:
                return True
    return False
