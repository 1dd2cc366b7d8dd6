"""Calls to other systems when something happens: noticed, stored, signed and sent."""
