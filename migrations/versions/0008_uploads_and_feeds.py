"""Withdrawing any upload, price feeds, and webhooks that are disabled or change their secret."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_SPANS = {
    "sessions": ("arrival", "departure"),
    "swaps": ("time", "time"),
    **dict.fromkeys(
        ("prices", "signal", "solar", "site_load", "awards", "meter"), ("start", "end")
    ),
}


def upgrade() -> None:
    for table, kind, names in (
        ("uploads", sa.BigInteger, ("start", "end", "withdrawn_revision", "withdrawn_ms")),
        ("uploads", sa.BigInteger, ("sweep_ms",)),
        ("uploads", sa.Text, ("site", "market", "timezone", "feed")),
        ("webhooks", sa.Text, ("old_secret",)),
        ("webhooks", sa.BigInteger, ("old_secret_until_ms", "disabled_ms")),
    ):
        for name in names:
            op.add_column(table, sa.Column(name, kind))
    for columns in (["resource_id", "withdrawn_revision"], ["public_id"], ["sweep_ms"]):
        op.create_index(f"ix_uploads_{'_'.join(columns)}", "uploads", columns)
    op.create_table(
        "feeds",
        sa.Column("resource_id", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("due_ms", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("resource_id", name="pk_feeds"),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name="fk_feeds_resource_id", ondelete="CASCADE"
        ),
    )
    op.execute("UPDATE uploads SET sweep_ms = 0 WHERE kind <> 'sessions'")
    _fill_spans(op.get_bind())
    _fill_zones(op.get_bind())


def _fill_spans(connection: sa.Connection) -> None:
    fill = sa.text(
        'UPDATE uploads SET "start" = :earliest, "end" = :latest '
        "WHERE resource_id = :resource_id AND revision = :revision"
    )
    for table, (start, end) in _SPANS.items():
        spans = connection.exec_driver_sql(
            f'SELECT resource_id, revision, min("{start}") AS earliest, max("{end}") AS latest '
            f"FROM {table} GROUP BY resource_id, revision"
        ).all()
        if spans:
            connection.execute(fill, [span._asdict() for span in spans])


def _fill_zones(connection: sa.Connection) -> None:
    """The zone that a snapshot was read in was not recorded. Its fleet's is the likeliest."""
    fill = sa.text(
        "UPDATE uploads SET timezone = :zone "
        "WHERE resource_id = :owner AND revision >= :since AND kind = 'sessions'"
    )
    versions = "SELECT resource_id, revision, settings FROM resource_versions ORDER BY revision"
    zones: dict[int, str | None] = {}
    for owner, since, settings in connection.exec_driver_sql(versions).all():
        if (zone := json.loads(settings).get("timezone")) != zones.get(owner):
            zones[owner] = zone
            connection.execute(fill, {"zone": zone, "owner": owner, "since": since})
