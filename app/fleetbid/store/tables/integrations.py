"""Webhooks, their calls, and the fleets that a key is limited to."""
