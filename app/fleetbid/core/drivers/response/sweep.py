"""The supply curve of response: what each further incentive buys in the windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.response.retail_prices import Window, share_covered
from fleetbid.core.drivers.response.study import Study
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.physics import power_along


@dataclass(frozen=True)
class SupplyPoint:
    """Each power is a mean over the swept windows."""

    incentive_per_kwh: float
    baseline_kw: float
    response_kw: float
    """How far the incentive moves the baseline in the rewarded direction."""
    up_kw: float
    down_kw: float


def supply_point(
    study: Study,
    windows: Sequence[Window],
    side: Side,
    incentive_per_kwh: float,
    budget: Budget,
) -> SupplyPoint:
    """Reward each kWh moved to `side` within the windows, which must meet the study's grid.

    To a driver, a reward for drawing less is a rise in the price of charging and in the pay for
    discharging alike, and a reward for drawing more is a fall in both.
    """
    drivers, sign = study.drivers, 1.0 if side == "up" else -1.0
    reward = sign * incentive_per_kwh * share_covered(windows, drivers.prices.grid)
    rewarded = study
    if incentive_per_kwh:
        drivers = replace(drivers, prices=drivers.prices.plus(reward))
        rewarded = Study.at_equilibrium(study.grid, drivers, study.limits, budget)
    slots = study.slots
    before, power = (slots.by_step(power_along(slots, s.baseline_kwh)) for s in (study, rewarded))
    least, most = rewarded.range_kw(rewarded.baseline_kwh)

    def mean(by_step: Floats) -> float:
        return float(np.average(by_step, weights=share_covered(windows, slots.grid)))

    return SupplyPoint(
        incentive_per_kwh=incentive_per_kwh,
        baseline_kw=mean(power),
        response_kw=sign * mean(before - power),
        up_kw=mean(power - least),
        down_kw=mean(most - power),
    )
