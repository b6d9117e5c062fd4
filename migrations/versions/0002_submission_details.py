"""A submission can declare what its model was pre-trained on, and keeps its warnings."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("submissions", sa.Column("pretrained_on", sa.Text(), nullable=True))
    op.add_column("submissions", sa.Column("warnings", sa.JSON(), nullable=True))
