"""The plan ahead: `portfolio.model` for pools of the cars present and still expected.

Only its first step is carried out, and the next call plans again. To the program's costs come:

    wear, and what drivers miss                     as in any schedule
    what a held-back car lacks as it leaves         at the price of unserved energy
    the wait of a guessed car                       at that price, times the risk that it runs
    less the mean price of what is left at the end  which need not be bought after it
    a margin of headroom beyond the reserves sold   since fewer cars may come than expected
    any change from the last setpoints              so that equal plans do not take turns
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.horizon import Horizon
from fleetbid.core.dispatch.pools import Pools, make_pools
from fleetbid.core.lp.program import Program
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import one_way
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.portfolio.assets.batteries import add_batteries, missed_energy
from fleetbid.core.portfolio.costs import discharge_cost
from fleetbid.core.portfolio.evaluate import claimed_kw
from fleetbid.core.portfolio.model import add_delivery, fixed_awards
from fleetbid.core.tolerances import TINY

# The figures below are our own choices.
_MARGIN, _MARGIN_WORTH = 0.25, 0.15
"""The margin as a share of the headroom sold, and its price as a share of the forfeit."""
_PAUSE_WORTH = 0.5
"""The price of reserve that needs a pause, as a share of the forfeit."""
_RISK_RUN, _BUSY_SHARE = 2.0, 0.2
"""The risk that guessed cars really run, over that accepted; and the reserve sold, as a share of
the energy, from which their waiting is taken to pay for it."""
_CHEAP_SHARE = 0.25
"""A vehicle on tours can wait for cheap hours, so its charge is worth this quantile of prices."""
_CHANGE_SHARE, _WAITING_SHARE = 0.002, 0.0002
"""Of the mean price: for each kWh changed, and for each kWh and hour that it waits."""


@dataclass(frozen=True)
class Ahead:
    pools: Pools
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
    each_site: Connections,
    horizon: Horizon,
    budget: Budget,
) -> Ahead:
    grid, terms = horizon.grid, horizon.terms
    terms = replace(terms, reserves={p: r.after_drift for p, r in terms.reserves.items()})
    lasting_h = max((reserve.sustain_hours for reserve in terms.reserves.values()), default=0.0)
    pools, program = make_pools(cars, to_come, each_site, grid, lasting_h), Program()
    slots, sites, pool, count = pools.slots, pools.sites, pools.of_car, pools.present
    scale = max(float(np.abs(horizon.price).mean()), 1.0)
    missed = None
    if sites.has_import_limit:
        # A car that is here comes before one that may come, and both before a site's battery.
        here = np.where(slots.battery[slots.opens] < count, 2.0, 1.0)
        here[slots.stationary[slots.opens]] = 0.5
        missed = missed_energy(program, slots, here * horizon.priorities.drivers)
    batteries = add_batteries(program, slots, missed)
    awards = fixed_awards(program, {"energy": horizon.energy_kw, **horizon.reserves_kw})
    terms = replace(
        terms, pausable_kw=_pausable_kw(slots, horizon), pause_price=_PAUSE_WORTH * horizon.worth
    )
    delivery = add_delivery(program, [batteries], sites, awards, terms)
    for variables, cost in delivery.priced(grid.hours):
        program.add_cost(variables, cost)

    worn = discharge_cost(slots, horizon.price, terms.fee)
    program.add_cost(batteries.discharge, worn * slots.hours)
    keeps = np.isin(slots.battery, pools.on_tours) & slots.closes
    at_end = (slots.step == grid.steps - 1) & ~keeps
    later_price = np.quantile(horizon.price, _CHEAP_SHARE) if keeps.any() else 0.0
    program.add_cost(batteries.level[keeps], -later_price / slots.efficiency[keeps])
    program.add_cost(
        batteries.level[at_end],
        -np.average(horizon.price, weights=grid.hours) / slots.efficiency[at_end],
    )
    held = np.isin(slots.battery, pool[cars.fleet.held_back_kwh > 0]) & slots.closes & ~at_end
    program.add_cost(batteries.level[held], -KW_PER_MW * cars.unserved_per_kwh)
    at_risk = _idle_risk_price(cars, slots, horizon) * pools.hazard[slots.battery]
    waited_h = (grid.times - grid.start)[slots.step] / HOUR
    program.add_cost(batteries.charge, (_WAITING_SHARE * scale + at_risk) * slots.hours * waited_h)
    program.add_cost(batteries.level[at_end], -(at_risk * waited_h / slots.efficiency)[at_end])

    for need, carried in delivery.carried.items():
        owed = claimed_kw(horizon.reserves_kw, terms.reserves, need)
        unsure = np.where(np.arange(grid.steps) > 0, 1.0, not np.all(cars.taken == 1))
        margin = program.rows("the margin", grid.steps, low=(1 + _MARGIN * unsure) * owed)
        program.add(margin, carried)
        worth = _MARGIN_WORTH * horizon.worth * grid.hours * unsure
        program.add(margin, program.variables(grid.steps, cost=worth))

    now = (slots.step == 0) & (slots.battery < count)
    before_kw = sum_by(pool, np.nan_to_num(last_kw) * cars.share * cars.taken, count)
    steady = program.equations(
        "a change of setpoint", int(now.sum()), before_kw[slots.battery[now]]
    )
    program.add(
        steady, np.stack([batteries.charge[now], batteries.discharge[now]]), np.c_[[1.0, -1.0]]
    )
    known = np.bincount(pool, np.isfinite(last_kw), count)[slots.battery[now]] > 0
    change = program.variables((2, len(steady)), cost=known * _CHANGE_SHARE * scale * grid.hours[0])
    program.add(steady, change, np.c_[[1.0, -1.0]])

    solution = program.solve(budget, "glop_dual")
    if not solution.optimal:
        raise budget.exceeded()
    power_kw = one_way(slots, solution[batteries.charge], solution[batteries.discharge])
    missed_kwh = np.zeros(len(slots)) if missed is None else solution[missed] / slots.efficiency
    used = solution[delivery.solar][:, 0] / (pools.rows.summed(each_site.solar_kw[:, 0]) + TINY)
    return Ahead(
        pools,
        slots.by_battery(power_kw * now)[:count],
        slots.at_close(missed_kwh)[:count],
        slots.by_step(power_kw),
        {product: solution[block] for product, block in delivery.short.items()},
        each_site.solar_kw[:, 0] * used[pools.rows.row],
    )


def _idle_risk_price(cars: Cars, slots: Slots, horizon: Horizon) -> float:
    """Per MWh. A delay is allowed for what reserves pay, so it is not to be spent on less.

    Where much is sold it is free: the plan sees each car's need and overrates what it can hold
    later, so any reason to charge sooner would cost reserve.
    """
    sold_kwh = sum(float(kw @ horizon.grid.hours) for kw in horizon.reserves_kw.values())
    needed_kwh = float((slots.baseline_kw * slots.hours).sum())
    idle = max(1 - max(sold_kwh / (needed_kwh + TINY), horizon.sold_share) / _BUSY_SHARE, 0)
    return idle * _RISK_RUN * cars.risk * cars.unserved_per_kwh * KW_PER_MW


def _pausable_kw(slots: Slots, horizon: Horizon) -> Floats:
    """By step: the minimum power of as many cars as the frequent activations need on."""
    reserves, share = horizon.terms.reserves, slots.mean_min_share
    often = [
        r.activation.frequent * (r.moves("up") + r.moves("down")) * horizon.reserves_kw[product]
        for product, r in reserves.items()
        if r.activation.frequent > 0.5
    ]
    pausable: Floats = share * sum(often)
    return pausable
