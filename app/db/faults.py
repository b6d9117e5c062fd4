"""What a database's error means, and what its operator should do."""

import re

from sqlalchemy import URL
from sqlalchemy.exc import DBAPIError, OperationalError

from app.errors import BlindmeterError, Fault, StorageFull

_SETTING = "BLINDMETER_DATABASE_URL"
# An error on connecting has no SQLSTATE, so it is known by the words of libpq, PostgreSQL or PgBouncer.
# libpq may try with TLS and then without, and report both, so the more telling causes come first.
_REFUSALS = {
    "no password supplied": f"The database asks for a password. Add it to {_SETTING}.",
    "authentication failed|role .* does not exist|no such user": (
        f"The database refused the user name or the password. Correct them in {_SETTING}."
    ),
    "database .* does not exist|no such database": (
        "The server has no database of this name. Create it with CREATE DATABASE name OWNER user, "
        f"or correct the name in {_SETTING}."
    ),
    "permission denied for database|not permitted to log in": (
        "The database user may not connect. Give it LOGIN, and CONNECT on this database."
    ),
    "server does not support SSL": (
        f"{_SETTING} asks for TLS, and the server does not offer it. "
        "Turn TLS on in the server, or take sslmode out of the address."
    ),
    "does not match host name": (
        f"The database's TLS certificate is for another host. Use the name that it holds in {_SETTING}."
    ),
    "certificate verify failed|root certificate file": (
        "The database's TLS certificate could not be verified. "
        f"Check that it is in date, and name its authority with sslrootcert=/path/ca.pem in {_SETTING}."
    ),
    "pg_hba.conf.*SSL encryption": (
        "The server's pg_hba.conf does not let this user in from this machine. Add a line for it there."
    ),
    "pg_hba.conf|SSL required": (
        "The server does not let this user in from this machine without TLS. "
        f"Add sslmode=verify-full to {_SETTING}, or add a line for the user to the server's pg_hba.conf."
    ),
    "too many (clients|connections)|connection slots|no more connections": (
        "The database has no connection to spare. Raise max_connections, or put PgBouncer in front of it."
    ),
    "invalid .*(option|value)": f"{_SETTING} has an option that is not valid. Correct it.",
    "resolve host|translate host": f"The database's host name is unknown. Correct it in {_SETTING}.",
}
_SILENT = f"The database does not answer. Check that it is running, and the host and port in {_SETTING}."

_RIGHTS = (
    "The database user lacks rights that Blindmeter needs. Make it the owner of the database and of its "
    "tables, or grant it USAGE and CREATE on the schema and all rights on the tables."
)
_READ_ONLY = f"The database is read-only, as a standby is. Name the primary server in {_SETTING}."
_NO_TABLES = (
    f"The database lacks Blindmeter's tables. Start the service once to make them, or correct {_SETTING}."
)
_BY_SQLSTATE = {"42P01": _NO_TABLES, "42501": _RIGHTS, "3F000": _RIGHTS, "25006": _READ_ONLY}
_DISK_FULL = ("53100", "SQLITE_FULL")

_NO_ACCESS = "cannot be opened for writing. Run Blindmeter as the user who owns it and its folder."
_DAMAGED = "is damaged. Restore a backup into an empty home folder."
_BY_SQLITE_NAME = {
    "CANTOPEN": _NO_ACCESS,
    "READONLY": _NO_ACCESS,
    "NOTADB": _DAMAGED,
    "CORRUPT": _DAMAGED,
    "BUSY": "is locked by another process. Close any other program that has it open.",
    "IOERR": "could not be read or written. Check its disk.",
}


def on_connecting(error: DBAPIError, url: URL) -> BlindmeterError:
    if url.get_backend_name() == "sqlite":
        return in_transaction(error, url) or Fault("database", f"{url.database} {_DAMAGED}")
    # No query has been sent, so the driver's words quote no reading. They never hold the password.
    said = " ".join(str(error.orig).split())
    remedy = next((text for words, text in _REFUSALS.items() if re.search(words, said)), _SILENT)
    return Fault("database", f"{remedy} The driver said: {said}")


def in_transaction(error: DBAPIError, url: URL) -> BlindmeterError | None:
    """None if the error is the program's own. The driver's words are left out, as they may quote a row."""
    code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", "")
    if code in _DISK_FULL:
        return StorageFull("The database's disk is full, so nothing was stored. Free some space.")
    if code in _BY_SQLSTATE:
        return Fault("database", _BY_SQLSTATE[code])
    if str(error.orig).startswith("no such table"):
        return Fault("database", _NO_TABLES)
    if code.startswith("SQLITE_") and (trouble := _BY_SQLITE_NAME.get(code.split("_")[1])):
        return Fault("database", f"The database {url.database} {trouble}")
    if isinstance(error, OperationalError) or error.connection_invalidated:
        return Fault(
            "database",
            f"The database broke off a transaction ({code or 'the connection was lost'}). "
            "If this goes on, look for the cause in its own log.",
        )
    return None
