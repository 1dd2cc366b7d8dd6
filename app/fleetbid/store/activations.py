"""The activations that operators report. Later rows replace what they cover."""

from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from fleetbid.core.market.activation import Activated
from fleetbid.core.market.products import RESERVES, Product
from fleetbid.core.model.series import StepSeries
from fleetbid.store.frames import read_frame
from fleetbid.store.layers import known
from fleetbid.store.series import appender
from fleetbid.store.tables.reserves import activations

write_activations = appender(activations)


def read_activations(
    connection: sa.Connection, fleet_id: int, revision: int, market: str, start: int, end: int
) -> dict[Product, Activated]:
    """Of each product that has any in [start, end)."""
    c = activations.c
    query = sa.select(c.product, c.start, c.end, c.power_kw, c.price).order_by(c.id)
    query = query.where(known(activations, fleet_id, revision), c.market == market)
    rows = read_frame(connection, query.where(c.end > start, c.start < end))
    found = {}
    for product in RESERVES:
        if len(own := rows[rows["product"] == product]):
            first, last, power_kw, price = (own[name].to_numpy() for name in own.columns[1:])
            top = StepSeries.layered(first, last, np.arange(len(own), dtype=float))
            top = top.between(start, end)
            row = top.values.astype(np.int64)
            found[product] = Activated(replace(top, values=power_kw[row]), price[row])
    return found
