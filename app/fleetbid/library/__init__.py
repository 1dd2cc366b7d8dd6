"""The Python interface: the service's own code, from paths or data frames to data frames."""

from fleetbid.core.errors import FleetbidError
from fleetbid.library.reading import read_prices, read_sessions
from fleetbid.library.runs import backtest, bid, schedule

__all__ = ["FleetbidError", "backtest", "bid", "read_prices", "read_sessions", "schedule"]
