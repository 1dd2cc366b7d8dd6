"""Charging sessions, from our own JSON or a back end's export."""
