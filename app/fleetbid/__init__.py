"""Bids, schedules and driver offers for fleets of electric vehicles and battery-swap stations.

The public interface is the HTTP API, the `fleetbid` command and the names below, which
`docs/python.md` describes. The modules inside this package may change between releases.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fleetbid.core.errors import FleetbidError
    from fleetbid.library import backtest, bid, read_prices, read_sessions, schedule

__version__ = "0.3.0"
__all__ = [
    "FleetbidError",
    "__version__",
    "backtest",
    "bid",
    "read_prices",
    "read_sessions",
    "schedule",
]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `fleetbid --help` does not wait for the solvers."""
    if name not in __all__:
        raise AttributeError(f"module 'fleetbid' has no attribute {name!r}")
    from fleetbid import library

    return getattr(library, name)


def __dir__() -> list[str]:
    return __all__
