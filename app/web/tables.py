"""Long tables, searched, sorted and cut into pages on the server."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import urlencode

from fastapi import Request

PAGE_SIZE = 50

Row = TypeVar("Row")


@dataclass(frozen=True)
class Table:
    rows: Sequence[Any]
    total: int
    matches: int
    search: str
    sort: str
    """A column's key, after a minus sign if the largest come first."""
    page: int
    pages: int

    @property
    def first(self) -> int:
        return (self.page - 1) * PAGE_SIZE + 1

    def link(self, sort: str = "", page: int = 1) -> str:
        query = {"q": self.search, "sort": sort or self.sort, "page": page}
        return f"?{urlencode({name: value for name, value in query.items() if value not in ('', 1)})}"


def table(
    request: Request,
    rows: Sequence[Row],
    text: Callable[[Row], str],
    columns: Mapping[str, Callable[[Row], Any]],
    usual: str = "",
) -> Table:
    """`text` is what a search looks in. Unless `usual` says otherwise, the first column gives the order."""
    search, sort, wanted = (request.query_params.get(name, "") for name in ("q", "sort", "page"))
    if sort.removeprefix("-") not in columns:
        sort = usual or next(iter(columns))
    terms = search.casefold().split()
    found = [row for row in rows if all(term in text(row).casefold() for term in terms)]
    found.sort(key=columns[sort.removeprefix("-")], reverse=sort.startswith("-"))
    pages = max(1, math.ceil(len(found) / PAGE_SIZE))
    page = min(max(int(wanted[:9]) if wanted.isdecimal() else 1, 1), pages)
    shown = found[(page - 1) * PAGE_SIZE : page * PAGE_SIZE]
    return Table(shown, len(rows), len(found), search, sort, page, pages)
