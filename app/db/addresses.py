"""The addresses of the database, the broker and the mail server, whose passwords may hold any character."""

import re
from urllib.parse import quote, unquote

_ADDRESS = re.compile(r"([\w+]+://)(.*)", re.DOTALL)
_IN_AN_OPTION = re.compile(r"[?&](user|password|host|options|application_name|passfile|ssl\w+)=[^&]*$")


def escaped(address: str) -> str:
    """The address with its user and password percent-encoded, whether or not they were.

    Libraries end a password at its first /, ?, # or @, take the rest for the host, and quote that in errors.
    Here it ends at the last @.
    """
    match = _ADDRESS.fullmatch(address)
    if match is None:
        raise ValueError("an address begins with its scheme")
    scheme, rest = match.groups()
    ends = [at for at, sign in enumerate(rest) if sign == "@" and not _IN_AN_OPTION.search(rest[:at])]
    if not ends:
        return address
    login = [quote(_decoded(part), safe="") for part in rest[: ends[-1]].split(":", 1)]
    return f"{scheme}{':'.join(login)}{rest[ends[-1] :]}"


def _decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # Then its % signs stand for themselves.
        return text
