"""Which of the separate weather files belongs to which building."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from app.formats.files.archives import Member
from app.formats.intake.naming import Label, label, specific, without_period
from app.formats.intake.readings import Piece


class Stations:
    def __init__(self) -> None:
        self._by_name: dict[Label, list[Piece]] = defaultdict(list)
        self._by_folder: dict[Label, list[Piece]] = defaultdict(list)
        self._identities: dict[tuple[Label, Label], list[Piece]] = defaultdict(list)
        self._in_column = False

    def __bool__(self) -> bool:
        return bool(self._identities)

    def add(self, name: str | None, member: Member, piece: Piece, download: bool = False) -> None:
        """`name` is what the table calls the station. Without one, the file's name and folder tell.

        They also do for a service's `download` of one station, whose name is seldom the user's own.
        """
        own, folders = specific(without_period(member.stem)), _folders(member.folders)
        keys = {label(name)} if name else set()
        self._in_column |= bool(name) and not download
        self._identities[((), label(name)) if name else (folders, own)].append(piece)
        if download or not name:
            keys |= {own, specific(member.stem)} - {()}
            if not own:
                self._by_folder[folders].append(piece)
                keys |= {label(folder) for folder in folders[-1:]}
        for key in keys:
            self._by_name[key].append(piece)

    def match(self, building: str, metadata: Mapping[str, str], folders: Label) -> list[Piece]:
        """By the building's name, its station or site, the start of its name, and last its folder."""
        for key in _keys(building, metadata):
            if key in self._by_name:
                return self._by_name[key]
        folders = _folders(folders)
        around = (folders[:depth] for depth in range(len(folders), -1, -1))
        return next((self._by_folder[folder] for folder in around if folder in self._by_folder), [])

    def sole(self, metadata: Mapping[str, str]) -> list[Piece]:
        """The only weather there is, unless it names a site other than the building's."""
        if len(self._identities) != 1 or (self._in_column and {"site", "weather_station"} & set(metadata)):
            return []
        return next(iter(self._identities.values()))


def _folders(folders: Label) -> Label:
    return tuple(filter(None, map(without_period, folders)))


def _keys(building: str, metadata: Mapping[str, str]) -> Iterator[Label]:
    names = [building, *(metadata[key] for key in ("weather_station", "site") if key in metadata)]
    for name in names:
        yield label(name)
        yield specific(name)
    if len(names) == 1:
        whole = label(building)
        yield from (whole[:size] for size in range(len(whole) - 1, 0, -1))
