"""Path A: a program's output, read here by the rules of a submission."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from app.core.cases import Prediction
from app.core.series import Grid
from app.formats.options import Limits, Source
from app.formats.submissions import read_prediction
from app.programs.program import Task


def checked_task(
    alias: str, grid: Grid, files: Callable[[], tuple[bytes, bytes]], training: Grid | None = None
) -> Task[Prediction]:
    """`grid` is the prediction's."""

    def read(output: bytes, most: int) -> Prediction:
        # A copy, which whatever the program left running cannot swap for a link.
        with tempfile.TemporaryDirectory(prefix="blindmeter-") as folder:
            (copy := Path(folder, f"{alias}.csv")).write_bytes(output)
            return read_prediction(Source(copy, copy.name), grid, Limits(unpacked_bytes=most), training)

    return Task(alias, files, read)
