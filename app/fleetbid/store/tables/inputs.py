"""Fleets, markets and stations, what is posted to them, and runs."""

import sqlalchemy as sa

from fleetbid.store.tables.columns import bulk, metadata, numbers, owned_by, serial, text, whole

revision_counter = sa.Table("revision_counter", metadata, serial(), whole("revision"))

resources = sa.Table(
    "resources",
    metadata,
    # The revision that created it, so that an id is never used twice.
    sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    text("kind"),
    text("name"),
    whole("deleted_revision", nullable=True),
    sa.Index(None, "kind", "name"),
)

resource_versions = bulk("resource_versions", "revision", text("settings"))

uploads = bulk(
    "uploads",
    "revision",
    text("public_id"),
    text("kind"),
    text("digest", nullable=True),
    whole("accepted"),
    whole("created_ms"),
    # Set once some of the rows that it replaced have been deleted.
    sa.Column("pruned", sa.Boolean),
    *(
        whole(name, nullable=True)
        for name in ("start", "end", "withdrawn_revision", "withdrawn_ms")
    ),
    # When pruning next looks at it and at what it replaced; null once it need not.
    whole("sweep_ms", nullable=True),
    # `timezone` is that of a snapshot's times without an offset, and `feed` a source's name.
    *(text(name, nullable=True) for name in ("site", "market", "timezone", "feed")),
    sa.Index(None, "resource_id", "withdrawn_revision"),
    sa.Index(None, "public_id"),
    sa.Index(None, "sweep_ms"),
)

sessions = sa.Table(
    "sessions",
    metadata,
    serial(),
    owned_by(),
    whole("revision"),
    whole("replaced_revision", nullable=True),
    whole("arrival"),
    whole("departure"),
    *(text(name, nullable=True) for name in ("vehicle_id", "control", "transaction_id")),
    *numbers(
        "energy_kwh",
        "capacity_kwh",
        "soc_arrival",
        "soc_target",
        "soc_min",
        "soc_max",
        "soc_reserve",
        "max_charge_kw",
        "inferred_charge_kw",
        "min_charge_kw",
        "max_discharge_kw",
        "efficiency",
        "wear_cost_per_mwh",
        "connector_id",
        "soc_now",
        "delivered_kwh",
        "measured_at",
        "evse_id",
        "phases",
        "stated",
        "stated_departure",
        "stated_energy_kwh",
        "firm",
        "charge_step_kw",
        "measured_kw",
        "offered_kw",
        "trip_kwh",
        # When the tour that follows returns, in a stay that was made from tours.
        "back_at",
    ),
    *(text(name, nullable=True) for name in ("site", "charge_point_id", "charge_curve", "status")),
    whole("replaced_by", nullable=True),
    whole("posted_revision", nullable=True),
    # 1 if dispatch saw it, so that it is part of no upload.
    *numbers("live"),
    # JSON: the reading that it was posted with, where it has taken a newer one.
    text("own_reading", nullable=True),
    sa.Index(None, "resource_id", "replaced_revision", "departure", "arrival"),
    sa.Index(
        "ix_sessions_trips",
        "resource_id",
        "departure",
        sqlite_where=sa.text("trip_kwh IS NOT NULL"),
        postgresql_where=sa.text("trip_kwh IS NOT NULL"),
    ),
)

prices = bulk(
    "prices",
    "end",
    whole("start"),
    whole("end"),
    *numbers(
        "da_price",
        "rt_price",
        "reg_capacity_price",
        "reg_performance_price",
        "mileage_ratio",
        "reg_up_price",
        "reg_down_price",
        "ramp_up_price",
        "ramp_down_price",
        "fcr_price",
        "fcr_n_price",
        "fcr_d_up_price",
        "fcr_d_down_price",
        "afrr_up_price",
        "afrr_down_price",
        "id_price",
    ),
)

solar = bulk(
    "solar", "end", whole("start"), whole("end"), *numbers("pv_kw"), text("site", nullable=True)
)

swaps = bulk("swaps", "time", whole("time"), *numbers("soc"))

signal = bulk(
    "signal",
    "end",
    whole("start"),
    whole("end"),
    # Little-endian doubles, evenly spread from start to end: a day has 43,200 of them.
    sa.Column("samples", sa.LargeBinary, nullable=False),
)

runs = sa.Table(
    "runs",
    metadata,
    serial(),
    sa.Column("public_id", sa.Text, nullable=False, unique=True),
    text("kind"),
    text("lane"),
    text("status"),
    whole("data_revision"),
    owned_by("fleet_id", nullable=True),
    text("market", nullable=True),
    text("day", nullable=True),
    text("idempotency_key", nullable=True),
    sa.Column("time_limit_s", sa.Double, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    whole("attempts"),
    text("claim", nullable=True),
    whole("created_ms"),
    whole("started_ms", nullable=True),
    whole("finished_ms", nullable=True),
    # JSON, kept as text so that it is served exactly as it was stored.
    text("request"),
    text("warnings"),
    text("error", nullable=True),
    text("result", nullable=True),
    text("repeat_of", nullable=True),
    sa.UniqueConstraint("idempotency_key"),
    sa.Index(None, "kind", "id"),
    sa.Index(None, "status", "id"),
    sa.Index(None, "fleet_id", "id"),
    sa.Index(None, "fleet_id", "market", "day", "id"),
    sa.Index(None, "fleet_id", "data_revision"),
    sa.Index(None, "finished_ms"),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    whole("seen_ms"),
    sa.Column("stopped", sa.Boolean, nullable=False),
)

api_keys = sa.Table(
    "api_keys",
    metadata,
    serial(),
    text("name"),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("read_only", sa.Boolean, nullable=False),
    whole("created_ms"),
    whole("revoked_ms", nullable=True),
)

standing_orders = sa.Table(
    "standing_orders",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    owned_by("fleet_id"),
    text("settings"),
    text("next_day"),
    text("last_run", nullable=True),
    # JSON: the bids whose gates are open, until each has succeeded.
    text("pending", nullable=True),
)
