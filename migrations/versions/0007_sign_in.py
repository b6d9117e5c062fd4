"""Vendors' people, single sign-on and second factors."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for name in ("vendor_id", "issuer", "subject", "totp_secret"):
        op.add_column("accounts", sa.Column(name, sa.Text(), nullable=True))
    op.add_column("accounts", sa.Column("role_confirmed_at", sa.DateTime(), nullable=True))
    op.add_column("accounts", sa.Column("totp_step", sa.BigInteger(), nullable=True))
    op.create_index("ix_accounts_vendor_id", "accounts", ["vendor_id"])
    op.create_index("ix_accounts_issuer_subject", "accounts", ["issuer", "subject"], unique=True)
    op.add_column(
        "credentials", sa.Column("from_host", sa.Boolean(), nullable=False, server_default=sa.false())
    )
