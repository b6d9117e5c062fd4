"""A submission's problems, with those that repeat from building to building told once."""

import re
from dataclasses import dataclass, field, replace

from app.errors import Problem
from app.formats.notes import Digest, count, listing
from app.formats.predictions import LISTED

_PARTICULARS = re.compile(r"B-\w+|[0-9]+")


@dataclass
class _Kind:
    examples: list[Problem]
    """From the first building or file that has it."""
    buildings: dict[str, None] = field(default_factory=dict)
    """The others, in order."""
    elsewhere: int = 0
    """How many more concern no one building."""

    def told(self) -> list[Problem]:
        *first, last = self.examples
        others, message = tuple(self.buildings), last.message
        if others:
            message += f" Likewise for {count(len(others), 'other building')}: {listing(others, 3)}."
        if self.elsewhere:
            message += f" Likewise in {count(self.elsewhere, 'other place')}."
        return [*first, replace(last, message=message, other_buildings=others)]


class Repeats:
    def __init__(self, cap: int) -> None:
        self.total, self._cap = 0, cap
        self._kinds: dict[str, _Kind] = {}

    def add(self, *problems: Problem) -> None:
        for problem in problems:
            self.total += 1
            kind = self._kinds.setdefault(_PARTICULARS.sub("", problem.message), _Kind([]))
            first = next(iter(kind.examples), problem)
            if (first.building, first.file) == (problem.building, problem.file) and len(
                kind.examples
            ) < LISTED:
                kind.examples.append(problem)
            elif problem.building is None:
                kind.elsewhere += 1
            elif problem.building != first.building:
                kind.buildings[problem.building] = None

    @property
    def listed(self) -> list[Problem]:
        digest = Digest([], self._cap)
        digest.add(*(problem for kind in self._kinds.values() for problem in kind.told()))
        return digest.listed
