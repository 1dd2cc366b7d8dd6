"""The best charging for a fleet whose discharging is settled, found as a flow.

A *job* is the charging between two of a car's discharges. Within it the level only rises, so the
battery's limits come down to limits on the job's total. A charge-only car is one job.
"""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.lp.flows import FlowNetwork, Needs, cheapest_flow, fair_shares
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.physics import levels_kwh
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.tolerances import NEGLIGIBLE


def plan_charging(
    chargers: Chargers, objective: Objective, budget: Budget, around_kw: Floats | None = None
) -> Floats:
    """The power of each slot. It keeps the discharges of `around_kw`, a plan within all limits."""
    slots = chargers.slots
    plan = chargers.floor_kw if around_kw is None else around_kw
    feeds = plan < -NEGLIGIBLE / 100
    settled = np.where(feeds, plan, np.clip(plan, 0, chargers.floor_kw))
    job = np.cumsum(slots.opens | (np.roll(feeds, 1) & ~feeds)) - 1
    spare = np.where(feeds, 0.0, slots.charge_kw - settled)
    free = spare > 0
    if not free.any():
        return settled
    network = FlowNetwork(int(job[-1]) + 1, job[free], slots.step[free], spare[free])
    needs = _needs(chargers, job, settled, plan - settled)
    left = objective.beside(slots.by_step(settled))
    power = cheapest_flow(network, needs, *_offers(left))
    if (
        network.by_job(power)
        < np.minimum(needs.wanted, network.by_job(network.spare_kw)) - NEGLIGIBLE
    ).any():
        shares = fair_shares(network, needs, np.maximum(left.site_high_kw, 0), budget)
        needs = replace(needs, least=np.minimum(shares, needs.wanted))
        power = cheapest_flow(network, needs, *_offers(left))
    settled[free] += power
    return settled


def _needs(chargers: Chargers, job: Ints, settled: Floats, movable: Floats) -> Needs:
    """A car's last job fills it up. Its earlier ones keep the energy that they were planned."""
    slots = chargers.slots
    ends = np.flatnonzero(np.diff(job, append=-1))
    # A job that ends in a discharge is not free to change, even if it is the car's last.
    last = slots.closes[ends] & (sum_by(job, np.minimum(settled, 0), len(ends)) == 0)
    per_kwh = 1 / (slots.efficiency[ends] * slots.grid.step_hours)
    received = levels_kwh(slots, settled + movable * ~last[job])[ends] * per_kwh
    planned = sum_by(job, np.maximum(movable, 0), len(ends))
    least, wanted, most = (
        np.where(last, np.maximum(level[ends] * per_kwh - received, 0), planned)
        for level in (chargers.kept_kwh, slots.low_kwh, slots.high_kwh)
    )
    return Needs(
        least,
        wanted,
        np.maximum(most, wanted),
        received,
        np.maximum(slots.low_kwh[ends], 0) * per_kwh,
    )


def _offers(objective: Objective) -> tuple[Floats, Floats]:
    """Each step's room, in pieces of rising price: to end an export past the limit, and then below,
    within and above the wanted band."""
    band = np.clip(
        objective.band_kw,
        objective.site_low_kw,
        objective.site_high_kw,
    )
    edges = np.clip([objective.site_low_kw, *band, objective.site_high_kw], 0, 1e12)
    premiums = np.c_[[-objective.missed_price, -objective.fee, 0, objective.fee]]
    return np.diff(edges, axis=0, prepend=0), objective.price + premiums
