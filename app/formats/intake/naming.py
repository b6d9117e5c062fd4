"""What the names of files and folders say: which building, which part of it, which weather."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

from app.formats.cells.headings import vocabulary
from app.formats.cells.stamps import moment
from app.formats.files.archives import Member
from app.formats.intake.readings import Piece

Label = tuple[str, ...]
Span = tuple[float, float]

_WEATHER = frozenset(["weather", "temperature", "temperatures", "temp", "tempf", "tempc", "oat", "wx"])
_GENERIC = vocabulary(
    "meter meters data energy usage load consumption readings interval intervals hourly daily export "
    "electricity electric kwh sheet sheet1 outdoor air utc"
)
_MONTH = (
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
)
_YEAR = r"(?:19[89]|20[0-9])[0-9]"
_PERIOD = re.compile(
    rf"(?i)(?<![a-z0-9])(?:(?:[0-9]{{1,2}}[-_.]){{2}}{_YEAR}|{_YEAR}(?:[-_.]?[01][0-9](?:[-_.]?[0-3][0-9])?)?"
    rf"|{_MONTH}|[qh][1-4]|part[-_ ]?[0-9]+|to|\([0-9]+\))(?![a-z0-9])"
)


def label(name: str) -> Label:
    """A name's words, so that names match whatever their case and punctuation."""
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def specific(name: str) -> Label:
    """The words that tell one building's or station's file from another's."""
    return tuple(word for word in label(name) if word not in _WEATHER and word not in _GENERIC)


def is_weather_name(stem: str) -> bool:
    return bool(_WEATHER.intersection(label(stem)))


def without_period(name: str) -> str:
    """`Library_2017-01` without its month: what the parts of one building's readings have in common."""
    return re.sub(r"([-_ .])[-_ .]+", r"\1", _PERIOD.sub("", name)).strip("-_ .")


def name_files(
    files: list[tuple[Member, Piece]], span: Callable[[Piece], Span | None]
) -> Iterator[tuple[str, Member, Piece]]:
    """Name the building of each file that holds just one, and of each meter of a feed.

    A file that was added later joins the building of an earlier one with such a name, and renames none.
    """
    batches: dict[int, list[tuple[Member, Piece]]] = defaultdict(list)
    for member, piece in files:
        batches[id(member.source) if member.source.added else 0].append((member, piece))
    earlier: dict[tuple[str, str | None], dict[str, Member]] = defaultdict(dict)
    for batch in batches.values():
        named, fresh = [], []
        for member, piece in batch:
            if earlier and (name := _continued(member, earlier.get(_kin(member, piece), {}))):
                named.append((name, member, piece))
            else:
                fresh.append((member, piece))
        named += _by_point(fresh, span)
        yield from named
        for name, member, piece in named if len(batches) > 1 else ():
            earlier[_kin(member, piece)].setdefault(name, member)


def _kin(member: Member, piece: Piece) -> tuple[str, str | None]:
    return without_period(member.stem), piece.facts.point


def _continued(member: Member, buildings: dict[str, Member]) -> str | None:
    """Where several have such a file, or its name is as plain as `meter.csv`, the folder must agree too."""
    names = list(buildings)
    if len(names) > 1 or not specific(without_period(member.stem)):
        names = [name for name in names if _inner(buildings[name]) == _inner(member)]
    if len(names) > 1:
        names = [name for name in names if buildings[name].stem == member.stem]
    return names[0] if len(names) == 1 else None


def _inner(member: Member) -> Label:
    return tuple(filter(None, map(without_period, member.folders[1:])))


def _by_point(
    files: list[tuple[Member, Piece]], span: Callable[[Piece], Span | None]
) -> Iterator[tuple[str, Member, Piece]]:
    """A feed's meters are numbered by their own identifiers, so each has one number in every period."""
    points: dict[tuple[Label, str], dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    for member, piece in files:
        if piece.facts.point is not None:
            points[_family(member)][piece.facts.point].add(id(member))
    suffixes: dict[tuple[tuple[Label, str], str | None], str] = {}
    for family, holders in points.items():
        own_files = set().union(*holders.values())
        one_each = len(own_files) == len(holders) and all(len(each) == 1 for each in holders.values())
        if len(holders) > 1 and not one_each:
            suffixes |= {(family, point): f"-{number}" for number, point in enumerate(holders, start=1)}
    alike: dict[str, list[tuple[Member, Piece]]] = defaultdict(list)
    for member, piece in files:
        suffix = suffixes.get((_family(member), piece.facts.point), "") if suffixes else ""
        alike[suffix].append((member, piece))
    for suffix, group in alike.items():
        for name, member, piece in _by_path(group, span):
            yield name + suffix, member, piece


def _family(member: Member) -> tuple[Label, str]:
    return tuple(filter(None, map(without_period, member.folders))), without_period(member.stem)


def _by_path(
    files: list[tuple[Member, Piece]], span: Callable[[Piece], Span | None]
) -> Iterator[tuple[str, Member, Piece]]:
    """Files are parts of one building if their paths differ only by a period, and they follow one another
    in time. Files of one name in different folders are different buildings.
    """
    families: dict[tuple[Label, str], list[tuple[Member, Piece]]] = defaultdict(list)
    for member, piece in files:
        families[_family(member)].append((member, piece))
    groups: dict[Label, list[tuple[Member, Piece]]] = defaultdict(list)
    for (folders, stem), family in families.items():
        paths = [(*member.folders, member.stem) for member, _ in family]
        one_meter = len({piece.facts.point for _, piece in family} - {None}) < 2
        if len(set(paths)) > 1 and one_meter and _are_parts(paths, [span(piece) for _, piece in family]):
            groups[(*folders, stem) if stem else folders or ("building",)] += family
            continue
        for path, (member, piece) in zip(paths, family, strict=True):
            # A sheet called Data goes by the name of its workbook.
            in_book = ", sheet " in member.name and member.folders and not specific(member.stem)
            groups[member.folders if in_book else path].append((member, piece))
    uses = Counter(path[depth:] for path in groups for depth in range(len(path)))
    tails = {p: next((p[-n:] for n in range(1, len(p)) if uses[p[-n:]] == 1), p) for p in groups}
    briefs = {p: t[:-1] if len(t) > 1 and not specific(t[-1]) else t for p, t in tails.items()}
    taken = Counter(briefs.values())
    for path, group in groups.items():
        name = "/".join(briefs[path] if taken[briefs[path]] == 1 else tails[path])
        for member, piece in group:
            yield name, member, piece


def _are_parts(paths: list[Label], spans: list[Span | None]) -> bool:
    """Whether the years in the names are those of the readings, and no span is half within the next."""
    years = [set(map(int, re.findall(_YEAR, "/".join(path)))) for path in paths]
    common = set.intersection(*years)
    for named, span in zip(years, spans, strict=True):
        near = range(moment(span[0]).year - 1, moment(span[1]).year + 2) if span else named
        if named - common and named.isdisjoint(near):
            return False
    known = sorted(span for span in spans if span)
    return all(
        min(end, next_end) - next_start < min(end - start, next_end - next_start) / 2 or next_start > end
        for (start, end), (next_start, next_end) in pairwise(known)
    )
