"""The errors that a user can mend. Each door has one handler for all of them."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing wrong with, or worth knowing about, an input: where, what, and how to mend it."""

    message: str
    file: str | None = None
    line: int | None = None
    building: str | None = None
    option: str | None = None
    """The reading option that settles it, when the input is ambiguous."""
    choices: tuple[str, ...] = ()
    other_buildings: tuple[str, ...] = ()
    """Those of a submission that have the same problem."""

    def __str__(self) -> str:
        place = self.file or self.building or ""
        if self.line is not None:
            place = f"{place} line {self.line}".lstrip()
        return f"{place}: {self.message}" if place else self.message


class BlindmeterError(Exception):
    status = 500
    title = "Internal error"

    def __init__(self, detail: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(detail, tuple(problems))
        self.detail = detail
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return "\n".join([self.detail, *(f"  {p}" for p in self.problems if str(p) != self.detail)])


class Unauthorized(BlindmeterError):
    status = 401
    title = "Not signed in"


class Forbidden(BlindmeterError):
    status = 403
    title = "Not allowed"


class NotFound(BlindmeterError):
    status = 404
    title = "Not found"


class Conflict(BlindmeterError):
    """The request is well formed, but not possible in the present state."""

    status = 409
    title = "Not possible now"


class TooLarge(BlindmeterError):
    status = 413
    title = "Over a limit"


class InvalidInput(BlindmeterError):
    status = 422
    title = "Invalid input"


class TooManyRequests(BlindmeterError):
    status = 429
    title = "Too many requests"
    retry_after = 60
    """Seconds."""


class Unavailable(BlindmeterError):
    """Something that the work needs is absent or down: a library, a program, a service."""

    status = 503
    title = "Unavailable"


class Fault(Unavailable):
    """The database, the storage, the broker or the mail server fails.

    An answer over HTTP gives `detail`, which names only the part. The error's text gives the cause and the
    remedy, for commands, logs and failed jobs. It never holds a password or a reading.
    """

    def __init__(self, part: str, cause: str, lasting: bool = False) -> None:
        super().__init__(
            f"The service cannot use its {part} now. Try again shortly. If this goes on, tell its operator."
        )
        self.args = (part, cause, lasting)  # Pickling builds it again from these.
        self.cause = cause
        self.lasting = lasting
        """Whether trying again is known to be useless until someone has acted."""

    def __str__(self) -> str:
        return self.cause


class NotInstalled(Unavailable):
    """An optional extra. Asking again will not help, so over HTTP it is the request that is refused."""

    status = 422
    title = "Not installed"


class StorageFull(BlindmeterError):
    status = 507
    title = "Storage is full"
