"""What is left of runs that were erased."""

import sqlalchemy as sa

from fleetbid.store.tables.columns import metadata, whole

# The SHA-256 of each idempotency key whose run went with its fleet. A key can name a driver.
erased_keys = sa.Table(
    "erased_keys", metadata, sa.Column("digest", sa.Text, primary_key=True), whole("erased_ms")
)
