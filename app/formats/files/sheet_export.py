"""The program behind `workbooks`: `sheet_export.py BOOK FOLDER BYTES` writes each sheet as CSV.

It prints the sheets' titles as JSON. It exits with 1 for an unreadable book, and otherwise fails
only for want of memory or room.
"""

import contextlib
import csv
import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

TOO_LARGE = 3


def spell(cell: object) -> object:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, datetime):
        # Spreadsheets hold times as fractions of a day, which fall a hair short of the second.
        return (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def export(book: Path, folder: Path, room: int) -> list[str]:
    with book.open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    titles: list[str] = []
    for about in workbook.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if not sheet.height:
            continue
        with (folder / f"{len(titles)}.csv").open("w", encoding="utf-8", newline="") as output:
            writer = csv.writer(output, lineterminator="\n")
            for row in sheet.iter_rows():
                room -= writer.writerow([spell(cell) for cell in row])
                if room < 0:
                    raise MemoryError
        titles.append(about.name)
    return titles


def main(book: str, folder: str, limit: str) -> None:
    # Windows has no such limits, and macOS refuses the one on memory.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (int(limit), int(limit)))
    try:
        print(json.dumps(export(Path(book), Path(folder), int(limit))))
    except MemoryError:
        sys.exit(TOO_LARGE)
    except CalamineError as error:
        sys.exit(TOO_LARGE if "limit exceeded" in str(error) else str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
