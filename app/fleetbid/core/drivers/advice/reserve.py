"""The hourly reserve that an aggregator could bid if every driver follows the advice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.advice.advise import Advice
from fleetbid.core.model.timegrid import TimeGrid


@dataclass(frozen=True)
class FleetReserve:
    base_kw: Floats
    up_kw: Floats
    down_kw: Floats
    expected_up_kw: Floats
    """Weighted by each offer's chance of clearing and by its performance score."""
    expected_down_kw: Floats


def fleet_reserve(advice: Sequence[Advice], hours: TimeGrid) -> FleetReserve:
    sums = np.zeros((5, hours.steps))
    for each in advice:
        earned = each.earnings[each.recommended]
        plan, delivered = earned.plan, earned.clearing_probability * earned.score
        up, down = plan.offers.up_kw, plan.offers.down_kw
        sums[:, plan.hours] += [plan.base_kw, up, down, up * delivered, down * delivered]
    return FleetReserve(*sums)


def power_by_site_kw(advice: Sequence[Advice], sites: int, hours: TimeGrid) -> Floats:
    """By site and hour: the base power of the recommended plans."""
    power_kw = np.zeros((sites, hours.steps))
    for each in advice:
        plan = each.earnings[each.recommended].plan
        power_kw[each.session.car.site[0], plan.hours] += plan.base_kw
    return power_kw
