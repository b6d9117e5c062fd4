"""What a person sees and is asked while a program runs."""

import shutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from app.errors import BlindmeterError

Progress = Callable[[int, int | None], None]
"""Takes what is done and the total."""

_BAR_WIDTH = 24
_SECONDS_A_FRAME, _SECONDS_A_LINE = 0.1, 10.0


def say(text: str) -> None:
    """A remark, on standard error."""
    _erase()
    print(text, file=sys.stderr, flush=True)


def tell(text: str) -> None:
    """A result, on standard output."""
    _erase()
    print(text, flush=True)


def report(scenario: str, predicted: int, failures: Mapping[str, str]) -> None:
    tell(f"{scenario}: {predicted} predicted, {len(failures)} failed.")
    for reason, count in Counter(failures.values()).most_common():
        aliases = sorted(alias for alias, why in failures.items() if why == reason)
        tell(f"  {', '.join(aliases[:5])}{f' and {count - 5} more' if count > 5 else ''}: {reason}")


def lock_question(scenario: str, failures: int, warnings: int) -> str:
    cost = f" The {failures} that failed will count as the worst result." if failures else ""
    heed = f"Read the warning{'s' if warnings > 1 else ''} above. " if warnings else ""
    return f"{heed}Locking is final.{cost} Lock {scenario}?"


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def confirm(question: str) -> bool:
    """With no terminal nobody can agree."""
    while can_ask():
        print(f"{question} [y/N]: ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline().strip().lower()
        if answer in ("y", "yes", "n", "no", ""):
            return answer.startswith("y")
    return False


@contextmanager
def progress_bar(title: str, in_bytes: bool = False) -> Iterator[Progress]:
    """A bar in a terminal. Elsewhere a plain line at the start, at the end, and now and then between."""
    terminal, began = sys.stderr.isatty(), time.monotonic()
    first: int | None = None
    shown, due = "", 0.0

    def amount(number: int) -> str:
        return f"{number / 1e6:.1f} MB" if in_bytes else f"{number:,}"

    def update(done: int, total: int | None) -> None:
        nonlocal first, shown, due
        first, now = done if first is None else first, time.monotonic()
        state = amount(done) + (f" of {amount(total)}" if total else "")
        if (now < due and done != total) or state == shown:
            return
        shown, due = state, now + (_SECONDS_A_FRAME if terminal else _SECONDS_A_LINE)
        if total and first < done < total:
            minutes, seconds = divmod(round((now - began) / (done - first) * (total - done)), 60)
            state += f", {minutes}:{seconds:02} left"
        if terminal:
            filled = _BAR_WIDTH * done // total if total else 0
            _draw(f"{title} [{'#' * filled:-<{_BAR_WIDTH}}] {state}")
        else:
            say(f"{title}: {state}")

    if terminal:
        _draw(f"{title} ...")
    try:
        yield update
    finally:
        _erase()


@contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """A request to end is taken like Ctrl-C, so that the programs under way are stopped too."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        say(f"Interrupted. {advice}")
        raise SystemExit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def errors_explained() -> Iterator[None]:
    """End with a message and status 1, in place of a traceback."""
    try:
        yield
    except (BlindmeterError, OSError) as error:
        named = isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}."
        say(f"Error: {named or error}")
        raise SystemExit(1) from None


def _draw(line: str) -> None:
    """With spaces and a carriage return alone, since the older Windows console knows no escape codes."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)


def _erase() -> None:
    if sys.stderr.isatty():
        _draw("")
