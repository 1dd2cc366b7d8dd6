"""`corridors`: cars' stops and stations' plans along a road."""
