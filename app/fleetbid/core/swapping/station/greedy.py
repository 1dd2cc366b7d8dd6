"""The greedy baseline: charging on arrival, the fullest battery first, drivers as they come.

It needs no solver and always obeys the station's limits. So it is the baseline, the plan to fall
back on, and the quick proof that a set of swaps can be served.
"""

import numpy as np
from numba import njit

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan, StationProblem
from fleetbid.core.tolerances import SOLVER_NOISE


def charge_on_arrival(problem: StationProblem) -> BayPlan:
    """At the rated power and only as far as needed, unless more serves the problem better."""
    station = problem.station
    usual_kwh = np.clip(problem.end_kwh / station.bays, station.ready_kwh, station.ceiling_kwh)
    plans = [
        charge_greedily(problem, power_kw, fill_kwh)
        for power_kw in (station.max_charge_kw, station.top_kw)
        for fill_kwh in (usual_kwh, station.ceiling_kwh)
    ]
    return min(plans, key=lambda plan: (plan.unserved, round(plan.missing_end_kwh, 4)))


def flat_out(problem: StationProblem) -> BayPlan:
    """Every battery is filled as fast as it can be."""
    return charge_greedily(problem, problem.station.top_kw, problem.station.ceiling_kwh)


def charge_greedily(problem: StationProblem, power_kw: float, fill_kwh: float) -> BayPlan:
    """Charge at `power_kw` up to `fill_kwh`."""
    station, grid = problem.station, problem.grid
    kwh_per_kw = grid.step_hours * station.efficiency
    level = station.start_kwh.astype(np.float64)
    bay = np.full(len(problem.swaps), UNSERVED)
    stored = np.zeros((grid.steps, station.bays))
    limits = (power_kw * kwh_per_kw, station.grid_limit_kw * kwh_per_kw, station.chargers)
    _simulate(
        level,
        (problem.step, problem.punctual, problem.handed_in_kwh, problem.wanted_kwh),
        np.array([station.ready_kwh, fill_kwh, *limits], np.float64),
        bay,
        stored,
    )
    return BayPlan(problem, bay, stored.T / kwh_per_kw)


@njit(cache=True)
def _simulate(
    level: Floats,
    swaps: tuple[Ints, Bools, Floats, Floats],
    limits: Floats,
    bay: Ints,
    stored: Floats,
) -> None:
    """Fills in `bay` and `stored`. Compiled, since a corridor asks for it thousands of times."""
    swap_step, punctual, handed_in, wanted = swaps
    since = np.full(len(level), -1)
    blocked_in = np.full(len(level), -1)
    swap = 0
    for step in range(len(stored)):
        while swap < len(swap_step) and swap_step[swap] == step:
            chosen = bay[swap] = _hand_out(level, since, step, wanted[swap], limits[0])
            if chosen != UNSERVED:
                level[chosen], since[chosen] = handed_in[swap], step
                blocked_in[chosen] = -1 if punctual[swap] else step
            swap += 1
        _charge(level, blocked_in, step, limits, stored[step])


@njit(cache=True)
def _hand_out(level: Floats, since: Ints, step: int, wanted: float, ready: float) -> int:
    """The ready battery that has waited longest, or the emptiest that will do for less."""
    best, best_rank = UNSERVED, np.inf
    for bay in range(len(level)):
        rank = level[bay] if wanted < ready else since[bay]
        if since[bay] < step and level[bay] >= wanted - SOLVER_NOISE and rank < best_rank:
            best, best_rank = bay, rank
    return best


@njit(cache=True)
def _charge(level: Floats, blocked_in: Ints, step: int, limits: Floats, stored: Floats) -> None:
    """First get batteries ready, the fullest first. Then fill them, the emptiest first."""
    ready, fill, most, supply, chargers = limits[0], limits[1], limits[2], limits[3], limits[4]
    order = np.argsort(level)
    for turn in range(2 * len(order)):
        readying = turn < len(order)
        bay = order[len(order) - 1 - turn] if readying else order[turn - len(order)]
        gain = min((ready if readying else fill) - level[bay], most - stored[bay], supply)
        plugged = stored[bay] > 0
        if gain > SOLVER_NOISE and blocked_in[bay] != step and (plugged or chargers > 0):
            chargers -= 0 if plugged else 1
            supply -= gain
            stored[bay] += gain
            level[bay] += gain
