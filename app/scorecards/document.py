"""What a rendering lays out: finished words, tables and charts, with no statistics left to do."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, computed_field, model_validator

from app.scorecards.drawing.theme import Chart
from app.scorecards.words import printable

Words = Annotated[str, AfterValidator(printable)]
Tone = Literal["good", "bad", "warn", "info", "neutral"]
FIGURE_WIDTH = 750
"""Pixels across a row of charts. Both renderings scale this to their own column."""


def panel_width(columns: int) -> int:
    """A lone chart stops short of the full width, at which a phone would shrink its text past reading."""
    return min(FIGURE_WIDTH // columns, 500)


class Bar(BaseModel):
    """A percentage with its confidence interval, and the mark that it has to reach."""

    value: float
    low: float
    high: float
    target: float | None
    own: bool


class Cell(BaseModel):
    text: Words = ""
    note: Words = ""
    tone: Tone | None = None
    """Shows the text as a badge."""
    mono: bool = False
    bar: Bar | None = None


class Column(BaseModel):
    title: Words = ""
    holds: Literal["text", "number", "bar"] = "number"
    width: float = 1
    """Relative to the other columns, on paper."""
    unless_zero: bool = False
    """A count of mishaps, which is left out if there were none."""


class Row(BaseModel):
    cells: list[Cell]
    own: bool = False
    """The scorecard's subject, which stands out."""
    heading: Words = ""
    """Starts a new group of rows."""


class Table(BaseModel):
    kind: Literal["table"] = "table"
    title: Words
    columns: list[Column]
    rows: list[Row]
    note: Words = ""
    stacks: bool = False
    """On a narrow screen each row becomes a list, and nothing scrolls."""

    @model_validator(mode="after")
    def _without_zeros(self) -> Self:
        for place, column in reversed(list(enumerate(self.columns))):
            if column.unless_zero and all(row.cells[place].text == "0" for row in self.rows):
                del self.columns[place]
                for row in self.rows:
                    del row.cells[place]
        return self


class Key(BaseModel):
    label: Words
    svg: str


class Figure(BaseModel):
    kind: Literal["figure"] = "figure"
    title: Words
    charts: list[Chart]
    columns: int
    keys: list[Key] = []
    note: Words = ""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def fill(self) -> float:
        """The percent of the column that the charts take up."""
        return round(100 * self.columns * self.panel / FIGURE_WIDTH)

    @property
    def panel(self) -> int:
        return panel_width(self.columns)


class Item(BaseModel):
    label: Words
    value: Words
    note: Words = ""


class Items(BaseModel):
    kind: Literal["facts", "tiles", "flags"]
    title: Words = ""
    items: list[Item]
    note: Words = ""


class Banner(BaseModel):
    kind: Literal["banner"] = "banner"
    tone: Tone
    solid: bool = False
    """Filled with its tone, to be seen before all else."""
    title: Words
    text: Words
    note: Words = ""


class Text(BaseModel):
    kind: Literal["text", "command"] = "text"
    title: Words = ""
    text: Words
    leads: bool = True
    """It introduces what follows, and stays on the same page."""


Block = Table | Figure | Items | Banner | Text


class Section(BaseModel):
    title: Words
    blocks: list[Block]


class Document(BaseModel):
    noun: Literal["scorecard", "certificate"] = "scorecard"
    kind: Words
    title: Words
    subtitle: Words
    edition: Words
    footer: Words
    confidential: Words
    """The warning on every page of an administrator's copy. Empty in a vendor's."""
    cover: list[Block]
    sections: list[Section]
