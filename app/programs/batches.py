"""A program on many buildings at once, and the submission that its answers make."""

import json
import threading
import zipfile
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from app.formats import packages
from app.formats.spreadsheets import csv_chunks
from app.programs.command import CannotStart
from app.programs.program import Program, Run, Task
from app.programs.supervision import Interrupted

_FALSE_STARTS = 3
"""One odd building can lead to an absent library. If the first few all do, the program is at fault."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0


def back_off(attempt: int) -> float:
    """Seconds to wait after a failed attempt, counted from 0."""
    return min(_FIRST_PAUSE * 2 ** min(attempt, 16), _LONGEST_PAUSE)


def package_tasks(package: zipfile.ZipFile) -> list[Task]:
    grids = packages.prediction_grids(json.loads(package.read("manifest.json")))
    return [
        Task(alias, grid, partial(packages.building_files, package, alias)) for alias, grid in grids.items()
    ]


def run_all(
    program: Program, tasks: Iterable[Task], jobs: int, retries: int = 0, proven: bool = False
) -> Generator[Run, None, None]:
    """Yield each run as it ends. Closing this stops those under way.

    `proven` says that the program has worked before, so that no failure is taken for a false start.
    """
    stop, waiting, false_starts = threading.Event(), iter(tasks), list[Run]()
    running: set[Future[Run]] = set()
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while True:
                for task in islice(waiting, jobs - len(running)):
                    running.add(pool.submit(_persist, program, task, retries, stop))
                if not running:
                    break
                ended, running = wait(running, return_when=FIRST_COMPLETED)
                for run in (future.result() for future in ended):
                    proven = proven or not run.unstarted
                    false_starts = [] if proven else [*false_starts, run]
                    if len(false_starts) == _FALSE_STARTS:
                        raise _cannot_start(program, run)
                    yield run
        finally:
            stop.set()
    if false_starts:
        raise _cannot_start(program, false_starts[-1])


def write_submission(target: Path, answers: Iterable[tuple[str, bytes]], failures: Mapping[str, str]) -> None:
    """The same answers in the same order give the same bytes, so sending them again changes nothing."""
    with zipfile.ZipFile(target, "w") as archive:
        for alias, content in answers:
            packages.add_entry(archive, f"{alias}.csv", content)
        if failures:
            packages.add_entry(archive, "failures.csv", failures_csv(failures))


def failures_csv(failures: Mapping[str, str]) -> bytes:
    return b"".join(csv_chunks(("building", "reason"), sorted(failures.items())))


def _persist(program: Program, task: Task, retries: int, stop: threading.Event) -> Run:
    run = program.run(task, stop)
    for attempt in range(retries):
        if not run.worth_retrying:
            break
        if stop.wait(back_off(attempt)):
            raise Interrupted
        again = program.run(task, stop)
        run = replace(again, log=run.log + f"[blindmeter] Attempt {attempt + 2}:\n".encode() + again.log)
    return run


def _cannot_start(program: Program, run: Run) -> CannotStart:
    mend = (
        "\nIf it needs files that it was not shown, add them with --program-folder."
        if program.sandbox
        else ""
    )
    return CannotStart(f"The program cannot start. Its log ends:\n{run.log_end}{mend}")
