"""Run the migrations on the connection that the application hands over."""

from alembic import context

from app.db import programme, registry, rounds  # noqa: F401  Loading a module adds its tables to the metadata.

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=rounds.Round.metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
