"""Webhooks, their calls, and the fleets that a key is limited to."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "key_fleets",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("key_id", sa.BigInteger, nullable=False),
        sa.Column("fleet", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_key_fleets"),
        sa.ForeignKeyConstraint(["key_id"], ["api_keys.id"], name="fk_key_fleets_key_id"),
        sa.UniqueConstraint("key_id", "fleet", name="uq_key_fleets_key_id_fleet"),
    )
    op.create_table(
        "webhooks",
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("fleet_id", sa.BigInteger),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("since_ms", sa.BigInteger, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_webhooks"),
        sa.ForeignKeyConstraint(
            ["fleet_id"], ["resources.id"], name="fk_webhooks_fleet_id", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "webhook_calls",
        sa.Column("id", _SERIAL, nullable=False),
        sa.Column("public_id", sa.Text, nullable=False),
        sa.Column("webhook", sa.Text, nullable=False),
        sa.Column("fleet_id", sa.BigInteger),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("created_ms", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Text, nullable=False),
        sa.Column("due_ms", sa.BigInteger),
        sa.Column("delivered", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_webhook_calls"),
        sa.ForeignKeyConstraint(
            ["webhook"], ["webhooks.name"], name="fk_webhook_calls_webhook", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["fleet_id"], ["resources.id"], name="fk_webhook_calls_fleet_id", ondelete="CASCADE"
        ),
        sa.UniqueConstraint("public_id", name="uq_webhook_calls_public_id"),
        sa.UniqueConstraint("webhook", "subject", name="uq_webhook_calls_webhook_subject"),
    )
    for column in ("due_ms", "created_ms"):
        op.create_index(f"ix_webhook_calls_{column}", "webhook_calls", [column])
