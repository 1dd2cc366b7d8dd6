"""Sites, and the records of the trading day."""

import sqlalchemy as sa

from fleetbid.store.tables.columns import bulk, metadata, numbers, owned_by, serial, text, whole

# A version of a site's settings. One with none is its deletion.
sites = bulk("sites", "name", text("name"), text("settings", nullable=True))
site_load = bulk(
    "site_load", "end", text("site"), whole("start"), whole("end"), *numbers("load_kw", "limit_kw")
)
awards = bulk(
    "awards",
    "end",
    text("market"),
    text("product"),
    whole("start"),
    whole("end"),
    *numbers("quantity_kw", "price"),
    text("trade_id", nullable=True),
    text("venue", nullable=True),
    sa.Index(None, "resource_id", "trade_id"),
)
meter = bulk(
    "meter", "end", text("site", nullable=True), whole("start"), whole("end"), *numbers("power_kw")
)

# One row for each call, with its totals. Settlements read these, so they are kept.
dispatches = sa.Table(
    "dispatches",
    metadata,
    serial(),
    owned_by(),
    text("market", nullable=True),
    whole("start"),
    whole("end"),
    whole("created_ms"),
    *numbers("power_kw", "up_kw", "down_kw"),
    # JSON: the answer without its vehicles.
    text("summary"),
    # JSON: each car as it was sent, with its setpoint. It is dropped after some days.
    text("cars", nullable=True),
    # JSON: what the meters have shown of the fleet so far. It names no car.
    text("experience", nullable=True),
    sa.UniqueConstraint("resource_id", "start"),
)

# The power that each vehicle last took, and whether each charger last ignored its setpoints.
last_visits = sa.Table(
    "last_visits",
    metadata,
    owned_by(),
    text("kind"),
    text("name"),
    whole("ended"),
    *numbers("value"),
    sa.PrimaryKeyConstraint("resource_id", "kind", "name"),
)
