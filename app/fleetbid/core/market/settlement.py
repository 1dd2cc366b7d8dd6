"""The one bill: what awards and a metered load come to.

day_ahead         award x day-ahead price
intraday          each trade x its own price; the award below is then the sum of all
real_time         (load - award) x real-time price
deviation_fees    |load - award| x (deviation_fee x |real-time price| + deviation_fee_per_mwh)
reserve_pay       - reserve award x its pay
reserve_forfeits  (1 + shortfall_penalty) x reserve not there x its pay
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import TimeGrid

BillPart = Literal["day_ahead", "real_time", "deviation_fees", "reserve_pay", "reserve_forfeits"]
Awards = Mapping[Product, Floats]
"""In kW by step."""


@dataclass(frozen=True)
class SettlementPrices:
    """By step: energy per MWh, and reserves per MW per hour."""

    day_ahead: Floats
    real_time: Floats
    real_time_size: Floats
    """The mean of the absolute price, which is larger where its sign changes within a step."""
    pay: Mapping[Product, Floats]


@dataclass(frozen=True)
class Dealt:
    """One venue's trades of energy, by step."""

    bought_kw: Floats
    sold_kw: Floats
    cost: Floats
    """In the market's currency; negative is income."""


def dealt_by_venue(energy: Awarded, prices: Prices, grid: TimeGrid) -> dict[str, Dealt]:
    """A trade that has no price of its own takes the day-ahead price, as any award does."""
    found = {}
    for venue, trades in energy.trades.by_venue().items():
        bought, sold, paid = trades.summed(grid, prices.sample("da_price", grid))
        if np.isnan(paid).any():
            prices.require("da_price", grid)
        if (bought + sold).any():
            found[venue] = Dealt(bought, sold, paid * grid.step_hours / KW_PER_MW)
    return found


def forfeit(rules: MarketRules, pay: Floats) -> Floats:
    """What reserve that is not there costs, per MW per hour."""
    return (1 + rules.shortfall_penalty) * np.maximum(pay, 0)


def bill_by_step(
    rules: MarketRules,
    prices: SettlementPrices,
    step_hours: float,
    awards_kw: Awards,
    load_kw: Floats,
    short_kw: Awards,
) -> dict[BillPart, Floats]:
    """In the market's currency; negative is income. `short_kw` has every reserve that was sold."""
    deviation, none = load_kw - awards_kw["energy"], np.zeros(len(load_kw))
    rates: dict[BillPart, Floats] = {
        "day_ahead": prices.day_ahead * awards_kw["energy"],
        "real_time": prices.real_time * deviation,
        "deviation_fees": rules.fee_per_mwh(prices.real_time_size) * np.abs(deviation),
        "reserve_pay": sum((-prices.pay[p] * awards_kw[p] for p in short_kw), none),
        "reserve_forfeits": sum(
            (forfeit(rules, prices.pay[p]) * kw for p, kw in short_kw.items()), none
        ),
    }
    return {part: rate * step_hours / KW_PER_MW for part, rate in rates.items()}


def wear_cost(slots: Slots, power_kw: Floats) -> float:
    """What a plan's discharging costs the batteries. It is on no invoice."""
    return float((np.maximum(-power_kw, 0) * slots.hours) @ slots.wear_cost_per_mwh) / KW_PER_MW
