"""What a database holds, and what its user may do there."""

import importlib
import pkgutil
from typing import Any

from sqlalchemy import Connection, column, func, inspect, select, table

import app.db
from app.db.base import Base

VERSIONS = "alembic_version"
_RIGHTS = ("SELECT", "INSERT", "UPDATE", "DELETE")


def table_names() -> set[str]:
    """All of Blindmeter's. A table is known only once its module is loaded."""
    for module in pkgutil.iter_modules(app.db.__path__, "app.db."):
        importlib.import_module(module.name)
    return {VERSIONS, *Base.metadata.tables}


def present_tables(connection: Connection) -> list[str]:
    return sorted(table_names().intersection(inspect(connection).get_table_names()))


def revision(connection: Connection) -> str | None:
    """None before the first start."""
    if not inspect(connection).has_table(VERSIONS):
        return None
    return connection.scalar(select(table(VERSIONS, column("version_num"))))


def lacking_rights(connection: Connection) -> list[str]:
    """The tables that a PostgreSQL user cannot both read and change."""
    return [
        name
        for name in present_tables(connection)
        if not all(connection.execute(select(*(func.has_table_privilege(name, r) for r in _RIGHTS))).one())
    ]


def try_writing(connection: Connection, creating: bool) -> None:
    """Change a row, or make a table as a migration does, and take it back."""
    attempt = connection.begin_nested()
    change = (
        "CREATE TABLE trial (id INTEGER)" if creating else f"UPDATE {VERSIONS} SET version_num = version_num"
    )
    connection.exec_driver_sql(change)
    attempt.rollback()


def is_encrypted(connection: Connection) -> bool:
    driver: Any = connection.connection.driver_connection
    return bool(driver.pgconn.ssl_in_use)


def clock(connection: Connection) -> float:
    """PostgreSQL's, in seconds since 1970."""
    return connection.execute(select(func.clock_timestamp())).scalar_one().timestamp()
