"""Price feeds, webhooks and their calls, and the fleets that a key is limited to."""

import sqlalchemy as sa

from fleetbid.store.tables.columns import metadata, owned_by, serial, text, whole

# A key with no row here reaches every fleet. Rows name the fleet instead of pointing to it, so
# that deleting a fleet can never widen a key.
key_fleets = sa.Table(
    "key_fleets",
    metadata,
    serial(),
    sa.Column("key_id", sa.BigInteger, sa.ForeignKey("api_keys.id"), nullable=False),
    text("fleet"),
    sa.UniqueConstraint("key_id", "fleet"),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    owned_by("fleet_id", nullable=True),
    text("settings"),
    text("secret"),
    # Nothing that happened before this is told.
    whole("since_ms"),
    # The secret before the present one, which signs too until then.
    text("old_secret", nullable=True),
    whole("old_secret_until_ms", nullable=True),
    # When its receiver answered 410.
    whole("disabled_ms", nullable=True),
)

feeds = sa.Table(
    "feeds",
    metadata,
    owned_by(),
    text("source"),
    text("settings"),
    whole("due_ms"),
    # JSON: how its tries have gone.
    text("state"),
    sa.PrimaryKeyConstraint("resource_id"),
)

webhook_calls = sa.Table(
    "webhook_calls",
    metadata,
    serial(),
    sa.Column("public_id", sa.Text, nullable=False, unique=True),
    sa.Column(
        "webhook", sa.Text, sa.ForeignKey("webhooks.name", ondelete="CASCADE"), nullable=False
    ),
    owned_by("fleet_id", nullable=True),
    # What the call is about, such as a run's id, so that it is told once.
    text("subject"),
    text("body"),
    whole("created_ms"),
    # JSON: the time and the outcome of each attempt.
    text("attempts"),
    # When the next attempt is due; null once it is delivered or given up.
    whole("due_ms", nullable=True),
    sa.Column("delivered", sa.Boolean, nullable=False),
    sa.UniqueConstraint("webhook", "subject"),
    sa.Index(None, "due_ms"),
    sa.Index(None, "created_ms"),
)
