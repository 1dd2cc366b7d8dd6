"""`flexibility`: how far a fleet, swap stations or both can move their power."""
