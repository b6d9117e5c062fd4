"""Connections and transactions.

Writers take turns, on PostgreSQL as on SQLite. Every write is short, and a check made inside one
still holds when it commits, so a race has the same single outcome on both databases.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from sqlalchemy.orm import Session

from app.errors import InvalidInput, StorageFull, Unavailable

_WRITER_LOCK = 0x626C696E64
_WAIT_SECONDS = 60
_POSTGRES_DISK_FULL = "53100"


class Database:
    def __init__(self, address: str) -> None:
        try:
            url = make_url(address)
        except ArgumentError:
            raise InvalidInput(
                "BLINDMETER_DATABASE_URL is not an address like postgresql://host/db."
            ) from None
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine: Engine = create_engine(
            url,
            connect_args={"timeout": _WAIT_SECONDS} if self.is_sqlite else {"connect_timeout": 5},
            pool_pre_ping=not self.is_sqlite,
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
            with self.engine.connect() as connection, connection.begin():
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                elif write:
                    # A frozen process must not keep all other writers waiting.
                    connection.exec_driver_sql(
                        f"SELECT set_config('idle_in_transaction_session_timeout', '{_WAIT_SECONDS}s', true),"
                        f" pg_advisory_xact_lock({_WRITER_LOCK})"
                    )
                else:
                    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
                yield connection
        except (OperationalError, PoolTimeout) as error:
            cause = getattr(error, "orig", None)
            if "disk is full" in str(cause) or getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL:
                raise StorageFull(
                    "The database's disk is full, so nothing was stored. Free some space."
                ) from error
            raise Unavailable("The database does not answer. Try again shortly.") from error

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
