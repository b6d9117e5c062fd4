"""Reading a submission: a zip of one file for each building, or one long table."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from app.core.cases import Prediction
from app.core.series import Grid
from app.errors import InvalidInput, Problem
from app.formats.cells.numbers import spelled_number
from app.formats.exchange.repeats import Repeats
from app.formats.files.archives import Member, Unpacker
from app.formats.files.opening import is_document, open_table
from app.formats.files.tables import Table
from app.formats.notes import Digest, count, refusal
from app.formats.options import Limits, ReadOptions, Source
from app.formats.predictions import SURPLUS, Check, PredictionTable, halfwidth_fault
from app.formats.spill import Columns, Spill, concatenated

MAX_PROBLEMS = 100
MAX_REASON = 500
_SIDE_FILES = {"failures": "reason", "totals": "uncertainty"}
_ALIAS = re.compile(r"B-[0-9A-Z]{5}", re.IGNORECASE)
_THE_PACKAGE = (
    "This is a package as it was downloaded, not a submission. Predict each file of its prediction/ folder, "
    "and send a zip of those predictions alone. The package's README.txt says how."
)
_ANOTHER_ROUND = (
    "None of its buildings, such as {found}, is in this package, so it looks like the answer to another "
    "round. Each round has its own aliases, such as {wanted} here."
)


def read_submission(
    source: Source,
    expected: Mapping[str, Grid],
    limits: Limits,
    options: ReadOptions | None = None,
    training: Mapping[str, Grid] | None = None,
) -> Iterator[tuple[str, Prediction | str]]:
    """Yield each expected alias, in order, with its prediction or the reason that it has none.

    After the first problem nothing more is yielded. The rest is still checked, and InvalidInput lists it all.
    Given the `training` grids, rows of those periods are taken as fitted values.
    """
    problems, owners = Repeats(MAX_PROBLEMS), {f"{alias}.csv": alias for alias in expected}
    unreadable: set[str | None] = set()

    def reject(*found: Problem) -> None:
        for problem in found:
            unreadable.add(alias := owners.get(problem.file or ""))
            problems.add(replace(problem, building=alias))

    with Unpacker(limits, reject) as unpacker, Spill(limits) as spill:
        submission = _Submission(
            expected, training or {}, options or ReadOptions(), unpacker, spill, problems
        )
        members = unpacker.members([source])
        if _is_package(members):
            raise refusal(Problem(_THE_PACKAGE, source.name))
        for member in members:
            try:
                submission.look_at(member, alone=len(members) == 1)
            except InvalidInput as error:
                problems.add(*error.problems)
        if submission.foreign and not submission.has_answers:
            message = _ANOTHER_ROUND.format(found=submission.foreign, wanted=next(iter(expected)))
            raise refusal(Problem(message, source.name))
        # With nothing readable, naming every building as absent would only bury the cause.
        for alias in expected if submission.has_answers or not problems.total else ():
            answer = None if alias in unreadable else submission.answer(alias)
            if answer is not None and not problems.total:
                yield alias, answer
    if problems.total:
        raise InvalidInput(f"The submission has {count(problems.total, 'problem')}.", problems.listed)


def read_prediction(source: Source, grid: Grid, limits: Limits, training: Grid | None = None) -> Prediction:
    """One building's file, by the same rules."""
    problems = Digest([], MAX_PROBLEMS)
    with Unpacker(limits, problems.add) as unpacker:
        members = unpacker.members([source])
        prediction = None
        if len(members) == 1:
            table = PredictionTable(open_table(members[0], unpacker, None), ReadOptions())
            parts = table.parts([grid], [training] if training else [])
            columns = concatenated((part for _, part in parts), limits, source.name)
            check = Check(grid, members[0].name, problems.add, training=training)
            prediction = check.prediction(columns, lambda: table.has_clock_times)
        elif not problems.total:
            problems.add(Problem("One file of predictions is expected.", source.name))
    if prediction is None:
        raise InvalidInput(f"The prediction has {count(problems.total, 'problem')}.", problems.listed)
    return prediction


def _is_package(members: list[Member]) -> bool:
    """Whether a building has a file in training/ and one in prediction/, which no submission may have."""
    training, prediction = (
        {member.stem for member in members if member.folders[-1:] == (folder,)}
        for folder in ("training", "prediction")
    )
    return bool(training & prediction)


@dataclass(frozen=True)
class _Answer:
    file: str
    load: Callable[[], tuple[PredictionTable, Columns]]
    in_long_table: bool = False


class _Submission:
    def __init__(
        self,
        expected: Mapping[str, Grid],
        training: Mapping[str, Grid],
        options: ReadOptions,
        unpacker: Unpacker,
        spill: Spill,
        problems: Repeats,
    ) -> None:
        self.expected, self.options, self.problems = expected, options, problems
        self.training, self.unpacker, self.spill = training, unpacker, spill
        self._aliases = {alias.casefold(): alias for alias in expected}
        self._answers: dict[str, _Answer] = {}
        self._side: dict[str, dict[str, tuple[str, str, int]]] = {name: {} for name in _SIDE_FILES}
        """For failures and totals: each building's cell, file and line."""
        self._marks: dict[str, str] = {}
        self.foreign: str | None = None
        """The first name that has the form of an alias and is none of this package's."""

    @property
    def has_answers(self) -> bool:
        return bool(self._answers or self._side["failures"])

    def look_at(self, member: Member, alone: bool) -> None:
        stem = member.stem.casefold()
        if is_document(member) and not alone:
            return
        if stem in self._aliases:
            self._claim(self._aliases[stem], _Answer(member.name, partial(self._own_file, member, stem)))
        elif stem in _SIDE_FILES:
            if member.start.strip():
                self._side_file(stem, self._open(member))
        else:
            table = PredictionTable(self._open(member), self.options)
            if table.key is not None:
                self._long_table(table)
            elif alone and len(self.expected) == 1 and not member.folders:
                (only,) = self._aliases
                self._claim(self._aliases[only], _Answer(member.name, partial(self._own_file, member, only)))
            else:
                self._note_stranger(member.stem)
                message = (
                    "The file is named after no building of this package. Name it like its file in "
                    "prediction/, give it a building column, or take it out."
                )
                raise refusal(Problem(message, member.name))

    def answer(self, alias: str) -> Prediction | str | None:
        answer, failure = self._answers.pop(alias, None), self._side["failures"].get(alias)
        if failure and answer:
            message = f"{alias} is listed as a failure, but {answer.file} predicts it. Keep one of the two."
            self.problems.add(Problem(message, *failure[1:], alias))
            return None
        if failure:
            return failure[0][:MAX_REASON] or "No reason was given."
        if answer is None:
            message = (
                f"There are no predictions for it. Add {alias}.csv, or list it in failures.csv with a reason."
            )
            self.problems.add(Problem(message, building=alias))
            return None
        try:
            table, columns = answer.load()
        except InvalidInput as error:
            self.problems.add(*(replace(problem, building=alias) for problem in error.problems))
            return None
        check = Check(
            self.expected[alias],
            answer.file,
            self.problems.add,
            alias,
            answer.in_long_table,
            self.training.get(alias),
        )
        return self._with_total(alias, check.prediction(columns, lambda: table.has_clock_times))

    def _with_total(self, alias: str, prediction: Prediction | None) -> Prediction | None:
        if alias not in self._side["totals"]:
            return prediction
        text, file, line = self._side["totals"][alias]
        halfwidth = spelled_number(text, self._marks[file])
        fault = halfwidth_fault(halfwidth)
        if not fault and prediction and prediction.halfwidth not in (None, halfwidth):
            fault = f"{alias} has another uncertainty beside its predictions. State it once."
        if fault:
            self.problems.add(Problem(fault, file, line, alias))
        return replace(prediction, halfwidth=halfwidth) if prediction and not fault else None

    def _open(self, member: Member) -> Table:
        return open_table(member, self.unpacker, self.options.encoding)

    def _claim(self, alias: str, answer: _Answer) -> None:
        first = self._answers.setdefault(alias, answer)
        if first is not answer:
            message = f"{alias} is also predicted in {first.file}. Keep one file for each building."
            self.problems.add(Problem(message, answer.file, building=alias))

    def _alias(self, name: str, file: str, line: int) -> str | None:
        alias = self._aliases.get(name.casefold()) or self._aliases.get(name.casefold().removesuffix(".csv"))
        if alias is None:
            self._note_stranger(name)
            what = f"{name[:40]} is not a building of this package" if name else "The row names no building"
            self.problems.add(Problem(f"{what}. Use the names of the files in prediction/.", file, line))
        return alias

    def _note_stranger(self, name: str) -> None:
        if self.foreign is None and _ALIAS.fullmatch(name):
            self.foreign = name

    def _own_file(self, member: Member, key: str) -> tuple[PredictionTable, Columns]:
        table = PredictionTable(self._open(member), self.options)
        alias = self._aliases[key]
        training = [self.training[alias]] if self.training else []

        def parts() -> Iterator[Columns]:
            for name, columns in table.parts([self.expected[alias]], training):
                if name and self._aliases.get(name.casefold(), alias) != alias:
                    message = f"The row is for {name}, not for the building that the file is named after."
                    raise refusal(Problem(message, member.name, int(columns["line"][0])))
                yield columns

        if table.key not in table.table.columns("building"):
            table.key = None
        return table, concatenated(parts(), self.unpacker.limits, member.name)

    def _long_table(self, table: PredictionTable) -> None:
        file = table.table.file
        seen: dict[str, str | None] = {}
        for name, columns in table.parts(list(self.expected.values()), list(self.training.values())):
            name = name or ""
            if name not in seen:
                if len(seen) > len(self.expected) + MAX_PROBLEMS:
                    raise refusal(Problem("Most of its buildings are not of this package.", file))
                seen[name] = self._alias(name, file, int(columns["line"][0]))
            if alias := seen[name]:
                self.spill.add((table, alias), columns, file)
        if not seen:
            raise refusal(Problem("There are no predictions below the headings.", file))
        for alias in dict.fromkeys(filter(None, seen.values())):
            self._claim(alias, _Answer(file, partial(self._spilled, table, alias), in_long_table=True))

    def _spilled(self, table: PredictionTable, alias: str) -> tuple[PredictionTable, Columns]:
        return table, self.spill.get((table, alias))

    def _side_file(self, kind: str, table: Table) -> None:
        wanted = _SIDE_FILES[kind]
        key = next(iter([*table.columns("building"), *table.columns("meter")]), None)
        column = next(
            (index for index, heading in enumerate(table.headings) if wanted in heading.words), None
        )
        if key is None or column is None or len(table.headings) > 20:
            raise refusal(Problem(f"The headings must be building,{wanted}.", table.file, 1))
        self._marks[table.file] = self.options.decimal or ("comma" if table.separator == ";" else "point")
        for line, cells, overfull in table.records(most=SURPLUS * len(self.expected) + 1000):
            if overfull and kind == "totals":
                raise table.too_many_cells(line)
            if alias := self._alias(cells[key], table.file, line):
                if alias in self._side[kind]:
                    self.problems.add(
                        Problem(f"{alias} is listed twice. Keep one row.", table.file, line, alias)
                    )
                self._side[kind][alias] = cells[column], table.file, line
