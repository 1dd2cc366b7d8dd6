"""A column for intraday prices."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("prices", sa.Column("id_price", sa.Double))
