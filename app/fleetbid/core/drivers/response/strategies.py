"""Every feasible strategy of one car, as the paths through a layered graph.

A strategy picks a power level in each step. The battery's level moves on a grid of equal rungs,
so strategies that reach the same rung share a node, and 7^48 paths fit in a few thousand nodes.
A move stops at the ceiling or the floor, and is raised to what the deadline needs. So every path
keeps every limit and meets the target, and none has to be thrown away.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.drivers.response.retail_prices import NO_WINDOW
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.errors import TooLargeError
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
NO_MOVE = -1
_WAYS = 3
"""Neither yet, charging, and feeding."""
_FINEST_LEVELS = 20
_MOST_RUNGS_A_STEP = 28
_DISCHARGE_LOST = 0.02
"""The share of the greatest discharge that may be lost by rounding it down to a rung."""
_USUAL_MOVES, _MOST_MOVES = 3_000_000, 20_000_000


@dataclass(frozen=True)
class Strategies:
    """Node 0 is the start. A node's moves lead to nodes of the next layer, one layer a step."""

    layer_start: Ints
    """The first node of each step's end, and then the number of nodes."""
    level_kwh: Floats
    landing: Ints
    """By node and move. Moves that would land alike count once; the rest are `NO_MOVE`."""
    cost: Floats


def feasible_strategies(
    session: StepLimits, charge_levels: tuple[float, ...], discharge_levels: tuple[float, ...]
) -> Strategies:
    """The levels are shares of the car's greatest power each way. Idling is always one more."""
    bottom = max(min(session.low_kwh[0], 0.0), -session.fall_kwh.sum())
    top = min(session.high_kwh[-1], session.rise_kwh.sum())
    rung_kwh = _rung_kwh(session, top - bottom, charge_levels + discharge_levels)
    jumps = np.hstack(
        [
            -_jumps(session.fall_kwh / rung_kwh, discharge_levels)[:, ::-1],
            np.zeros((len(session.rise_kwh), 1), np.int64),
            _jumps(session.rise_kwh / rung_kwh, charge_levels),
        ]
    )
    rungs, origin = _charge_grid(bottom, top, rung_kwh, session.goal_kwh)
    return Strategies(*_link(session, rungs, origin, jumps))


def one_way_in_windows(strategies: Strategies, window: Ints) -> Strategies:
    """Those that do not both charge and feed within one window. `window` is by step.

    Where feeding pays more than charging costs, drivers would otherwise do both in turn, and export
    less the more they are paid. Each node becomes three, by the way taken in the window so far.
    """
    if not ((window[1:] == window[:-1]) & (window[1:] != NO_WINDOW)).any():
        return strategies
    goes_on = np.append(window[1:] == window[:-1], False) & (window != NO_WINDOW)
    landing = _link_ways(strategies.layer_start, strategies.level_kwh, strategies.landing, goes_on)
    level, cost = strategies.level_kwh.repeat(_WAYS), strategies.cost.repeat(_WAYS, axis=0)
    return Strategies(_WAYS * strategies.layer_start, level, landing, cost)


@njit(cache=True)
def _link_ways(layer_start: Ints, level: Floats, landing: Ints, goes_on: Bools) -> Ints:
    """Works backwards, so that moves into a dead end can be left out."""
    linked = np.full((_WAYS * len(landing), landing.shape[1]), NO_MOVE)
    alive = np.arange(_WAYS * len(level)) >= len(linked)
    for step in range(len(goes_on) - 1, -1, -1):
        ways = _WAYS if step and goes_on[step - 1] else 1
        for node in range(layer_start[step - 1] if step else 0, layer_start[step]):
            for move in range(landing.shape[1]):
                to = landing[node, move]
                change = level[to] - level[node]
                way = 1 if change > SOLVER_NOISE else 2 if change < -SOLVER_NOISE else 0
                for before in range(ways):
                    after = _WAYS * to + (way or before) * goes_on[step]
                    turns = way and before and way != before
                    if to != NO_MOVE and not turns and alive[after]:
                        linked[_WAYS * node + before, move] = after
                        alive[_WAYS * node + before] = True
    return linked


def _rung_kwh(session: StepLimits, range_kwh: float, levels: tuple[float, ...]) -> float:
    """A large graph gets a coarser charge grid, down to one rung for a step at full power."""
    rise, fall, steps = (
        float(session.rise_kwh.max()),
        float(session.fall_kwh.max()),
        len(session.rise_kwh),
    )
    # A charger that is tiny beside the discharge must not set the charge grid.
    full = max(rise, fall / 10) if rise else fall
    fewest_moves = max(range_kwh / full, 1) * steps * (len(levels) + 1)
    if fewest_moves > _MOST_MOVES:
        raise TooLargeError(
            f"A stay of {steps:,} periods has too many strategies to sum. "
            "Let prices change on the hour."
        )
    affordable = max(int(_USUAL_MOVES / fewest_moves), 1)
    return full / min(_rungs_a_step(levels, round(fall / full, 9)), affordable)


@lru_cache(maxsize=4096)
def _rungs_a_step(levels: tuple[float, ...], fall_per_rise: float) -> int:
    """The fewest rungs in a step at full power that fit the levels, and the discharge too."""
    fitting = (
        count
        for count in range(1, _FINEST_LEVELS)
        if all(abs(share * count - round(share * count)) < 0.01 for share in levels)
    )
    fewest = next(fitting, _FINEST_LEVELS)
    if not fall_per_rise:
        return fewest

    def lost(count: int) -> float:
        exact = count * fall_per_rise
        return max(1 - math.floor(exact + SOLVER_NOISE) / exact, _DISCHARGE_LOST)

    return min(range(fewest, _MOST_RUNGS_A_STEP + 1, fewest), key=lost)


def _jumps(most_rungs: Floats, levels: tuple[float, ...]) -> Ints:
    """By step and level: the nearest whole number of rungs that is within the power limit."""
    most = most_rungs[:, None]
    jumps: Floats = np.minimum(np.rint(most * sorted(levels)), most + SOLVER_NOISE)
    return jumps.astype(np.int64)


def _charge_grid(bottom: float, top: float, rung_kwh: float, goal_kwh: float) -> tuple[Floats, int]:
    """The rungs, and which is the start. One is lowered to the goal, so a car can stop there."""
    origin = math.ceil(-bottom / rung_kwh)
    rungs = rung_kwh * np.arange(-origin, math.ceil(top / rung_kwh) + 1, dtype=np.float64)
    at_goal = np.searchsorted(rungs, goal_kwh - ROUNDOFF)
    if 0 < at_goal < len(rungs) and at_goal != origin:
        rungs[at_goal] = goal_kwh
    return rungs, origin


@njit(cache=True)
def _link(
    session: StepLimits, rungs: Floats, origin: int, jumps: Ints
) -> tuple[Ints, Floats, Ints, Floats]:
    first, last = _rungs_in_reach(session, rungs, origin, jumps)
    ends = np.cumsum(last - first + 1)
    level = np.zeros(ends[-1])
    landing = np.full((ends[-2], jumps.shape[1]), NO_MOVE)
    cost = np.zeros(landing.shape)
    for step in range(len(jumps)):
        here, there = ends[step] - last[step] - 1, ends[step] - first[step + 1]
        lowest, highest = there + first[step + 1], there + last[step + 1]
        for node in range(lowest, highest + 1):
            level[node] = min(
                max(rungs[node - there], session.low_kwh[step]), session.high_kwh[step]
            )
        rise, fall = session.rise_kwh[step] + ROUNDOFF, session.fall_kwh[step] + ROUNDOFF
        rise_price, fall_price = session.rise_price[step], session.fall_price[step]
        for node in range(here + first[step], ends[step]):
            taken = NO_MOVE
            for move in range(jumps.shape[1]):
                to = min(max(node - here + there + jumps[step, move], lowest), highest)
                # The goal's rung is out of line, so a jump past it can be one rung too long.
                if level[to] - level[node] > rise and to > lowest:
                    to -= 1
                elif level[node] - level[to] > fall and to < highest:
                    to += 1
                if to != taken:
                    change = level[to] - level[node]
                    cost[node, move] = change * (rise_price if change > 0 else fall_price)
                    landing[node, move] = taken = to
    return ends, level, landing, cost


@njit(cache=True)
def _rungs_in_reach(
    session: StepLimits, rungs: Floats, origin: int, jumps: Ints
) -> tuple[Ints, Ints]:
    """Each layer's first and last rung. One that lies just past a limit stands for the limit."""
    first, last = np.full(len(jumps) + 1, origin), np.full(len(jumps) + 1, origin)
    for step in range(len(jumps)):
        low, high = session.low_kwh[step], session.high_kwh[step]
        lowest = max(np.searchsorted(rungs, low + ROUNDOFF) - 1, 0)
        highest = min(np.searchsorted(rungs, high - ROUNDOFF), len(rungs) - 1)
        if high - low < 2 * ROUNDOFF:
            highest = lowest
        first[step + 1] = min(max(first[step] + jumps[step, 0], lowest), highest)
        last[step + 1] = min(max(last[step] + jumps[step, -1], lowest), highest)
    return first, last
