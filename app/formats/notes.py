"""What the readers tell the user: assumptions, warnings and refusals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

from app.errors import InvalidInput, Problem, TooLarge

if TYPE_CHECKING:
    from app.formats.previews import Preview

MAX_LISTED = 1000
"""More problems than anyone reads. The rest are counted."""


@dataclass
class Notes:
    """What is worth knowing about one file or one building."""

    assumptions: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def assume(self, problem: Problem) -> None:
        if problem not in self.assumptions:
            self.assumptions.append(problem)

    def warn(self, problem: Problem) -> None:
        if problem not in self.warnings:
            self.warnings.append(problem)

    def take(self, other: "Notes") -> None:
        for problem in other.assumptions:
            self.assume(problem)
        for problem in other.warnings:
            self.warn(problem)


@dataclass
class ReadReport:
    """Filled while a dataset is read, and complete once its last building has been taken."""

    assumptions: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    rejected: list[Problem] = field(default_factory=list)
    """The files and buildings that could not be read."""
    duplicates: list[list[str]] = field(default_factory=list)
    """Groups of names that are the same meter."""
    tables: "list[Preview]" = field(default_factory=list)

    def flag_duplicates(self, flags: Mapping[str, list[str]]) -> None:
        """Add to each building's quality flags the one that is known only once all have been read."""
        for name in chain.from_iterable(self.duplicates):
            flags[name].append("duplicate")


class Digest:
    """Keeps a list of problems short: one entry for a message that recurs, and a count past the cap."""

    def __init__(self, listed: list[Problem], cap: int = MAX_LISTED, merge: bool = False) -> None:
        self.listed, self.cap, self.merge = listed, cap, merge
        self.total = 0
        self._seen: dict[Problem | str, tuple[int, set[Problem]]] = {}
        self._unlisted = 0

    def add(self, *problems: Problem) -> None:
        for problem in problems:
            self.total += 1
            key = problem.message if self.merge else problem
            if key in self._seen:
                position, alike = self._seen[key]
                alike.add(problem)
                if len(alike) > 1:
                    first = self.listed[position]
                    others = count(len(alike) - 1, "other")
                    self.listed[position] = replace(first, message=f"{key} (Likewise for {others}.)")
            elif len(self._seen) < self.cap:
                self._seen[key] = len(self.listed), {problem}
                self.listed.append(problem)
            else:
                if self._unlisted:
                    self.listed.pop()
                self._unlisted += 1
                self.listed.append(Problem(f"And {self._unlisted:,} more, not listed."))


def choice(
    message: str,
    option: str,
    choices: Iterable[str] = (),
    file: str | None = None,
    line: int | None = None,
    building: str | None = None,
) -> Problem:
    """A problem that a reading option settles. `{option}` in the message stands for its name."""
    flag = "table" if option == "tables" else option.replace("_", "-")
    named = f"the option {option} (--{flag})"
    return Problem(message.replace("{option}", named), file, line, building, option, tuple(choices))


def refusal(problem: Problem) -> InvalidInput:
    return InvalidInput(str(problem), [problem])


def over_limit(what: str, limit: str, value: int, file: str | None = None) -> TooLarge:
    problem = Problem(
        f"{what} is over the limit ({limit} = {value:,}). "
        "Send less at once, or ask the operator to raise the limit.",
        file,
    )
    return TooLarge(str(problem), [problem])


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, cut short if there are many."""
    shown = [name[:80] for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
