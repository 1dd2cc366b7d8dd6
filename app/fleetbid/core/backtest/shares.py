"""Each session's share of a backtest's saving.

A site keeps what it saved of its own grid fees. The rest is shared among the sessions by the energy
that each left free to move: its need, or what it could draw in its time to spare if that is less,
and as much again as it could feed. A session that spans days takes part in each by its time there.
"""

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.backtest.settlement import Settlement
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF, TINY


def saving_shares(
    fleet: Fleet, grid: TimeGrid, actual: Settlement, on_arrival: Settlement
) -> tuple[Floats, Floats]:
    """By session: its share of the day's saving, and of its own energy."""
    hours = (fleet.departure - fleet.arrival) / HOUR
    today = (
        (np.minimum(fleet.departure, grid.end) - np.maximum(fleet.arrival, grid.start)).clip(0)
        / HOUR
        / hours
    )
    need = np.clip(fleet.goal_kwh / fleet.efficiency, 0, fleet.max_charge_kw * hours)
    spare = (fleet.max_charge_kw * hours - need) * (fleet.control != "none")
    movable = np.minimum(need, spare) + np.minimum(
        spare / 2, -np.minimum(fleet.floor_kwh, 0) + need
    ) * (fleet.max_discharge_kw > 0)
    # Where no car could move at all, the saving goes by energy, and failing that by time.
    weight = today * (movable + ROUNDOFF * (need + ROUNDOFF))
    by_site = sum_by(fleet.site, weight, len(actual.fees))
    own_fees = (on_arrival.fees - actual.fees) * (by_site > 0)
    shared = on_arrival.bill.total - actual.bill.total - own_fees.sum()
    # Swap stations keep a part of the saving as large as their part of the energy.
    stations_kwh = on_arrival.load_kw[len(actual.fees) :].clip(0).sum() * grid.step_hours
    shared *= 1 - stations_kwh / (stations_kwh + (today * need).sum() + TINY)
    of_site = np.divide(own_fees, by_site, out=np.zeros(len(by_site)), where=by_site > 0)
    return weight * (shared / (weight.sum() or 1.0) + of_site[fleet.site]), today * need
