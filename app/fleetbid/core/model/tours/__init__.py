"""Vehicles on tours, whose battery carries over from stay to stay."""
