"""Sites, awards, meter data and dispatch records, and the fields and prices that they need."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_RESERVES = ("fcr", "fcr_n", "fcr_d_up", "fcr_d_down", "afrr_up", "afrr_down")


def upgrade() -> None:
    for table, kind, names in (
        ("sessions", sa.Double, ("evse_id", "phases", "stated")),
        ("sessions", sa.Text, ("site", "charge_point_id", "charge_curve")),
        ("prices", sa.Double, [f"{product}_price" for product in _RESERVES]),
        ("solar", sa.Text, ("site",)),
    ):
        for name in names:
            op.add_column(table, sa.Column(name, kind))
    _bulk("sites", "name", _text("name"), sa.Column("settings", sa.Text))
    _bulk("site_load", "end", _text("site"), *_span(), *_numbers("load_kw", "limit_kw"))
    _bulk(
        "awards",
        "end",
        _text("market"),
        _text("product"),
        *_span(),
        *_numbers("quantity_kw", "price"),
    )
    _bulk("meter", "end", sa.Column("site", sa.Text), *_span(), *_numbers("power_kw"))
    _owned(
        "dispatches",
        sa.Column("market", sa.Text),
        *_span(),
        _whole("created_ms"),
        *_numbers("power_kw", "up_kw", "down_kw"),
        _text("summary"),
        sa.Column("cars", sa.Text),
        sa.UniqueConstraint("resource_id", "start", name="uq_dispatches_resource_id_start"),
    )


def _owned(name: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        _whole("resource_id"),
        *columns,
        sa.PrimaryKeyConstraint("id", name=f"pk_{name}"),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name=f"fk_{name}_resource_id", ondelete="CASCADE"
        ),
    )


def _bulk(name: str, searched_by: str, *columns: sa.Column) -> None:
    _owned(name, _whole("revision"), *columns)
    op.create_index(f"ix_{name}_resource_id_{searched_by}", name, ["resource_id", searched_by])


def _whole(name: str) -> sa.Column:
    return sa.Column(name, sa.BigInteger, nullable=False)


def _text(name: str) -> sa.Column:
    return sa.Column(name, sa.Text, nullable=False)


def _span() -> list[sa.Column]:
    return [_whole("start"), _whole("end")]


def _numbers(*names: str) -> list[sa.Column]:
    return [sa.Column(name, sa.Double) for name in names]
