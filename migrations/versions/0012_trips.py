"""The trip that follows a stay."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("sessions", sa.Column("trip_kwh", sa.Double))
    op.add_column("sessions", sa.Column("back_at", sa.Double))
    with_trip = sa.text("trip_kwh IS NOT NULL")
    op.create_index(
        "ix_sessions_trips",
        "sessions",
        ["resource_id", "departure"],
        sqlite_where=with_trip,
        postgresql_where=with_trip,
    )
