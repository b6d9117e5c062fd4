"""A program on many buildings at once."""

import threading
from collections import Counter
from collections.abc import Container, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import islice

from app.errors import InvalidInput
from app.programs.command import CannotStart
from app.programs.program import Answer, Program, Run, Task
from app.programs.supervision import Interrupted

FIRST_FEW = 3
"""One odd building can trip a program up. If the first few all do, and alike, the program is at fault."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_LOOK_SECONDS = 0.5
"""On Windows, Ctrl-C does not end a wait that has no limit."""


class FailsAlike(InvalidInput):
    """The first few buildings all failed in the same way."""


def back_off(attempt: int) -> float:
    """Seconds to wait after a failed attempt, counted from 0."""
    return min(_FIRST_PAUSE * 2 ** min(attempt, 16), _LONGEST_PAUSE)


def run_all(
    program: Program,
    tasks: Iterable[Task[Answer]],
    jobs: int,
    retries: int = 0,
    proven: bool = False,
    wary: bool = False,
) -> Generator[Run[Answer], None, None]:
    """Yield each run as it ends. Closing this stops those under way.

    `proven` says that the program has worked before, so that no failure is taken for a false start.
    With `wary`, the first few failures end the batch if they are alike and no building has succeeded.
    """
    stop, waiting, false_starts = threading.Event(), iter(tasks), list[Run[Answer]]()
    running: set[Future[Run[Answer]]] = set()
    symptoms, wary = Counter[str](), wary and not proven
    with ThreadPoolExecutor(jobs) as pool:
        try:
            while True:
                # A failure comes sooner than an answer, so the runs under way get their chance first.
                in_doubt = wary and max(symptoms.values(), default=0) >= FIRST_FEW
                for task in islice(waiting, 0 if in_doubt else jobs - len(running)):
                    known = set(symptoms) if wary else set()
                    running.add(pool.submit(_persist, program, task, retries, known, stop))
                if not running:
                    break
                ended, running = wait(running, _LOOK_SECONDS, FIRST_COMPLETED)
                for run in (future.result() for future in ended):
                    proven, wary = proven or not run.unstarted, wary and run.failure is not None
                    symptoms[run.symptom] += 1
                    false_starts = [] if proven else [*false_starts, run]
                    if len(false_starts) == FIRST_FEW:
                        raise _cannot_start(program, run.log_end)
                    yield run
        finally:
            stop.set()
    if false_starts:
        raise _cannot_start(program, false_starts[-1].log_end)
    if in_doubt:
        raise FailsAlike(f"The first {max(symptoms.values())} buildings failed in the same way.")


def _persist(
    program: Program, task: Task[Answer], retries: int, known: Container[str], stop: threading.Event
) -> Run[Answer]:
    """`known` are the symptoms that further tries did not cure in another building."""
    run = program.run(task, stop)
    for attempt in range(retries):
        if not run.worth_retrying or run.symptom in known:
            break
        if stop.wait(back_off(attempt)):
            raise Interrupted
        again = program.run(task, stop)
        run = replace(again, log=run.log + f"[blindmeter] Attempt {attempt + 2}:\n".encode() + again.log)
    return run


def _cannot_start(program: Program, log_end: str) -> CannotStart:
    mend = (
        "\nIf it needs files that it was not shown, add them with --program-folder."
        if program.sandbox
        else ""
    )
    return CannotStart(f"The program cannot start. Its log ends:\n{log_end}{mend}")
