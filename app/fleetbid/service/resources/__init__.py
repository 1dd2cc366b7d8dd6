"""Fleets, sites, markets, stations, drivers and tariffs, as set and as runs read them."""
