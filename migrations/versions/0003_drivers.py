"""Drivers' modes, and their answers to offers."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    offer = [sa.Column(mode, sa.Double) for mode in ("delay", "adjust", "v2g")]
    _by_vehicle("driver_modes", "vehicle_id")
    _by_vehicle("offer_answers", "time", sa.Column("time", sa.BigInteger, nullable=False), *offer)


def _by_vehicle(name: str, searched_by: str, *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("resource_id", sa.BigInteger, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("vehicle_id", sa.Text, nullable=False),
        *columns,
        sa.Column("mode", sa.Text),
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name=f"fk_{name}_resource_id", ondelete="CASCADE"
        ),
    )
    op.create_index(f"ix_{name}_resource_id_{searched_by}", name, ["resource_id", searched_by])
