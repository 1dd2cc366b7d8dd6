"""The plan ahead: the program of `lp.delivery`, for pools of the cars present and still expected.

Only its first step is carried out, and the next call plans again. To the program's costs come:

    wear, and what drivers miss                     as in any schedule
    less the mean price of what is left at the end  which need not be bought after it
    a margin of room beyond the reserves sold       since fewer cars may come than expected
    any change from the last setpoints              so that equal plans do not take turns
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.horizon import Horizon
from fleetbid.core.lp.batteries import add_batteries
from fleetbid.core.lp.delivery import TIE_BREAK_PER_MWH, add_delivery
from fleetbid.core.lp.pooling import group_alike, pool_slots
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import one_way
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import HOUR, UnevenGrid
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
_POOLS_PRESENT, _POOLS_TO_COME = 12, 6
_MARGIN, _MARGIN_WORTH = 0.25, 0.15
"""The margin as a share of the room sold, and its price as a share of the forfeit."""
_CHANGE_SHARE, _WAITING_SHARE = 0.002, 0.0002
"""Of the mean price: for each kWh changed, and for each kWh and hour that it waits."""
_MISSED_PER_PRICE = 100.0


@dataclass(frozen=True)
class Ahead:
    pool: Ints
    """By car."""
    pool_kw: Floats
    """By pool, in the first step."""
    missed_kwh: Floats
    """By pool: what the sites' limits are expected to keep from it, at the meter."""
    power_kw: Floats
    """By step, as is `short_kw`."""
    short_kw: Awards
    solar_kw: Floats
    """By site: the solar power to use in the first step."""


def plan_ahead(
    cars: Cars,
    last_kw: Floats,
    to_come: Sequence[Fleet],
    sites: Connections,
    horizon: Horizon,
    budget: Budget,
) -> Ahead:
    grid, terms = horizon.grid, horizon.terms
    slots, pool = _pooled(cars, to_come, grid)
    pools, program = int(pool.max(initial=-1)) + 1, Program()
    scale = max(float(np.abs(horizon.price).mean()), 1.0)
    dear = _MISSED_PER_PRICE * max([scale, *(float(f.max()) for f in terms.forfeit.values())])
    missed = None
    if np.isfinite(sites.high_kw).any() or np.isfinite(sites.fleet_high_kw).any():
        # A car that is here comes before one that may come.
        each = program.variables(
            slots.batteries, cost=np.where(np.arange(slots.batteries) < pools, dear, dear / 20)
        )
        missed = each[slots.battery]
    batteries = add_batteries(program, slots, missed)
    sold: Awards = {"energy": np.nan_to_num(horizon.energy_kw), **horizon.reserves_kw}
    awards = {product: program.variables(grid.steps, kw, kw) for product, kw in sold.items()}
    delivery = add_delivery(
        program, [batteries], sites, awards, replace(terms, overrun_price=10 * dear)
    )
    for variables, cost in delivery.costs:
        program.add_cost(variables, cost * grid.hours)
    for variables, cost in delivery.peak_costs:
        program.add_cost(variables, cost * KW_PER_MW)

    price = horizon.price[slots.step]
    waste = np.maximum(terms.fee[slots.step] - price, 0) * (slots.efficiency**-2 - 1)
    program.add_cost(
        batteries.discharge,
        np.maximum(slots.wear_cost_per_mwh, waste + TIE_BREAK_PER_MWH) * slots.hours,
    )
    at_end = slots.step == grid.steps - 1
    program.add_cost(
        batteries.level[at_end],
        -np.average(horizon.price, weights=grid.hours) / slots.efficiency[at_end],
    )
    program.add_cost(
        batteries.charge,
        _WAITING_SHARE * scale * slots.hours * (grid.times - grid.start)[slots.step] / HOUR,
    )

    for side, room in delivery.room.items():
        owed = sum(terms.reserves[p].takes(side) * kw for p, kw in horizon.reserves_kw.items())
        worth = np.max(
            [lost for p, lost in terms.forfeit.items() if terms.reserves[p].takes(side)], axis=0
        )
        unsure = np.where(np.arange(grid.steps) > 0, 1.0, not np.all(cars.taken == 1))
        margin = program.rows(f"the margin {side}", grid.steps, low=(1 + _MARGIN * unsure) * owed)
        program.add(margin, room)
        program.add(
            margin, program.variables(grid.steps, cost=_MARGIN_WORTH * worth * grid.hours * unsure)
        )

    now = (slots.step == 0) & (slots.battery < pools)
    before_kw = sum_by(pool, np.nan_to_num(last_kw) * cars.share * cars.taken, pools)
    steady = program.equations(
        "a change of setpoint", int(now.sum()), before_kw[slots.battery[now]]
    )
    program.add(
        steady, np.stack([batteries.charge[now], batteries.discharge[now]]), np.c_[[1.0, -1.0]]
    )
    known = np.bincount(pool, np.isfinite(last_kw), pools)[slots.battery[now]] > 0
    change = program.variables((2, len(steady)), cost=known * _CHANGE_SHARE * scale * grid.hours[0])
    program.add(steady, change, np.c_[[1.0, -1.0]])

    solution = program.solve(budget, "glop")
    if not solution.optimal:
        raise budget.exceeded()
    power_kw = one_way(slots, solution[batteries.charge], solution[batteries.discharge])
    missed_kwh = np.zeros(len(slots)) if missed is None else solution[missed] / slots.efficiency
    return Ahead(
        pool,
        slots.by_battery(power_kw * now)[:pools],
        slots.at_close(missed_kwh)[:pools],
        slots.by_step(power_kw),
        {product: solution[block] for product, block in delivery.short.items()},
        solution[delivery.solar][:, 0],
    )


def _pooled(cars: Cars, to_come: Sequence[Fleet], grid: UnevenGrid) -> tuple[Slots, Ints]:
    """The pools, those of the cars present first, and each car's pool."""
    fleet, now = cars.fleet, grid.start
    level, count = fleet.present_kwh, len(fleet)
    left_kwh = sum_by(
        cars.owner, np.maximum(cars.possible.goal_kwh - cars.possible.present_kwh, 0), count
    )
    charging_h = left_kwh / np.maximum(fleet.gain_kw, ROUNDOFF)
    due_h = np.minimum(charging_h + np.maximum(cars.laxity_h, 0), (grid.end - now) / HOUR)
    idle = (
        (left_kwh < NEGLIGIBLE)
        & (fleet.max_discharge_kw == 0)
        & (fleet.ceiling_kwh <= level + NEGLIGIBLE)
    )
    pool = _grouped(fleet, np.zeros(count), due_h, charging_h, idle, _POOLS_PRESENT)
    later = Fleet.joined([fleet.take(np.arange(0)), *to_come])
    begins_h = (later.arrival - now) / HOUR
    charging_h = np.maximum(later.goal_kwh, 0) / np.maximum(later.gain_kw, ROUNDOFF)
    due_h = np.minimum(
        (np.minimum(later.departure, grid.end) - now) / HOUR,
        begins_h + charging_h + later.max_delay_h,
    )
    charging_h = np.minimum(charging_h, due_h - begins_h)
    later_pool = _grouped(
        later, begins_h, due_h, charging_h, np.zeros(len(later), bool), _POOLS_TO_COME
    )
    start_kwh = np.r_[cars.possible.present_kwh, np.zeros(len(later))]
    slots = plug_in(Fleet.joined([cars.possible, later]), grid, start_kwh)
    return pool_slots(slots, np.r_[pool[cars.owner], later_pool + pool.max(initial=-1) + 1]), pool


def _grouped(
    fleet: Fleet, begins_h: Floats, due_h: Floats, charging_h: Floats, idle: Bools, pools: int
) -> Ints:
    """An hour matters more the nearer it is, so times are compared by their square roots."""
    rigid = idle | (fleet.control == "none") | (due_h - begins_h - charging_h < 0.15)
    kind = np.where(rigid, 2, fleet.max_discharge_kw > 0) + 3 * fleet.site
    traits = np.sqrt(np.column_stack([begins_h, due_h, 1.5 * charging_h]).clip(0)) * ~rigid[:, None]
    sites = len(np.unique(fleet.site))
    return group_alike(traits, fleet.max_charge_kw + SOLVER_NOISE, kind, pools + 3 * (sites - 1))
