"""An import's buildings belong to a generation, which says in one row whether they are the current ones."""

import sqlite3

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "generations",
        sa.Column("folder", sa.Text(), nullable=False),
        sa.Column("dataset_id", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["dataset_id"], ["datasets.id"], name="fk_generations_dataset_id"),
        sa.PrimaryKeyConstraint("folder", name="pk_generations"),
    )
    op.add_column("buildings", sa.Column("generation", sa.Text(), nullable=False, server_default=""))
    op.execute("UPDATE buildings SET generation = replace(key, '/' || id || '.parquet', '')")
    op.execute(
        "INSERT INTO generations (folder, dataset_id, state) SELECT DISTINCT generation, dataset_id, "
        "CASE WHEN retired THEN 'retired' ELSE 'current' END FROM buildings"
    )
    # An older SQLite could drop it only with the whole table, and so with its marks. There it stays unused.
    if op.get_bind().dialect.name != "sqlite" or sqlite3.sqlite_version_info >= (3, 35):
        op.drop_column("buildings", "retired")
    op.create_index("ix_buildings_generation", "buildings", ["generation"])
    op.create_index("ix_members_building_id", "members", ["building_id"])
