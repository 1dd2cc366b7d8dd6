"""What each site's own limit asks of its cars, where there are too many sites to plan them all."""

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR


def site_needs_kwh(slots: Slots, sites: Connections, from_step: int = 0) -> Floats:
    """By site: the energy due that its connection cannot bring from this step on."""
    shape, hours = sites.high_kw.shape, np.diff(slots.grid.edges) / HOUR
    cell = slots.site * shape[1] + slots.step

    def by_site(values: Floats) -> Floats:
        return sum_by(cell, values, sites.high_kw.size).reshape(shape)

    due = slots.low_kwh / slots.efficiency
    left = by_site(due * slots.closes)
    due_by = by_site(due) + left.cumsum(axis=1) - left
    carried = (
        np.minimum(
            np.minimum(sites.high_kw, sites.fleet_high_kw) + sites.solar_kw,
            by_site(slots.charge_kw),
        )
        * hours
    )
    carried[:, :from_step] = 0
    needed: Floats = (due_by - carried.cumsum(axis=1)).max(axis=1)
    return needed
