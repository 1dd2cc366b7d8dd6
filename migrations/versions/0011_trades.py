"""Trades, which add to the awards. Earlier awards have no id, and so keep their meaning."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("awards", sa.Column("trade_id", sa.Text))
    op.add_column("awards", sa.Column("venue", sa.Text))
    op.create_index("ix_awards_resource_id_trade_id", "awards", ["resource_id", "trade_id"])
