"""Tables with unknown columns wait until the whole upload has been seen, which may show them to be energy."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from app.errors import InvalidInput, Problem
from app.formats.files.archives import Member
from app.formats.intake.metadata import Metadata
from app.formats.intake.rows import RowReader
from app.formats.layouts.energy_columns import OR_WIDE, ambiguous, names_of
from app.formats.layouts.evidence import keeps_a_working_week
from app.formats.notes import Notes, choice, listing, refusal
from app.formats.previews import Preview

EXAMINED = 10
"""Tables with the same headings are judged together, by this many of them."""


@dataclass(frozen=True)
class Doubt:
    member: Member
    reader: RowReader
    preview: Preview | None
    said: Notes
    """The table's notes from before it was taken for a meter's."""

    def as_meter(self) -> RowReader:
        layout = self.reader.layout
        if len(layout.doubtful) > 1 and not layout.wide:
            raise ambiguous(self.reader.table, layout, "energy", layout.doubtful)
        return self.reader

    def as_weather(self, questions: list[Problem]) -> RowReader:
        """Without the unknown columns. If that leaves nothing, the table is refused."""
        table, layout = self.reader.table, self.reader.layout
        names = names_of(table, layout.doubtful)
        message = f"Nothing shows that {listing(names)} {'are' if len(names) > 1 else 'is'} energy"
        remedy = "To read a column as energy, name it with {option}." + (OR_WIDE if layout.wide else "")
        values = {variable: index for variable, index in layout.values.items() if variable != "energy"}
        if "temperature" not in values:
            remedy += (
                " If one is the temperature, name it with the option temperature_column "
                "(--temperature-column)."
            )
        if not values or layout.number is not None:
            remedy += " To ignore the file, set its role with the option tables (--table)."
            raise refusal(choice(f"{message}. {remedy}", "energy_column", names, table.file))
        message += f", so the file is taken as weather. {remedy}"
        questions.append(choice(message, "energy_column", names, table.file))
        table.notes = self.said
        (table.notes.assume if "temperature" in values and len(values) > 1 else table.notes.warn)(
            questions[-1]
        )
        weather = replace(layout, values=values, wide={}, channels=[], is_weather=True)
        return RowReader(table, weather, self.reader.options, self.reader.limits)


def judged(doubts: list[Doubt], metadata: Metadata, no_meters: bool) -> Iterator[tuple[Doubt, bool]]:
    """Each, and whether the metadata, its readings or the rest of the upload show it to be a meter's."""
    alike: dict[str, list[Doubt]] = defaultdict(list)
    for doubt in doubts:
        alike[doubt.reader.table.key].append(doubt)
    for group in alike.values():
        # Nothing else in such an upload could be the readings.
        only = no_meters and len(alike) == 1 and list(group[0].reader.layout.values) == ["energy"]
        shown = only or any(_is_metered(doubt, metadata) for doubt in group[:EXAMINED])
        yield from ((doubt, shown) for doubt in group)


def _is_metered(doubt: Doubt, metadata: Metadata) -> bool:
    layout = doubt.reader.layout
    names = [*layout.wide] or ([] if len(layout.values) > 1 else [doubt.member.stem])
    if names and 2 * sum(metadata.of(name) is not None for name in names) >= len(names):
        return True
    try:
        return keeps_a_working_week(doubt.reader.parts())
    except InvalidInput as error:
        # What an option can settle is asked first, when the table is read.
        return any(problem.option in ("date_order", "decimal") for problem in error.problems)
