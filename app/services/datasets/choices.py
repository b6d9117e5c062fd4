"""How single tables are to be read, and the choices that were made for their headings before."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from app.db.datasets import Dataset
from app.formats.options import ReadOptions, TableChoice
from app.formats.previews import Preview
from app.runtime.context import Context
from app.services.datasets.views import DatasetView, ImportOptions, ImportReport

_OF_THE_BUILDING = {"file", "upload", "headings_key", "building_name", "timezone", "weather_shift_hours"}
"""These do not follow from a table's headings, so they are not offered for another's."""


@dataclass(frozen=True)
class Offer:
    file: str
    headings_key: str
    dataset: str
    """The name of the dataset for which these were chosen."""
    values: dict[str, Any]


def with_choice(options: ReadOptions, file: str, choice: TableChoice) -> list[TableChoice]:
    """The choices once this one is made at a file. It replaces the file's own, and any of its own scope."""
    others = [
        other
        for other in options.tables or []
        if other.file != file and (other.file, other.headings_key) != (choice.file, choice.headings_key)
    ]
    is_blank = not choice.model_dump(exclude_none=True, exclude={"file", "headings_key"})
    return others if is_blank else [*others, choice]


def offers(ctx: Context, dataset: DatasetView) -> list[Offer]:
    """For each list of headings that has no choice yet, the latest that another dataset made for it."""
    shown = dataset.addition or dataset
    options, found = shown.options.reading, []
    wanted = {
        table.headings_key: table
        for table in reversed(shown.report.tables)
        if table.headings_key and not options.choices_for(table.file, table.upload, table.headings_key)
    }
    with ctx.read() as db:
        others = select(Dataset.id, Dataset.name, Dataset.options).where(
            Dataset.id != dataset.id, Dataset.status != "failed"
        )
        for id_, name, stored in db.execute(others.order_by(Dataset.created_at.desc())).all():
            theirs = ImportOptions.model_validate(stored).reading
            if not wanted or theirs == ReadOptions():
                continue
            # A deleted dataset has no report, but its choices still name their headings.
            chosen = [Preview(c.file or "", headings_key=c.headings_key) for c in theirs.tables or []]
            for table in [*chosen, *ImportReport.model_validate(db.get_one(Dataset, id_).report).tables]:
                if (key := table.headings_key or "") in wanted and (values := _in_force(theirs, table)):
                    # What this upload states for itself comes before an earlier one's choice.
                    stated = _in_force(options, mine := wanted.pop(key))
                    if fresh := {option: value for option, value in values.items() if option not in stated}:
                        found.append(Offer(mine.file, key, name, fresh))
    return found


def _in_force(options: ReadOptions, table: Preview) -> dict[str, Any]:
    chosen = options.overridden(options.choices_for(table.file, table.upload, table.headings_key))
    return chosen.model_dump(exclude_none=True, exclude=_OF_THE_BUILDING)
