"""What the grid operator bills for a site's load, on top of what its building alone would cost.

tariff         tariff x (import with the load - import without it)
demand charge  charge x (the month's highest quarter-hour with the load - that without it)
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Numbers
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.connections import Connections, GridFees
from fleetbid.core.model.timegrid import TimeGrid


class GridBill(NamedTuple):
    """Money by site and step."""

    tariff: Floats
    demand_charge: Floats
    """Booked in the step in which the peak rises."""


def grid_bill(sites: Connections, grid: TimeGrid, load_kw: Floats) -> GridBill:
    """`load_kw` is by site and step: the cars' power less the solar power in use."""
    fees, demand = sites.fees, np.zeros(load_kw.shape)
    if fees is None:
        return GridBill(np.zeros(load_kw.shape), demand)
    hours = grid.hours_of(np.arange(grid.steps))
    tariff = fees.tariff_per_mwh * fees.imported_kw(load_kw) * hours / KW_PER_MW
    firsts = np.flatnonzero(np.diff(fees.quarter, prepend=-1))
    added_kw = _rises_kw(fees, load_kw) - _rises_kw(fees, 0.0)
    demand[:, firsts] = fees.demand_charge_per_kw[:, None] * added_kw
    return GridBill(tariff, demand)


def _rises_kw(fees: GridFees, load_kw: Numbers) -> Floats:
    """By site and quarter-hour: by how much it sets a new peak for its month."""
    breaks = np.flatnonzero(np.diff(fees.month_of_quarter)) + 1
    months = np.split(fees.over_peak_kw(load_kw).clip(0), breaks, axis=1)
    return np.hstack([np.diff(np.maximum.accumulate(kw, axis=1), prepend=0) for kw in months])
