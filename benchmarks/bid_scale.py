"""How a bid's time grows with its products and with its sites.

The products are bid for a real Nordic fleet. The sites and their cars are generated.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.measure import measure, print_table
from benchmarks.real_cases import case_inputs
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.by_site import site_outlook
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import local_moment
from fleetbid.datasets.commuters import generated_commuters, generated_prices

DAY, HISTORY_DAYS, CARS_PER_SITE = date(2026, 6, 1), 28, 10


def timed(inputs):
    def work():
        bid = make_bid(inputs, BidOptions("history"), Budget(3600))
        return inputs.sites and site_outlook(bid)

    return measure(work)


def product_rows():
    """The case has no prices for regulation or aFRR, so those of FCR-N stand in for them."""
    inputs = case_inputs("nordic")
    stand_ins = dict.fromkeys(
        ["reg_capacity_price", "afrr_up_price"], inputs.prices.series("fcr_n_price")
    )
    prices = Prices({**inputs.prices.columns, **stand_ins})
    alone = replace(inputs.rules, regulation="symmetric", reserves=())
    more = ReserveRules("fcr_n", 1.34, 1.34, 60), ReserveRules("afrr_up")
    four = replace(inputs.rules, reserves=(*inputs.rules.reserves, *more))
    one, many = (timed(replace(inputs, prices=prices, rules=rules)) for rules in (alone, four))
    yield ["Energy and regulation", f"{one.cpu_seconds:.1f} s", f"{one.peak_mb:.0f} MB", ""]
    time = f"{many.cpu_seconds:.1f} s ({many.cpu_seconds / one.cpu_seconds:.1f} times)"
    yield ["Energy and four reserves", time, f"{many.peak_mb:.0f} MB", "2 times"]


def generated_sites(count):
    """Each connection carries a third to a half of what its chargers could draw."""
    cars, midnight = count * CARS_PER_SITE, local_moment(DAY, "UTC")
    nights = (local_moment(DAY - timedelta(days=n), "UTC") for n in range(HISTORY_DAYS, 0, -1))
    table = pd.concat(
        generated_commuters(cars, night, seed).assign(site_number=1 + np.arange(cars) % count)
        for seed, night in enumerate(nights)
    )
    limits_kw = np.random.default_rng(0).uniform(24, 36, count)
    sites = Sites("UTC", each=(Site(), *(Site(str(n), kw, kw) for n, kw in enumerate(limits_kw))))
    rules = MarketRules("UTC", regulation="symmetric", quantity_tick_kw=100, min_quantity_kw=100)
    hours = generated_prices(HISTORY_DAYS, midnight)
    prices = Prices.from_table(hours.assign(da_price=30 + 3 * hours["reg_up_price"]))
    return BidInputs(DAY, rules, prices, Fleet.from_table(table), sites=sites)


def site_rows():
    few, many = (timed(generated_sites(count)) for count in (100, 1000))
    yield ["100 sites of ten cars", f"{few.cpu_seconds:.1f} s", f"{few.peak_mb:.0f} MB", ""]
    time = f"{many.cpu_seconds:.1f} s ({many.cpu_seconds / few.cpu_seconds:.1f} times)"
    yield ["1,000 sites of ten cars", time, f"{many.peak_mb:.0f} MB", "30 s, 12 times, 2 GB"]
    most = timed(generated_sites(10_000))
    time = f"{most.cpu_seconds:.1f} s"
    yield ["10,000 sites of ten cars", time, f"{most.peak_mb:.0f} MB", "60 s, 4 GB"]


def main():
    rows = [*site_rows(), *product_rows()]
    print_table("Bids with more sites and products", ["Bid", "CPU time", "Memory", "Target"], rows)


if __name__ == "__main__":
    main()
