"""The schema. A change here needs a new migration.

Every write of input data takes the next *revision*, and adds rows instead of changing them. A run
keeps the revision at which it was submitted, so it reads the data as it stood then. Times in
bulk data are seconds since 1970 UTC; the times of runs and keys are milliseconds.
"""

from fleetbid.store.tables import drivers, integrations, reserves, trading, upkeep
from fleetbid.store.tables.columns import metadata
from fleetbid.store.tables.inputs import (
    api_keys,
    prices,
    resource_versions,
    resources,
    revision_counter,
    runs,
    sessions,
    signal,
    solar,
    standing_orders,
    swaps,
    uploads,
    workers,
)

__all__ = [
    "api_keys",
    "drivers",
    "integrations",
    "metadata",
    "prices",
    "reserves",
    "resource_versions",
    "resources",
    "revision_counter",
    "runs",
    "sessions",
    "signal",
    "solar",
    "standing_orders",
    "swaps",
    "trading",
    "upkeep",
    "uploads",
    "workers",
]
