"""A dataset can be added to, and its buildings can have fetched weather."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("addition", sa.JSON(), nullable=True))
    op.add_column("buildings", sa.Column("retired", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("buildings", sa.Column("station", sa.JSON(), nullable=True))
