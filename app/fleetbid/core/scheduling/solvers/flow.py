"""The best charging for a fleet whose discharging is settled, found as a flow.

A *job* is the charging between two of a car's discharges. Within it the level only rises, so the
battery's limits come down to limits on the job's total. A charge-only car is one job.

A flow knows no demand charges, and tariffs only where nothing ties the sites together. Around a
plan that has weighed them, it is held to that plan's peaks and so cannot raise the fees.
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
    network = FlowNetwork(
        int(job[-1]) + 1, job[free], slots.step[free], spare[free], slots.site[free]
    )
    needs = _needs(chargers, job, settled, plan - settled)
    if around_kw is not None:
        objective = objective.held_to(objective.by_site(slots, plan), objective.ties_sites)
    left = objective.beside(objective.by_site(slots, settled))
    offers, several = _offers(left), len(left.sites) > 1
    power = cheapest_flow(network, needs, *offers)
    if (
        network.by_job(power)
        < np.minimum(needs.wanted, network.by_job(network.spare_kw)) - NEGLIGIBLE
    ).any():
        shares = fair_shares(
            network,
            needs,
            np.maximum(left.site_high_kw, 0),
            budget,
            left.sites.headroom_kw.clip(0) if several else None,
        )
        needs = replace(needs, least=np.minimum(shares, needs.wanted))
        power = cheapest_flow(network, needs, *offers)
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


def _offers(objective: Objective) -> tuple[Floats, Floats, Floats | None]:
    """The headroom in pieces of rising price, and the range of each site that does not sell itself.

    The first piece ends an export past the limit. Sites that are tied together then sell as one:
    below, within and above the wanted band. Each of the others sells its sun, and then its import.
    """
    sites, price = objective.sites, objective.price
    if objective.ties_sites or (len(sites) == 1 and sites.fees is None):
        low, high = objective.site_low_kw, objective.site_high_kw
        edges = np.clip([low, *np.clip(objective.band_kw, low, high), high], 0, 1e12)
        premiums = np.c_[[-objective.missed_price, -objective.fee, 0, objective.fee]]
        ranges = np.array([sites.low_kw, sites.headroom_kw]) if len(sites) > 1 else None
        return np.diff(edges, axis=0, prepend=0), price + premiums, ranges
    low, high, none = sites.low_kw, sites.headroom_kw, np.zeros(sites.low_kw.shape)
    fees = sites.fees
    surplus, tariff = (none, none) if fees is None else (-fees.building_kw, fees.tariff_per_mwh)
    edges = np.clip([low, np.clip(surplus, low, high), high], 0, 1e12)
    premiums = np.array([none - objective.missed_price, none, tariff])
    return np.diff(edges, axis=0, prepend=0), price + premiums, None
