"""The one program that delivers awards, for a bid's scenarios, a schedule and a backtest alike.

Variables, by step: each site's net load and solar power in use; the load above and below the
energy award; the room that each site carries on each side; and each reserve's shortfall.

    minimise  (fee + price) x above + (fee - price) x below + forfeit x short
              + tariff x imported + demand charge x rise

    load = batteries' power - solar, within the site's limits, and the fleet's for their sum
    sum of loads = energy award + above - below
    above + below <= cap x energy award, or the excess is priced
    carried <= batteries' room + solar that could be added (up) or curtailed (down)
    load - carried up and load + carried down are within the same limits as the load
    sum over reserves of (award - short) x room that it takes <= sum of carried, on each side
    imported >= what the load adds to the building's import, which is never below zero
    rise >= each quarter-hour's mean load - what the month's peak leaves beside the building

These are (1) and (5) to (9) of Yang et al., with (6) and the reserve awards made soft. Sites are
rows of `Connections` and reserves rows of `DeliveryTerms.reserves`, so neither needs more code.
The awards are variables: a bid chooses them, and a schedule fixes them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetbid.core.arrays import Floats, Ints, Numbers
from fleetbid.core.budget import Budget
from fleetbid.core.lp.batteries import Batteries, add_room
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Product, ReserveProduct, sustain_hours
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections, GridFees
from fleetbid.core.model.room import SIDES, Side
from fleetbid.core.model.slots import Slots
from fleetbid.core.tolerances import SOLVER_NOISE

TIE_BREAK_PER_MWH = 0.01
"""Where deviating or falling short is free, the plan should still be what was sold. Our choice."""
_PLUS_MINUS = np.c_[[1.0, -1.0]]
Costs = list[tuple[Ints, Numbers]]


@dataclass(frozen=True)
class DeliveryTerms:
    """What leaving the awards costs, for each kW in each step."""

    price: Floats
    """Of energy beyond the award."""
    fee: Floats
    """On its absolute value; zero in a step that has no energy award."""
    reserves: Mapping[Product, ReserveProduct] = field(default_factory=dict)
    forfeit: Mapping[Product, Floats] = field(default_factory=dict)
    cap: Floats | None = None
    """The deviation allowed for each kW of energy award, signed like it; NaN for any."""
    over_cap_price: Numbers = 0.0
    overrun_price: float = 0.0
    """Of passing a site's limit, for batteries that may be forced to. At zero none may pass it."""


@dataclass(frozen=True)
class Delivery:
    """The program's variables. The caller puts `costs` in the objective, with its own weight."""

    balance: Ints
    """The rows, by site and step, that hold the batteries' power."""
    load: Ints
    solar: Ints
    deviation: Ints
    """A row for the load above the award, and one for the load below it."""
    over_cap: Ints
    room: Mapping[Side, Ints]
    """By site and step: the batteries' part of what is carried."""
    short: Mapping[Product, Ints]
    costs: Costs
    """Per MWh, for variables in kW whose last axis is the step."""
    peak_costs: Costs = field(default_factory=list)
    """Demand charges, in money for each kW, for variables by site and month."""
    tariff_costs: Costs = field(default_factory=list)
    """Those of `costs` that are grid tariffs."""


def add_delivery(
    program: Program,
    batteries: Sequence[Batteries],
    sites: Connections,
    awards: Mapping[Product, Ints],
    terms: DeliveryTerms,
) -> Delivery:
    """`awards` are variables by step, for energy and for each of the terms' reserves."""
    shape, steps = sites.solar_kw.shape, len(terms.price)
    solar = program.variables(shape, high=sites.solar_kw)
    load = program.variables(shape, sites.low_kw, sites.high_kw)
    limited = np.isfinite([sites.high_kw, sites.low_kw]) & bool(terms.overrun_price)
    overrun = program.variables((2, *shape), high=np.where(limited, np.inf, 0))
    balance = program.equations("a site's load", shape)
    for store in batteries:
        store.add_power(program, balance)
    program.add(balance, np.stack([solar, load, overrun[0]]), -1.0)
    program.add(balance, overrun[1])
    together = program.rows("the fleet's limit", steps, sites.fleet_low_kw, sites.fleet_high_kw)
    program.add(together, load[sites.in_fleet])

    deviation = program.variables((2, steps))
    traded = program.equations("the energy award", steps)
    program.add(traded, load)
    program.add(traded, awards["energy"], -1.0)
    program.add(traded, deviation, -_PLUS_MINUS)
    over_cap = program.variables(steps, high=0.0 if terms.cap is None else np.inf)
    if terms.cap is not None:
        within = program.rows("deviation_cap", steps, high=np.where(np.isnan(terms.cap), np.inf, 0))
        program.add(within, deviation)
        program.add(within, awards["energy"], -np.nan_to_num(terms.cap))
        program.add(within, over_cap, -1.0)

    short = {product: program.variables(steps) for product in terms.reserves}
    for product, block in short.items():
        at_most_sold = program.rows(f"the award of {product}", steps, high=0.0)
        program.add(at_most_sold, np.stack([block, awards[product]]), _PLUS_MINUS)
    room = {}
    for side in SIDES:
        if any(reserve.takes(side) for reserve in terms.reserves.values()):
            lasting = sustain_hours(terms.reserves.values(), side)
            room[side], carried = _add_side(program, batteries, sites, load, solar, side, lasting)
            covered = program.rows(f"the reserve {side}", steps, high=0.0)
            program.add(covered, carried, -1.0)
            for product, reserve in terms.reserves.items():
                sold = np.stack([awards[product], short[product]])
                program.add(covered, sold, reserve.takes(side) * _PLUS_MINUS)

    costs: Costs = [
        (overrun, terms.overrun_price),
        (deviation, terms.fee + _PLUS_MINUS * terms.price),
        (over_cap, terms.over_cap_price),
        *((block, terms.forfeit[product]) for product, block in short.items()),
    ]
    if sites.fees is None:
        return Delivery(balance, load, solar, deviation, over_cap, room, short, costs)
    tariffs, peaks = add_fees(program, sites.fees, load)
    return Delivery(
        balance, load, solar, deviation, over_cap, room, short, costs + tariffs, peaks, tariffs
    )


def discharge_cost(slots: Slots, price: Floats, fee: Floats) -> Floats:
    """By slot and per MWh: wear, or what charging and discharging at once would earn by wasting
    energy at a negative price, if that is more."""
    waste = np.maximum(fee - price, 0)[slots.step] * (slots.efficiency**-2 - 1)
    return np.maximum(slots.wear_cost_per_mwh, waste + TIE_BREAK_PER_MWH)


def add_fees(program: Program, fees: GridFees, load: Ints) -> tuple[Costs, Costs]:
    """Tariffs per MWh and demand charges per kW, on what `load` adds to the building alone.

    `market.grid_fees.grid_bill` gives the same sums for a load that is known.
    """
    tariffs: Costs = []
    peaks: Costs = []
    if len(at := np.flatnonzero(fees.tariff_per_mwh.any(axis=1))):
        building = fees.building_kw[at]
        imported = program.variables(building.shape, low=-np.maximum(building, 0))
        rows = program.rows("a site's import", building.shape, low=np.minimum(building, 0))
        program.add(rows, imported)
        program.add(rows, load[at], -1.0)
        tariffs.append((imported, fees.tariff_per_mwh[at]))
    if len(at := np.flatnonzero(fees.demand_charge_per_kw)):
        charged, month = fees.only(at), fees.month_of_quarter
        anyway = charged.peak_rise_kw(0.0)
        rise = program.variables(anyway.shape, low=-anyway)
        room_kw = anyway[:, month] - charged.over_peak_kw(0.0)
        rows = program.rows("the month's peak", room_kw.shape, high=room_kw)
        program.add(rows[:, fees.quarter], load[at], fees.weight)
        program.add(rows, rise[:, month], -1.0)
        peaks.append((rise, charged.demand_charge_per_kw[:, None]))
    return tariffs, peaks


def _add_side(
    program: Program,
    batteries: Sequence[Batteries],
    sites: Connections,
    load: Ints,
    solar: Ints,
    side: Side,
    lasting_hours: float,
) -> tuple[Ints, Ints]:
    """By site and step: the batteries' room, and what the connection carries of the site's."""
    shape, up = load.shape, side == "up"
    sign = -1.0 if up else 1.0
    room, carried = program.variables((2, *shape))
    given = program.rows(f"the batteries' room {side}", shape, high=0.0)
    program.add(given, room)
    for store in batteries:
        add_room(program, given, store, side, lasting_hours)
    at_site = program.rows(f"a site's room {side}", shape, high=sites.solar_kw * up)
    program.add(at_site, carried)
    program.add(at_site, room, -1.0)
    program.add(at_site, solar, -sign)
    limit_kw, fleet_limit_kw = (
        (-sites.low_kw, -sites.fleet_low_kw) if up else (sites.high_kw, sites.fleet_high_kw)
    )
    called = program.rows(f"a site's limit under a call {side}", shape, high=limit_kw)
    together = program.rows(f"the fleet's limit under a call {side}", shape[1], high=fleet_limit_kw)
    for variables, factor in ((carried, 1.0), (load, sign)):
        program.add(called, variables, factor)
        program.add(together, variables[sites.in_fleet], factor)
    return room, carried


def shortfalls_kw(
    room_kw: Mapping[Side, Floats],
    awards_kw: Awards,
    reserves: Mapping[Product, ReserveProduct],
    worth: Mapping[Product, Floats],
) -> dict[Product, Floats]:
    """The part of each award that a given room does not back, giving up the least worth."""
    kept = {
        product: np.min([awards_kw[product], *(room_kw[s] / r.takes(s) for s in r.sides)], axis=0)
        for product, r in reserves.items()
    }
    if any(
        np.any(sum(r.takes(side) * kept[p] for p, r in reserves.items()) > room + SOLVER_NOISE)
        for side, room in room_kw.items()
    ):
        program = Program()
        blocks = {
            p: program.variables(len(kw), high=kw, cost=-worth[p] - TIE_BREAK_PER_MWH)
            for p, kw in kept.items()
        }
        for side, room in room_kw.items():
            rows = program.rows(f"the reserve {side}", len(room), high=room)
            for product, block in blocks.items():
                program.add(rows, block, reserves[product].takes(side))
        solution = program.solve(Budget(), "glop")
        kept = {product: solution[block] for product, block in blocks.items()}
    return {product: np.maximum(awards_kw[product] - kw, 0) for product, kw in kept.items()}
