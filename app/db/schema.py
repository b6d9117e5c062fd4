"""Bring a database to the schema of this release."""

from importlib.resources import files
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect

from app.errors import Unavailable

if TYPE_CHECKING:
    from alembic.config import Config


def config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    made = Config(attributes={"connection": connection})
    made.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return made


def revisions() -> list[str]:
    """In order. They are read from the files' names, so that most starts need not load Alembic."""
    names = (file.name for file in (files("migrations") / "versions").iterdir())
    return sorted(name.partition("_")[0] for name in names if name[0].isdigit() and name.endswith(".py"))


def require_known(revision: str | None) -> None:
    if revision is not None and revision not in revisions():
        raise Unavailable(f"This data was written by a newer Blindmeter (schema {revision}). Upgrade first.")


def upgrade(connection: Connection, revision: str = "head") -> None:
    current = None
    if inspect(connection).has_table("alembic_version"):
        current = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    require_known(current)
    if current != revisions()[-1]:
        from alembic import command

        command.upgrade(config(connection), revision)
