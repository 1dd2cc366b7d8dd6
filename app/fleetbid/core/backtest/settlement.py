"""A day's bill, from what was awarded and what the meter then read."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.actuals import Actuals
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import bill_by_step


@dataclass(frozen=True)
class Metered:
    """One day's awards and readings, by step."""

    awards_kw: Mapping[Product, Floats]
    load_kw: Floats
    """Drawn from the grid, net of solar power."""
    short_kw: Mapping[Product, Floats]
    """The part of each reserve award that was not there."""
    wear_cost: float = 0.0
    unserved_kwh: float = 0.0
    """What the cars that left during the day lacked of their targets, at the meter."""


@dataclass(frozen=True)
class Bill:
    """In the market's currency; negative is income."""

    day_ahead: float
    real_time: float
    deviation_fees: float
    reserve_pay: float
    reserve_forfeits: float
    wear: float
    carried: float
    """The value of the change, over the day, in the energy still owed to plugged-in cars."""

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))


@dataclass(frozen=True)
class Settlement:
    """A bill, and the quantities by which a market and the drivers judge the day."""

    bill: Bill
    load_kw: Floats = field(compare=False)
    reserve_sold_kwh: float
    """In kW for an hour, as is `reserve_short_kwh`."""
    reserve_short_kwh: float
    deviation_kwh: float
    over_cap_kwh: float
    unserved_kwh: float


def settle(metered: Metered, actuals: Actuals, rules: MarketRules, carried: float) -> Settlement:
    hours, bought = actuals.grid.step_hours, metered.awards_kw["energy"]
    deviation = metered.load_kw - bought
    parts = bill_by_step(
        rules, actuals.prices, hours, metered.awards_kw, metered.load_kw, metered.short_kw
    )
    totals = {str(part): float(money.sum()) for part, money in parts.items()}
    bill = Bill(**totals, wear=metered.wear_cost, carried=carried)
    allowed = np.inf if rules.deviation_cap is None else rules.deviation_cap * np.abs(bought)
    return Settlement(
        bill,
        metered.load_kw,
        reserve_sold_kwh=hours * sum(metered.awards_kw[p].sum() for p in metered.short_kw),
        reserve_short_kwh=hours * sum(kw.sum() for kw in metered.short_kw.values()),
        deviation_kwh=hours * np.abs(deviation).sum(),
        over_cap_kwh=hours * np.maximum(np.abs(deviation) - allowed, 0).sum(),
        unserved_kwh=metered.unserved_kwh,
    )
