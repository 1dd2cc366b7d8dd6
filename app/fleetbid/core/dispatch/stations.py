"""What swap stations leave of a portfolio's awards for the cars to deliver."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import own_price
from fleetbid.core.market.products import Product, ReserveProduct
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.portfolio.evaluate import for_any_time, shortfalls_kw


@dataclass(frozen=True)
class StationsPart:
    """The stations' plan together, by step."""

    grid: TimeGrid
    power_kw: Floats
    headroom_kw: Mapping[Side, Floats]

    def left_of(
        self, awards: Mapping[Product, Awarded], rules: MarketRules
    ) -> dict[Product, Awarded]:
        """The stations hold all the reserve that they can. Nothing is left outside their plan."""
        reserves: dict[Product, ReserveProduct] = {
            product: rules.reserve(product) for product in awards if product != "energy"
        }
        sold = {product: awards[product].mean_kw(self.grid) for product in reserves}
        left = shortfalls_kw(
            for_any_time(self.headroom_kw),
            sold,
            reserves,
            dict.fromkeys(sold, np.ones(self.grid.steps)),
        )
        if "energy" in awards:
            left["energy"] = awards["energy"].quantity_kw.mean_on(self.grid) - self.power_kw
        grid, rest = self.grid, {}
        for product, kw in left.items():
            known = np.isfinite(kw)
            series = StepSeries(grid.times[known], grid.edges[1:][known], kw[known])
            rest[product] = Awarded(series, own_price(awards[product], grid)[known])
        return rest
