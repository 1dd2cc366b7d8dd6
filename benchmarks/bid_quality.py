"""What the default bid settles at on real fleets: in hindsight, live, and with nothing stated.

Each row is a backtest of 28 days, so it is slow. Name cases to run only those.
"""

import sys
from datetime import timedelta

from benchmarks.measure import print_table
from benchmarks.real_cases import case_inputs, read_case
from fleetbid.core.backtest.walk import run_backtest
from fleetbid.core.bidding.inputs import BidOptions
from fleetbid.core.budget import Budget

CASES = ("workplace", "residential", "residential_ercot")
DISPATCHES = {"Hindsight": (False, True), "Live": (True, True), "Live, unstated": (True, False)}


def row_for(name, dispatch):
    live, stated = DISPATCHES[dispatch]
    inputs = case_inputs(name, lambda table: table.assign(stated=stated))
    last_day = inputs.day + timedelta(days=read_case(name)["days"] - 1)
    options = BidOptions(basis="history")
    found = run_backtest(inputs, last_day, options, Budget(7200), threads=2, live=live)
    return [
        name,
        dispatch,
        f"{found.mean(lambda day: day.bid.bill.total):.2f}",
        f"{found.mean(lambda day: day.expected.bill):.2f}",
        f"{found.captured(lambda day: day.bid):.3f}",
        f"{found.shortfall(lambda day: day.bid):.1%}",
    ]


def main():
    rows = [row_for(name, dispatch) for name in sys.argv[1:] or CASES for dispatch in DISPATCHES]
    headings = ["Case", "Dispatch", "Bill", "Expected", "Captured", "Not delivered"]
    print_table("Bids on unseen days", headings, rows)


if __name__ == "__main__":
    main()
