"""What every in-process service would work out anew, and alike: its empty tables, its SQL and its routes."""

import sqlite3
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

from fastapi import FastAPI
from sqlalchemy import Engine
from starlette.routing import BaseRoute, Route

from app.db.database import Database
from app.runtime.context import Context
from app.runtime.settings import Settings
from app.server import create_app

_routers: dict[int, BaseRoute] = {}


def start(settings: Settings) -> Context:
    """As `Context.start`. Each service still has a database, a key and connections of its own."""
    if settings.database_url:
        return Context.start(settings)
    tables, first = _migrated()
    if not settings.database_file.exists():
        Context(settings)  # It makes the folder and the empty file, with the permissions that tests check.
        settings.database_file.write_bytes(tables)
    ctx = Context.start(settings)
    # SQLAlchemy keeps compiled statements by engine and by dialect object.
    ctx.database.engine.dialect = first.dialect
    ctx.database.engine._compiled_cache = first._compiled_cache
    return ctx


def application(ctx: Context) -> FastAPI:
    """An included router analyses its routes at the first request, and holds nothing of a service."""
    app = create_app(ctx)
    for place, route in enumerate(app.router.routes):
        if not isinstance(route, Route):
            app.router.routes[place] = _routers.setdefault(place, route)
    return app


@cache
def _migrated() -> tuple[bytes, Engine]:
    with tempfile.TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{(file := Path(folder, 'empty.sqlite'))}")
        database.migrate()
        database.engine.dispose()
        with closing(sqlite3.connect(file)) as connection:
            return connection.serialize(), database.engine
