"""What the limits of sites take from an envelope."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.lp.flows import FlowNetwork, largest_flow
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import gain_kwh, levels_kwh
from fleetbid.core.tolerances import NEGLIGIBLE, TINY


def behind_limits(free: Envelope, low_kw: Floats, high_kw: Floats, hours: float) -> Envelope:
    """Cut the power at the limits, and the energy to what that power can reach in time.

    The baseline stays inside, so the bounds never cross when the site cannot serve everyone.
    """
    most_kw, least_kw = (
        np.minimum(free.max_power_kw, high_kw),
        np.maximum(free.min_power_kw, low_kw),
    )
    fastest, slowest, baseline = np.cumsum([most_kw, least_kw, free.baseline_kw], axis=-1) * hours
    most = fastest + np.minimum.accumulate(np.minimum(free.max_energy_kwh - fastest, 0), axis=-1)
    least = slowest + np.maximum.accumulate(np.maximum(free.min_energy_kwh - slowest, 0), axis=-1)
    needed = np.maximum.accumulate((least - fastest)[..., ::-1], axis=-1)[..., ::-1]
    least = np.minimum(fastest + needed, baseline)
    most_before = most - np.diff(most, prepend=0)
    least_kw = np.minimum(np.maximum(least_kw, (least - most_before) / hours), free.baseline_kw)
    return replace(
        free,
        min_power_kw=least_kw,
        max_power_kw=most_kw,
        min_energy_kwh=least,
        max_energy_kwh=most,
        up_kw=np.min([free.up_kw, free.baseline_kw - least_kw, (baseline - least) / hours], axis=0),
        down_kw=np.clip(most_kw - free.baseline_kw, 0, free.down_kw),
    )


def recoverable_up_kw(
    chargers: Chargers, up_kw: Floats, sites: Connections, budget: Budget
) -> Floats:
    """By site and step: the part of the slots' `up_kw` that there is headroom to make up
    afterwards.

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
    spare_kw = slots.charge_kw - chargers.urgent_kw
    network = FlowNetwork(slots.batteries, slots.battery, slots.step, spare_kw, slots.site)
    left = sites.beside(sites.by_site(slots.site, slots.step, chargers.urgent_kw))
    rooms = (
        (left.headroom_kw[0], None)
        if len(sites) == 1
        else (left.fleet_headroom_kw, left.headroom_kw)
    )
    site_of = np.zeros(slots.batteries, np.int64)
    site_of[slots.battery] = slots.site

    def unserved(later: FlowNetwork, wanted: Floats) -> Floats:
        served = later.by_job(largest_flow(later, wanted, *rooms)[0])
        return sum_by(site_of, wanted - served, len(sites))

    found = sites.by_site(slots.site, slots.step, up_kw)
    for step in np.flatnonzero(found.sum(axis=0) > NEGLIGIBLE):
        budget.check()
        budget.progress(step / slots.grid.steps)
        here, later = slots.step == step, network.arcs(slots.step > step)
        before = np.where(later.by_job(later.spare_kw) > 0, untouched, 0)
        after = before.copy()
        before[slots.battery[here]] = np.maximum(owed[here], 0)
        after[slots.battery[here]] = np.maximum(owed[here] + lost[here], 0)
        if (missing := unserved(later, after)).sum() > NEGLIGIBLE:
            missing -= unserved(later, before)
            # Under the fleet's limit a flow may leave another site short than the one that shed.
            own = np.clip(missing, 0, found[:, step])
            found[:, step] -= own
            rest = (missing.sum() - own.sum()) / max(found[:, step].sum(), TINY)
            found[:, step] *= 1 - np.clip(rest, 0, 1)
    return found
