"""Stations along a road, and the cars that pass them."""
