"""What a site limit takes from a fleet's envelope."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.lp.flows import FlowNetwork, largest_flow
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import gain_kwh, levels_kwh
from fleetbid.core.tolerances import NEGLIGIBLE


def behind_limit(free: Envelope, limit_kw: float, hours: float) -> Envelope:
    """Cut the power at the limit, and the energy to what that power can reach in time.

    The baseline stays inside, so the bounds never cross when the site cannot serve everyone.
    """
    most_kw, least_kw = (
        np.minimum(free.max_power_kw, limit_kw),
        np.maximum(free.min_power_kw, -limit_kw),
    )
    fastest, slowest, baseline = np.cumsum([most_kw, least_kw, free.baseline_kw], axis=1) * hours
    most = fastest + np.minimum.accumulate(np.minimum(free.max_energy_kwh - fastest, 0))
    least = slowest + np.maximum.accumulate(np.maximum(free.min_energy_kwh - slowest, 0))
    least = np.minimum(fastest + np.maximum.accumulate((least - fastest)[::-1])[::-1], baseline)
    least_kw = np.maximum(least_kw, (least - np.r_[0, most[:-1]]) / hours)
    least_kw = np.minimum(least_kw, free.baseline_kw)
    return replace(
        free,
        min_power_kw=least_kw,
        max_power_kw=most_kw,
        min_energy_kwh=least,
        max_energy_kwh=most,
        up_kw=np.min([free.up_kw, free.baseline_kw - least_kw, (baseline - least) / hours], axis=0),
        down_kw=np.clip(most_kw - free.baseline_kw, 0, free.down_kw),
    )


def recoverable_up_kw(chargers: Chargers, up_kw: Floats, limit_kw: float, budget: Budget) -> Floats:
    """By step: the part of the slots' `up_kw` that the site has the room to make up afterwards.

    A maximum flow decides it. That is exact for charge-only cars, and on the safe side for V2G.
    """
    slots = chargers.slots
    per_kwh = 1 / (slots.efficiency * slots.grid.step_hours)
    due = slots.at_close(slots.low_kwh)[slots.battery]
    owed = (due - levels_kwh(slots, slots.baseline_kw)) * per_kwh
    owed -= slots.still_to_come(chargers.urgent_kw)
    lost = (
        gain_kwh(slots, slots.baseline_kw) - gain_kwh(slots, slots.baseline_kw - up_kw)
    ) * per_kwh
    untouched = np.maximum(slots.at_close(due * per_kwh) - slots.by_battery(chargers.urgent_kw), 0)
    network = FlowNetwork(
        slots.batteries, slots.battery, slots.step, slots.charge_kw - chargers.urgent_kw
    )
    room = limit_kw - slots.by_step(chargers.urgent_kw)
    total = slots.by_step(up_kw)
    for step in np.flatnonzero(total > NEGLIGIBLE):
        budget.check()
        budget.progress(step / len(total))
        here, later = slots.step == step, network.arcs(slots.step > step)
        before = np.where(later.by_job(later.spare_kw) > 0, untouched, 0)
        after = before.copy()
        before[slots.battery[here]] = np.maximum(owed[here], 0)
        after[slots.battery[here]] = np.maximum(owed[here] + lost[here], 0)
        if (unserved := _unserved(later, after, room)) > NEGLIGIBLE:
            total[step] -= unserved - _unserved(later, before, room)
    return np.maximum(total, 0)


def _unserved(network: FlowNetwork, wanted: Floats, room_kw: Floats) -> float:
    return float(wanted.sum() - largest_flow(network, wanted, room_kw)[0].sum())
