"""A workbook's sheets as CSV files.

The library holds a sheet as one dense block, so a tiny file with one distant cell can ask for gigabytes,
and it aborts the process if it does not get them. Hence it runs in a child with a cap on its memory.
"""

import json
import subprocess
import sys
from pathlib import Path

from app.errors import Problem
from app.formats.notes import over_limit, refusal
from app.formats.options import Limits

TIMEOUT_SECONDS = 900
_EXPORTER = Path(__file__).with_name("sheet_export.py")
_UNREADABLE = 1


def export_sheets(book: Path, folder: Path, name: str, limits: Limits) -> list[tuple[str, Path]]:
    """The title and CSV file of each sheet that is visible and holds anything."""
    folder.mkdir()
    command = [sys.executable, "-P", str(_EXPORTER), str(book), str(folder), str(limits.workbook_bytes)]
    too_large = over_limit("The size of the workbook", "workbook_bytes", limits.workbook_bytes, name)
    try:
        child = subprocess.run(command, capture_output=True, timeout=TIMEOUT_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise too_large from None
    if child.returncode == _UNREADABLE:
        message = "The workbook is damaged or has a password. Save it again as xlsx or CSV, without one."
        raise refusal(Problem(message, name))
    if child.returncode:
        raise too_large
    titles = json.loads(child.stdout)
    if not titles:
        raise refusal(Problem("The workbook is empty.", name))
    return [(title, folder / f"{number}.csv") for number, title in enumerate(titles)]
