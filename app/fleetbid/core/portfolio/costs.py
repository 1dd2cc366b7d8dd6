"""The order of priorities in every plan, as prices in one objective.

    1  physics and the sites' limits     4  money
    2  the energy that drivers are owed  5  steadiness: few pauses and changes
    3  reserves that are sold

Each price is worked out from the most that a MWh could gain at the level below, so none can be
bought out, whatever the prices' size or currency. Physics is never priced: it is a hard bound.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Numbers
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import ReserveProduct
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.slots import Slots

TIE_BREAK_PER_MWH = 0.01
"""Where deviating or falling short is free, the plan should still be what was sold. Our choice."""
TARGET_PER_MWH = 1000.0
"""The least price of leaving a target that comes before money. Any large number would do."""
_LONGEST_PLAN_H = 24.0


@dataclass(frozen=True)
class Priorities:
    """Per MWh, or per MW per hour."""

    limits: float
    drivers: float
    reserves: float
    money: float
    """The most that moving a MWh from one step to another could gain."""

    @classmethod
    def of(
        cls,
        price: Numbers,
        fee: Numbers,
        sites: Connections,
        step_hours: float,
        reserves: Collection[ReserveProduct] = (),
        forfeit: float | None = None,
    ) -> "Priorities":
        """`fee` is for a MWh off the award. `forfeit` is the most that missing reserve is to cost,
        where that is left to money; None puts the reserves before it."""
        dearest = float(np.abs(price).max() + np.max(fee))
        money = max(2 * dearest + dearest_grid_fee(sites, step_hours), 1.0)
        # To hold a kW for one step, its whole endurance may have to be moved into place.
        moved = [max(r.up, r.down) * max(r.sustain_hours / step_hours, 1) for r in reserves]
        firm = 1.5 * money * max(moved, default=1.0)
        # A kWh that is kept from a car could back reserve in every step of the plan.
        backed = [_LONGEST_PLAN_H / (r.sustain_hours or step_hours) for r in reserves]
        lost = (2 * firm if forfeit is None else forfeit) * max(backed, default=0.0)
        drivers = 50 * money + lost
        return cls(10 * drivers, drivers, firm, money)

    def firm(self, forfeit: Floats, dearest: float) -> Floats:
        """The price of missing a sold reserve. What pays more is still the last to go."""
        return self.reserves * (1 + forfeit / max(dearest, TIE_BREAK_PER_MWH))


def dearest_grid_fee(sites: Connections, step_hours: float) -> float:
    """Per MWh: a tariff, and the demand charge on energy that raises a peak in one step alone."""
    if (fees := sites.fees) is None:
        return 0.0
    per_kw = fees.demand_charge_per_kw.max() * fees.weight.max()
    return float(fees.tariff_per_mwh.max() + per_kw * KW_PER_MW / step_hours)


def target_price(price: Floats, grid_fee: float = 0.0) -> float:
    """Per MWh off a target that comes before money: more than any move is worth."""
    return max(10 * float(np.abs(price).max()), TARGET_PER_MWH) + 2 * grid_fee


def discharge_cost(slots: Slots, price: Floats, fee: Floats) -> Floats:
    """By slot and per MWh: wear, or what charging and discharging at once would earn by wasting
    energy at a negative price, if that is more."""
    waste = np.maximum(fee - price, 0)[slots.step] * (slots.efficiency**-2 - 1)
    return np.maximum(slots.wear_cost_per_mwh, waste + TIE_BREAK_PER_MWH)
