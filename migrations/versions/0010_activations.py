"""Grid frequency, the activations that operators report, and the record of calls."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    _bulk("frequency", *_required(sa.LargeBinary, "samples"))
    _bulk(
        "activations",
        *_required(sa.Text, "market", "product"),
        sa.Column("power_kw", sa.Double),
        sa.Column("price", sa.Double),
    )
    op.create_table(
        "calls",
        *_required(sa.BigInteger, "resource_id", "start", "created_ms"),
        *_required(sa.Text, "market"),
        *_required(sa.LargeBinary, "entries"),
        sa.PrimaryKeyConstraint("resource_id", "start", "market", name="pk_calls"),
        _owner("calls"),
    )
    op.create_index("ix_calls_created_ms", "calls", ["created_ms"])


def _bulk(name: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), nullable=False),
        *_required(sa.BigInteger, "resource_id", "revision", "start", "end"),
        *columns,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        _owner(name),
    )
    op.create_index(f"ix_{name}_resource_id_end", name, ["resource_id", "end"])


def _required(kind: type, *names: str) -> list[sa.schema.SchemaItem]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _owner(table: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint(
        ["resource_id"], ["resources.id"], name=f"fk_{table}_resource_id", ondelete="CASCADE"
    )
