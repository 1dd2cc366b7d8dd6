"""Bid German FCR, aFRR and energy gate by gate, for a generated fleet of some megawatts.

    python examples/german_reserves.py DAY_AHEAD.csv RESERVES.csv [DAY]

The first file has `time` and `da_price` by quarter-hour. The second has a row for each four-hour
block: `time`, `end`, `fcr_price`, `afrr_up_marginal_price` and `afrr_down_marginal_price`, in EUR
per MW per hour. Each gate's curves are cleared at those prices, and the next gate's bid is made
knowing what they won. A service does the same with `POST /v1/bids` and `.../awards`.
"""

import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd

from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.market.curves import award_curves
from fleetbid.core.market.presets import PRESETS
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.products import CLEARING_PRICE
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import MINUTE, local_moment, to_datetime
from fleetbid.datasets.commuters import generated_commuters

RULES = PRESETS["germany"]
CARS, DAYS, SCENARIOS = 800, 18, 6


def read_prices(day_ahead_file, reserves_file):
    def seconds(column):
        return pd.to_datetime(column, utc=True).dt.as_unit("s").astype("int64")

    energy, reserves = pd.read_csv(day_ahead_file), pd.read_csv(reserves_file)
    energy = energy.assign(start=seconds(energy["time"]), end=seconds(energy["time"]) + 15 * MINUTE)
    # An aFRR offer wins if it is no dearer than the dearest that was taken.
    reserves = reserves.rename(columns=lambda name: name.replace("_marginal", ""))
    reserves = reserves.assign(start=seconds(reserves["time"]), end=seconds(reserves["end"]))
    return Prices.from_table(pd.concat([energy, reserves]))


def generated_fleet(day):
    nights = (local_moment(day - timedelta(days=n), RULES.timezone) for n in range(DAYS, 0, -1))
    return Fleet.from_table(
        pd.concat(generated_commuters(CARS, t, seed) for seed, t in enumerate(nights))
    )


def print_awards(product, curves, won, prices):
    for curve, kw, own in zip(curves, won.quantity_kw.values, won.price, strict=True):
        cleared = prices.series(CLEARING_PRICE[product]).mean_between(
            np.array([curve.start, curve.end])
        )[0]
        steps = zip(curve.prices, curve.quantities_kw, strict=True)
        offers = ", ".join(f"{q / KW_PER_MW:g} MW from {p:.2f}" for p, q in steps if q) or "none"
        paid = f"at {cleared if np.isnan(own) else own:.2f}" if kw else ""
        start = pd.Timestamp(to_datetime(curve.start)).tz_convert(RULES.timezone)
        print(
            f"  {product:10}{start:%H:%M} for {(curve.end - curve.start) / 3600:g} h: offered "
            f"{offers}; cleared at {cleared:.2f}; won {kw / KW_PER_MW:g} MW {paid}"
        )


def main(day_ahead_file, reserves_file, day="2026-03-29"):
    day, prices = date.fromisoformat(day), read_prices(day_ahead_file, reserves_file)
    fleet, awards = generated_fleet(day), {}
    for gate in RULES.gates(RULES.traded(prices)):
        inputs = BidInputs(day, RULES, prices, fleet, awards=awards)
        bid = make_bid(inputs, BidOptions("history", scenarios=SCENARIOS, gate=gate), Budget(1800))
        due = [curve for curve in bid.curves if RULES.of(curve.product).gate_closure == gate]
        won = award_curves(due, prices, RULES)
        awards = awards | won
        print(f"Gate {gate:%H:%M}: the day is expected to cost {bid.expected_cost:.0f} EUR")
        for product in (p for p in won if p != "energy"):
            print_awards(product, [c for c in due if c.product == product], won[product], prices)
    bought_mwh = awards["energy"].quantity_kw.values.sum() / 4 / KW_PER_MW
    print(f"  energy    {bought_mwh:.1f} MWh bought, net, for {CARS} generated cars")


if __name__ == "__main__":
    main(*sys.argv[1:])
