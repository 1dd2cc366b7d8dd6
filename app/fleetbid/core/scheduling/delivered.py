"""What a plan delivers of its objective: the program's sums, for powers that are given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.lp.delivery import shortfalls_kw
from fleetbid.core.market.products import REGULATION_PRODUCTS, RESERVES, Product, sustain_hours
from fleetbid.core.model.room import SIDES, Side, room_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.scheduling.objective import Objective


@dataclass(frozen=True)
class Delivered:
    """By step."""

    solar_kw: Floats
    """What is best used or sold; the rest is curtailed."""
    deviation_kw: Floats
    short_kw: Mapping[Product, Floats]
    cost: Floats
    """Without wear, in the objective's units."""


def delivered(slots: Slots, power_kw: Floats, objective: Objective) -> Delivered:
    """A step's cost bends at a few amounts of solar power, so the best of those is the best."""
    total, terms, sun = slots.by_step(power_kw), objective.terms, objective.solar_kw
    held = {} if objective.commitment is None else objective.commitment.reserves_kw
    cars, owed = _room_kw(slots, power_kw, objective), _owed_kw(objective)
    low, high = objective.site_low_kw, objective.site_high_kw - sun
    bends = [sun]
    if sun.any():
        bends += [np.nan_to_num(total - objective.target_kw), 0 * sun]
        bends += [sun + cars["up"] - owed["up"], total - low - owed["up"]]
        bends += [owed["down"] - cars["down"], total - high + owed["down"]]
    options = []
    for bend in bends:
        solar = np.clip(np.clip(bend, total - high, total - low), 0, sun)
        load = total - solar
        room: dict[Side, Floats] = {
            "up": np.minimum(cars["up"] + sun - solar, load - low).clip(0),
            "down": np.minimum(cars["down"] + solar, high - load).clip(0),
        }
        short = shortfalls_kw(room, held, terms.reserves, terms.forfeit)
        deviation = np.nan_to_num(load - objective.target_kw)
        cost = terms.price * load + terms.fee * np.abs(deviation)
        cost += sum(terms.forfeit[product] * kw for product, kw in short.items())
        if terms.cap is not None:
            excess = np.abs(deviation) - terms.cap * objective.target_kw
            cost += terms.over_cap_price * np.fmax(excess, 0)
        options.append([cost, solar, deviation, *short.values()])
    table = np.array(options)
    cost, solar, deviation, *shorts = np.take_along_axis(
        table, table[:, :1].argmin(axis=0)[None], 0
    )[0]
    return Delivered(solar, deviation, dict(zip(held, shorts, strict=True)), cost)


def left_for(slots: Slots, objective: Objective, power_kw: Floats, own: Bools) -> Objective:
    """What is asked of some cars if the others keep to their plans. A side is then one reserve."""
    left, commitment = objective.beside(slots.by_step(power_kw * ~own)), objective.commitment
    if commitment is None or not commitment.reserves_kw:
        return left
    terms, owed = commitment.terms, _owed_kw(objective)
    given = _room_kw(slots.only(~own), power_kw[~own], objective)
    sides = dict(zip(REGULATION_PRODUCTS["up_down"], SIDES, strict=True))
    reserves = {
        p: replace(RESERVES[p], sustain_minutes=60 * sustain_hours(terms.reserves.values(), side))
        for p, side in sides.items()
    }
    forfeits = dict.fromkeys(sides, np.max(list(terms.forfeit.values()), axis=0))
    commitment = replace(
        commitment,
        reserves_kw={p: np.maximum(owed[side] - given[side], 0) for p, side in sides.items()},
        terms=replace(terms, reserves=reserves, forfeit=forfeits, cap=None),
    )
    return replace(left, commitment=commitment)


def _room_kw(slots: Slots, power_kw: Floats, objective: Objective) -> dict[Side, Floats]:
    reserves = objective.terms.reserves.values()
    return {
        side: slots.by_step(room_kw(slots, power_kw, side, sustain_hours(reserves, side)))
        if reserves
        else np.zeros(slots.grid.steps)
        for side in SIDES
    }


def _owed_kw(objective: Objective) -> dict[Side, Floats]:
    """The room that all the awards take on each side."""
    held = {} if objective.commitment is None else objective.commitment.reserves_kw
    reserves, none = objective.terms.reserves, np.zeros(len(objective.price))
    return {s: sum((reserves[p].takes(s) * kw for p, kw in held.items()), none) for s in SIDES}
