"""Webhooks, their calls, and the fleets that a key is limited to."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
