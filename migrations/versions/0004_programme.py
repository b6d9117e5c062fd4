"""Rounds can be voided and archived, jobs abandoned, and tests requested and granted from templates."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("rounds", sa.Column("voided_at", sa.DateTime(), nullable=True))
    op.add_column("rounds", sa.Column("void_reason", sa.Text(), nullable=True))
    op.add_column("rounds", sa.Column("archived_at", sa.DateTime(), nullable=True))
    op.add_column("rounds", sa.Column("joinable", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("rounds", sa.Column("abandonments", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("entries", sa.Column("absent", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("entries", sa.Column("earlier_attempts", sa.JSON(), nullable=True))
    op.add_column("jobs", sa.Column("abandoned_because", sa.Text(), nullable=True))
    op.create_table(
        "templates",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("dataset_id", sa.Text(), sa.ForeignKey("datasets.id"), nullable=False),
        sa.Column("terms", sa.JSON(), nullable=False),
        sa.Column("days", sa.BigInteger(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
    )
    op.create_table(
        "applications",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("vendor_id", sa.Text(), sa.ForeignKey("accounts.id"), nullable=False, index=True),
        sa.Column("software", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("round_id", sa.Text(), sa.ForeignKey("rounds.id", ondelete="SET NULL"), nullable=True),
        sa.Column("refusal", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(), nullable=False),
    )
