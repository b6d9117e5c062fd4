"""Bring a database to the schema of this release."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from app.errors import Unavailable


def config(connection: Connection | None = None) -> Config:
    made = Config(attributes={"connection": connection})
    made.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return made


def require_known(revision: str | None) -> None:
    known = {script.revision for script in ScriptDirectory.from_config(config()).walk_revisions()}
    if revision is not None and revision not in known:
        raise Unavailable(f"This data was written by a newer Blindmeter (schema {revision}). Upgrade first.")


def upgrade(connection: Connection, revision: str = "head") -> None:
    require_known(MigrationContext.configure(connection).get_current_revision())
    command.upgrade(config(connection), revision)
