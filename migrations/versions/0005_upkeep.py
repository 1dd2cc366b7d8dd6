"""What pruning, withdrawn snapshots and retries need."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table, name, kind in (
        ("sessions", "replaced_by", sa.BigInteger),
        ("sessions", "posted_revision", sa.BigInteger),
        ("sessions", "live", sa.Double),
        ("sessions", "own_reading", sa.Text),
        ("uploads", "pruned", sa.Boolean),
        ("runs", "repeat_of", sa.Text),
        ("standing_orders", "pending", sa.Text),
    ):
        op.add_column(table, sa.Column(name, kind))
    op.drop_index("ix_sessions_resource_id_departure", "sessions")
    op.execute("UPDATE sessions SET replaced_by = replaced_revision WHERE replaced_revision > 0")
    for table, columns in (
        ("sessions", ["resource_id", "replaced_revision", "departure", "arrival"]),
        ("runs", ["fleet_id", "data_revision"]),
    ):
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)
    op.create_table(
        "erased_keys",
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("erased_ms", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_erased_keys"),
    )
