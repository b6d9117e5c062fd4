"""How a job writes many rows without keeping other writers waiting."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import insert
from sqlalchemy.orm import Session

from app.db.base import Base
from app.runtime import jobs
from app.runtime.context import Context
from app.runtime.jobs import Claim

Item = TypeVar("Item")

ROWS = 1000
"""As many as take a few hundredths of a second to write."""


def cut(items: Sequence[Item], size: int = ROWS) -> Iterator[Sequence[Item]]:
    return (items[first : first + size] for first in range(0, len(items), size))


def write_in_pieces(
    ctx: Context,
    claim: Claim,
    items: Sequence[Item],
    write: Callable[[Session, Sequence[Item]], object],
    size: int = ROWS,
) -> bool:
    """A transaction for each piece. It stops, with False, once the job has passed to another worker.

    The job may die between two pieces, so nothing may heed these rows until its result is committed.
    """
    took = 0.0
    for piece in cut(items, size):
        if ctx.database.is_sqlite:
            time.sleep(took)  # SQLite has no queue. Those who wait try now and then, and must find it free.
        with ctx.write() as db:
            began = time.monotonic()
            if jobs.held(db, claim) is None:
                return False
            write(db, piece)
        took = time.monotonic() - began
    return True


def insert_in_pieces(ctx: Context, claim: Claim, table: type[Base], rows: Sequence[dict[str, Any]]) -> bool:
    return write_in_pieces(ctx, claim, rows, lambda db, some: db.execute(insert(table), some))
