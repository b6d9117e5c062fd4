"""Password hashes, by argon2id."""

import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from app.errors import InvalidInput

MIN_LENGTH = 12
MAX_LENGTH = 1000

_hasher = PasswordHasher()
_at_once = threading.Semaphore(2)
"""Each hash takes 64 MB, and anyone can ask for one by trying to sign in."""


def hash_password(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise InvalidInput(f"A password needs at least {MIN_LENGTH} characters, and at most {MAX_LENGTH}.")
    with _at_once:
        return _hasher.hash(password.encode(errors="replace"))


def matches(hashed: str | None, password: str) -> bool:
    """Takes as long without a hash as with one, so the time does not tell which names exist."""
    against = hashed or _decoy()
    try:
        with _at_once:
            return _hasher.verify(against, password.encode(errors="replace")) and hashed is not None
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return hash_password("no account has this")
