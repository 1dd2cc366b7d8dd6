"""What drivers said and chargers can do, and what the meters have shown of them."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for name in (
        "stated_departure",
        "stated_energy_kwh",
        "firm",
        "charge_step_kw",
        "measured_kw",
        "offered_kw",
    ):
        op.add_column("sessions", sa.Column(name, sa.Double))
    op.add_column("sessions", sa.Column("status", sa.Text))
    op.add_column("dispatches", sa.Column("experience", sa.Text))
    op.create_table(
        "last_visits",
        sa.Column("resource_id", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("ended", sa.BigInteger, nullable=False),
        sa.Column("value", sa.Double),
        sa.PrimaryKeyConstraint("resource_id", "kind", "name", name="pk_last_visits"),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name="fk_last_visits_resource_id", ondelete="CASCADE"
        ),
    )
