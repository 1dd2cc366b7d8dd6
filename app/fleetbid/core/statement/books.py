"""One day as the market sees it: what was awarded, metered and delivered."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.actuals import Actuals, read_actuals
from fleetbid.core.backtest.settlement import Metered, Settlement, net_load_kw, settle
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.products import Product
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.sites import Sites
from fleetbid.core.statement.meters import Readings, as_metered, read_meters, stations_kw
from fleetbid.core.statement.proof import Proof, prove
from fleetbid.core.statement.traded import Traded


@dataclass(frozen=True)
class Books:
    actuals: Actuals
    connections: Connections
    readings: Readings
    proof: Proof
    metered: Metered
    settlement: Settlement


def close_books(
    inputs: BidInputs, sites: Sites, traded: Traded, day: date, warnings: list[str]
) -> Books:
    """Raises MissingDataError, naming the first gap, unless the whole day can be settled."""
    rules, reserves = inputs.rules, [product for product in traded.awards if product != "energy"]
    actuals = read_actuals(rules, inputs.prices, sites, day, reserves, traded.awards)
    grid = actuals.grid
    readings = read_meters(traded, sites, inputs.fleet, grid, warnings)
    connections = connections_on(sites, grid, None, [])
    net_kw = net_load_kw(readings.cars_kw, connections)
    load_kw = np.vstack([net_kw, *stations_kw(traded, grid)])
    awards: dict[Product, Floats] = {"energy": np.zeros(grid.steps)}
    awards |= {product: awarded.mean_kw(grid) for product, awarded in traded.awards.items()}
    energy = traded.awards.get("energy")
    if energy is None or np.isnan(energy.quantity_kw.mean_on(grid)).any():
        warnings.append(
            "Some of the day has no energy award, so its load is settled as a deviation."
        )
    solar_kw = (readings.cars_kw - net_kw).sum(axis=0)
    proof = prove(traded, rules, actuals, awards, as_metered(traded, readings), solar_kw, warnings)
    each = proof.reserves
    metered = Metered(
        awards,
        load_kw,
        {product: own.short_kw for product, own in each.items() if product in awards},
        moved_kw=sum((proof.by_step(own.moved_kw) for own in each.values()), np.zeros(grid.steps)),
        moved_premium=sum(float(own.premium.sum()) for own in each.values()),
    )
    settlement = settle(metered, actuals, rules, connections)
    return Books(actuals, connections, readings, proof, metered, settlement)
