"""A real fleet and its market, read into the core's types."""

import json
from datetime import date

from benchmarks.measure import real_data
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import Fleet
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.prices import read_prices
from fleetbid.readers.sessions.read import complete_sessions, read_sessions
from fleetbid.service.resources.markets import MarketSettings


def read_case(name):
    """The case's settings, with the bytes of its two files in place of their paths."""
    path = real_data(f"cases/{name}.json")
    case = json.loads(path.read_text())
    return case | {key: (path.parent / case[key]).read_bytes() for key in ("sessions", "prices")}


def post_case(api, case):
    """Store it in a service, and return the names of its fleet and market."""
    fleet, market = api.fleet(**case["fleet"]), api.market(**case["market"])
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", content=case["sessions"])
    api.call("POST", f"/v1/markets/{market}/prices", content=case["prices"])
    return {"fleet": fleet, "market": market}


def case_inputs(name, change_sessions=lambda table: table):
    """The inputs of a bid for the case's first day."""
    case = read_case(name)
    options, defaults = ReadOptions(timezone=case["fleet"]["timezone"]), case["fleet"]["defaults"]
    sessions = complete_sessions(read_sessions(case["sessions"], options, defaults).table, defaults)
    return BidInputs(
        date.fromisoformat(case["first_day"]),
        MarketSettings.model_validate(case["market"]).rules(),
        Prices.from_table(read_prices(case["prices"], options).table),
        Fleet.from_table(change_sessions(sessions)),
    )
