"""The run that a stored mode was taken from. Earlier modes count as the drivers' own."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("driver_modes", sa.Column("run", sa.Text))
