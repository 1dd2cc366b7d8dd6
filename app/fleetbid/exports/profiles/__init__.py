"""A schedule as OCPP charging profiles that real chargers accept."""
