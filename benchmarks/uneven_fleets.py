"""Whether small fleets deliver the reserve that they sell, and what keeping that commitment costs.

Each is a part of a real fleet, bid for 14 days and dispatched with hindsight. With the limit off,
the bid takes whatever risk pays.
"""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from benchmarks.measure import print_table
from benchmarks.real_cases import case_inputs
from fleetbid.core.backtest.walk import run_backtest
from fleetbid.core.bidding.inputs import DEFAULT_MAX_SHORTFALL, BidOptions, Risk
from fleetbid.core.budget import Budget

DAYS = 14
PARTS = (
    ("workplace", 8, date(2022, 8, 8)),
    ("residential", 10, date(2022, 7, 11)),
    ("residential_ercot", 6, date(2024, 6, 3)),
)


def row_for(name, one_in, first_day, max_shortfall, days=DAYS):
    inputs = case_inputs(name, lambda t: t[pd.factorize(t["vehicle_id"])[0] % one_in == 1])
    options = BidOptions(basis="history", risk=Risk(max_shortfall))
    last_day = first_day + timedelta(days=days - 1)
    found = run_backtest(
        replace(inputs, day=first_day), last_day, options, Budget(3600), live=False
    )
    captured, shortfall = found.captured(lambda d: d.bid), found.shortfall(lambda d: d.bid)
    return [f"1/{one_in} of {name}", f"{max_shortfall:g}", f"{captured:.3f}", f"{shortfall:.1%}"]


def main():
    rows = [row_for(*part, limit) for part in PARTS for limit in (DEFAULT_MAX_SHORTFALL, 1.0)]
    print_table("Small fleets", ["Fleet", "max_shortfall", "Captured", "Not delivered"], rows)


if __name__ == "__main__":
    main()
