"""Connections and transactions.

Writers take turns, on PostgreSQL as on SQLite. Every write is short, and a check made inside one
still holds when it commits, so a race has the same single outcome on both databases.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Transaction, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from sqlalchemy.orm import Session

from app.db import addresses, faults
from app.errors import Fault, InvalidInput

_WRITER_LOCK = 0x626C696E64
_WAIT_SECONDS = 60
# Behind PgBouncer, the next transaction may get a connection that has not prepared the statement.
_PSYCOPG = {"connect_timeout": 5, "prepare_threshold": None, "autocommit": True}
# Neither driver begins a transaction by itself. These do, by whether it is to write.
_BEGIN_SQLITE = {False: "BEGIN", True: "BEGIN IMMEDIATE"}
_BEGIN_POSTGRESQL = {
    False: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
    # A frozen process must not keep all other writers waiting.
    True: f"BEGIN; SET LOCAL idle_in_transaction_session_timeout = '{_WAIT_SECONDS}s'; "
    f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})",
}


def database_url(address: str) -> URL:
    try:
        url = make_url(address if address.startswith("sqlite") else addresses.escaped(address))
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        url.get_dialect().import_dbapi()
    except (ArgumentError, ValueError, ImportError):
        raise InvalidInput(
            "BLINDMETER_DATABASE_URL is not an address like postgresql://user:password@host/database."
        ) from None
    return url


class Database:
    def __init__(self, address: str) -> None:
        url = database_url(address)
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine: Engine = create_engine(
            url,
            connect_args={"timeout": _WAIT_SECONDS} if self.is_sqlite else _PSYCOPG,
            pool_size=20,
            max_overflow=30 if self.is_sqlite else 0,
            hide_parameters=True,
        )
        if self.is_sqlite:
            # It holds every round's secret. SQLite gives its journal the same permissions.
            if not (file := Path(url.database or "")).exists():
                file.touch(mode=0o600)
            event.listen(self.engine, "connect", _configure_sqlite)

    @contextmanager
    def connect(self, write: bool) -> Iterator[Connection]:
        """A transaction that sees one state of the database, and commits unless an error is raised."""
        try:
            transaction = self._begun(write)
            with transaction.connection as connection, transaction:
                yield connection
        except DBAPIError as error:
            if fault := faults.in_transaction(error, self.engine.url):
                raise fault from error
            raise

    def _begun(self, write: bool, may_retry: bool = True) -> Transaction:
        """BEGIN also finds out whether a pooled connection still works, so no request waits for a ping."""
        connection = self._connection()
        try:
            transaction = connection.begin()
            connection.exec_driver_sql((_BEGIN_SQLITE if self.is_sqlite else _BEGIN_POSTGRESQL)[write])
        except BaseException as error:
            connection.close()
            if may_retry and isinstance(error, DBAPIError) and error.connection_invalidated:
                return self._begun(write, may_retry=False)  # The pool has dropped all its old connections.
            raise
        return transaction

    def _connection(self) -> Connection:
        try:
            return self.engine.connect()
        except DBAPIError as error:
            raise faults.on_connecting(error, self.engine.url) from error
        except PoolTimeout as error:
            raise Fault(
                "database",
                "All of this process's connections to the database are busy. Look for a slow query.",
            ) from error

    @contextmanager
    def session(self, write: bool) -> Iterator[Session]:
        with self.connect(write) as connection, Session(connection, expire_on_commit=False) as session:
            yield session
            if write:
                session.flush()
            session.expunge_all()
            session.commit()

    def migrate(self) -> None:
        from app.db.schema import upgrade

        with self.connect(write=True) as connection:
            upgrade(connection)


def _configure_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # Transactions begin where we say, not at the first write.
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")
