"""What activates reserves, and the record of it."""

import sqlalchemy as sa

from fleetbid.store.tables.columns import bulk, metadata, numbers, owned_by, text, whole

# As `signal`: little-endian doubles, evenly spread from start to end.
frequency = bulk(
    "frequency",
    "end",
    whole("start"),
    whole("end"),
    sa.Column("samples", sa.LargeBinary, nullable=False),
)
activations = bulk(
    "activations",
    "end",
    whole("start"),
    whole("end"),
    text("market"),
    text("product"),
    *numbers("power_kw", "price"),
)

# One row for each minute that had a call, packed by `store.calls`. It names no car.
calls = sa.Table(
    "calls",
    metadata,
    owned_by(),
    whole("start"),
    whole("created_ms"),
    text("market"),
    sa.Column("entries", sa.LargeBinary, nullable=False),
    sa.PrimaryKeyConstraint("resource_id", "start", "market"),
    sa.Index(None, "created_ms"),
)
