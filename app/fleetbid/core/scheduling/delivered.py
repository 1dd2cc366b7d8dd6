"""What a plan delivers of its objective: the program's sums, for powers that are given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import REGULATION_PRODUCTS, RESERVES, Product
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.headroom import SIDES, carried_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.portfolio.evaluate import (
    Headroom,
    claimed_kw,
    fleet_headroom,
    own_headroom,
    shortfalls_kw,
)
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.tolerances import TINY


@dataclass(frozen=True)
class Delivered:
    """By step."""

    site_solar_kw: Floats
    """By site too: what is best used or sold. The rest is curtailed."""
    deviation_kw: Floats
    short_kw: Mapping[Product, Floats]
    cost: Floats
    """Without wear, in the objective's units."""

    @property
    def solar_kw(self) -> Floats:
        total: Floats = self.site_solar_kw.sum(axis=0)
        return total


def delivered(slots: Slots, power_kw: Floats, objective: Objective) -> Delivered:
    """A step's cost bends at a few amounts of solar power, so the best of those is the best.

    Each kW that is curtailed, at whichever site, adds a kW of headroom up and takes one of headroom
    down.
    """
    sites, terms, drawn = objective.sites, objective.terms, objective.by_site(slots, power_kw)
    held = {} if objective.commitment is None else objective.commitment.reserves_kw
    cars, sun = _own_headroom(slots, power_kw, objective), _Curtailing(sites, drawn)
    bends = [np.zeros(slots.grid.steps)]
    if sites.solar_kw.any():
        bends += [np.nan_to_num(objective.target_kw - (drawn - sun.most_kw).sum(axis=0))]
        bends += [bends[0] + np.inf]
        for need, kw in fleet_headroom(sites, cars, drawn, sun.most_kw).items():
            lacking = claimed_kw(held, terms.reserves, need) - kw
            bends += [lacking if need.side == "up" else -lacking]
        bends += [] if sites.fees is None else [sun.free_kw.sum(axis=0)]
    options = []
    for bend in bends:
        solar = sun.in_use_kw(bend)
        load, headroom = (drawn - solar).sum(axis=0), fleet_headroom(sites, cars, drawn, solar)
        short = shortfalls_kw(headroom, held, terms.reserves, terms.forfeit)
        deviation = np.nan_to_num(load - objective.target_kw)
        cost = terms.price * load + terms.fee * np.abs(deviation)
        cost += sum(terms.forfeit[product] * kw for product, kw in short.items())
        if terms.cap is not None:
            excess = np.abs(deviation) - terms.cap * objective.target_kw
            cost += terms.over_cap_price * np.fmax(excess, 0)
        if sites.fees is not None:
            bill = np.sum(grid_bill(sites, slots.grid, drawn - solar), axis=(0, 1))
            cost += bill * KW_PER_MW / slots.grid.step_hours
        options.append([cost, bend, deviation, *short.values()])
    table = np.array(options)
    cost, bend, deviation, *shorts = np.take_along_axis(
        table, table[:, :1].argmin(axis=0)[None], 0
    )[0]
    return Delivered(sun.in_use_kw(bend), deviation, dict(zip(held, shorts, strict=True)), cost)


class _Curtailing:
    """Where solar power is given up: first where that raises no grid fee."""

    def __init__(self, sites: Connections, drawn_kw: Floats) -> None:
        self.most_kw = np.clip(drawn_kw - sites.low_kw, 0, sites.solar_kw)
        spare = self.most_kw - np.clip(drawn_kw - sites.high_kw, 0, self.most_kw)
        self.free_kw = spare
        if (fees := sites.fees) is not None:
            exported = np.clip(self.most_kw - drawn_kw - fees.building_kw, 0, spare)
            charged = (fees.tariff_per_mwh > 0) | (fees.demand_charge_per_kw[:, None] > 0)
            self.free_kw = np.where(charged, exported, spare)
        self._dear_kw = spare - self.free_kw
        load = (drawn_kw - self.most_kw)[sites.in_fleet].sum(axis=0)
        self._range_kw = sites.fleet_low_kw - load, sites.fleet_high_kw - load

    def in_use_kw(self, curtailed_kw: Floats) -> Floats:
        """By site and step, with as near this much curtailed in all as the limits allow."""
        left, solar = np.clip(curtailed_kw, *self._range_kw), self.most_kw
        for part in self.free_kw, self._dear_kw:
            whole = part.sum(axis=0)
            solar = solar - part * np.clip(left, 0, whole) / np.maximum(whole, TINY)
            left = left - whole
        return solar


def part_of(
    chargers: Chargers, objective: Objective, power_kw: Floats, own: Bools
) -> tuple[Chargers, Objective]:
    """Some cars, and what is asked of them if the others keep to their plans.

    Sites that have none of them keep their solar power as it is. A side is then one reserve.
    """
    slots, sites, commitment = chargers.slots, objective.sites, objective.commitment
    drawn, solar = objective.by_site(slots, power_kw * ~own), np.zeros(sites.solar_kw.shape)
    elsewhere = (np.bincount(slots.site[own], minlength=len(sites)) == 0)[:, None]
    if (sites.solar_kw * elsewhere).any():
        solar = delivered(slots, power_kw, objective).site_solar_kw * elsewhere
    left = objective.beside(drawn - solar)
    left = replace(left, sites=replace(left.sites, solar_kw=sites.solar_kw * ~elsewhere))
    if commitment is not None and commitment.reserves_kw:
        terms = commitment.terms
        owed_kw, owed_kwh = (dict.fromkeys(SIDES, np.zeros(slots.grid.steps)) for _ in range(2))
        for need, kw in _own_headroom(slots.only(~own), power_kw[~own], objective).items():
            carried = carried_kw(sites, kw, drawn, solar, need.side).clip(0)
            rest_kw = claimed_kw(commitment.reserves_kw, terms.reserves, need)
            rest_kw = rest_kw - np.where(elsewhere, carried, kw).sum(axis=0)
            owed_kw[need.side] = np.maximum(owed_kw[need.side], rest_kw)
            owed_kwh[need.side] = np.maximum(owed_kwh[need.side], rest_kw * need.hours)
        sides = dict(zip(REGULATION_PRODUCTS["up_down"], SIDES, strict=True))
        lasting = {p: 60 * (owed_kwh[s] / (owed_kw[s] + TINY)).max() for p, s in sides.items()}
        reserves = {p: replace(RESERVES[p], sustain_minutes=lasting[p]) for p in sides}
        forfeits = dict.fromkeys(sides, np.max(list(terms.forfeit.values()), axis=0))
        commitment = replace(
            commitment,
            reserves_kw={p: owed_kw[side] for p, side in sides.items()},
            terms=replace(terms, reserves=reserves, forfeit=forfeits, cap=None),
        )
    return on_own_sites(chargers.only(own), replace(left, commitment=commitment))


def on_own_sites(chargers: Chargers, objective: Objective) -> tuple[Chargers, Objective]:
    """Without the sites that have neither cars nor sun. Solvers are quickest on a single site."""
    slots, sites = chargers.slots, objective.sites
    used = (np.bincount(slots.site, minlength=len(sites)) > 0) | sites.solar_kw.any(axis=1)
    if len(sites) == 1 or not used.any():
        return chargers, objective
    slots = replace(slots, site=(np.cumsum(used) - 1)[slots.site])
    return replace(chargers, slots=slots), replace(
        objective, sites=sites.only(np.flatnonzero(used))
    )


def _own_headroom(slots: Slots, power_kw: Floats, objective: Objective) -> Headroom:
    """The batteries', by site and step."""
    own = own_headroom(slots, power_kw, objective.terms.reserves)
    return {need: objective.by_site(slots, kw) for need, kw in own.items()}
