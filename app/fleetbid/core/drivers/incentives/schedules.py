"""A driver's cheapest schedule under limits on switching, by dynamic programming.

Costs are linear, so a cheapest schedule runs at full power or rests, except in the steps that join
one limit to another. The levels worth visiting are therefore those a whole number of full steps
from a limit, and the program runs over those alone.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.step_limits import StepLimits
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_REST, _CHARGE, _DISCHARGE = 0, 1, 2
_EARLY = 1e-9
"""A price per kWh and step of waiting: of equal schedules, the earliest is taken."""
_LONGEST_DISCHARGE = 48
"""In steps. It bounds the work for a car whose discharge is tiny beside its battery."""


class Switching(NamedTuple):
    """The most unbroken runs in one session."""

    charge_runs: int = 3
    discharge_runs: int = 2


_UNLIMITED = Switching(0, 0)


def cheapest_levels(session: StepLimits, least_share: float, limits: Switching) -> Floats:
    """The level at each step's end.

    Charging is at `least_share` of full power or more, except in the step that reaches the goal.
    """
    rungs = _levels_worth_visiting(session)
    # Most drivers keep the limits unasked, and counting runs is many times the work.
    levels = _trace(session, rungs, least_share, _UNLIMITED)
    if _within(levels, limits):
        return levels
    feeds = bool(session.fall_kwh.any())
    return _trace(
        session, rungs, least_share, Switching(limits.charge_runs, limits.discharge_runs * feeds)
    )


@njit(cache=True)
def _within(levels: Floats, limits: Switching) -> bool:
    runs, before, going = np.zeros(3, np.int64), 0.0, _REST
    for level in levels:
        way = _direction(level - before)
        runs[way] += way != going
        before, going = level, way
    return bool(runs[_CHARGE] <= limits.charge_runs and runs[_DISCHARGE] <= limits.discharge_runs)


@njit(cache=True)
def _levels_worth_visiting(session: StepLimits) -> Floats:
    rise, fall, steps = session.rise_kwh, session.fall_kwh, len(session.rise_kwh)
    bottom = max(min(session.low_kwh[0], 0.0), -fall.sum())
    top = min(session.high_kwh[-1], rise.sum())
    due, kept = session.low_kwh[-1], _longest_held(session.low_kwh)
    found = [0.0]
    for limit in (0.0, rise[0], kept, session.goal_kwh, due, due - rise[-1], top):
        found.extend(limit + rise.max() * np.arange(-steps, steps + 1))
    if fall.any():
        for limit in (0.0, -fall[0], kept, top):
            found.extend(limit + fall.max() * np.arange(-_LONGEST_DISCHARGE, _LONGEST_DISCHARGE))
    levels = np.array(found)
    levels = np.sort(levels[(levels > bottom - ROUNDOFF) & (levels < top + ROUNDOFF)])
    distinct = np.ones(len(levels), np.bool_)
    distinct[1:] = np.diff(levels) > ROUNDOFF / 10
    return levels[distinct]


@njit(cache=True)
def _longest_held(low_kwh: Floats) -> float:
    """The floor or reserve: where the lower limit stays put until the deadline lifts it."""
    held = low_kwh[1:][np.diff(low_kwh) < ROUNDOFF]
    return float(held[0] if len(held) else low_kwh[0])


@njit(cache=True)
def _trace(session: StepLimits, rungs: Floats, least_share: float, limits: Switching) -> Floats:
    """Follow the cheapest moves from the start, with every run still allowed."""
    to_go = _costs_to_go(session, rungs, least_share, limits)
    levels = np.empty(len(session.rise_kwh))
    rung, going, left = int(np.abs(rungs).argmin()), _REST, to_go.shape[3] - 1
    for step in range(len(levels)):
        best, chosen = np.inf, (rung, going, left)
        for to in range(len(rungs)):
            change = rungs[to] - rungs[rung]
            if -session.fall_kwh[step] - ROUNDOFF < change < session.rise_kwh[step] + ROUNDOFF:
                way = _direction(change)
                after = _runs_left(left, going, way, limits)
                weak = _too_weak(
                    change, rungs[to] - session.goal_kwh, least_share * session.rise_kwh[step]
                )
                cost = _cost(change, session.rise_price[step], session.fall_price[step], step)
                if after >= 0 and not weak and cost + to_go[step + 1, to, way, after] < best:
                    best, chosen = cost + to_go[step + 1, to, way, after], (to, way, after)
        rung, going, left = chosen
        levels[step] = rungs[rung]
    return levels


@njit(cache=True)
def _costs_to_go(
    session: StepLimits, rungs: Floats, least_share: float, limits: Switching
) -> Floats:
    """By steps done, rung, the last step's direction and the runs left; infinite off limits."""
    steps, states = len(session.rise_kwh), (limits.charge_runs + 1) * (limits.discharge_runs + 1)
    to_go = np.full((steps + 1, len(rungs), 3, states), np.inf)
    to_go[steps, np.searchsorted(rungs, session.low_kwh[-1] - ROUNDOFF) :] = 0.0
    best, reach = np.empty((3, states)), np.cumsum(session.rise_kwh) + ROUNDOFF
    for step in range(steps - 1, 0, -1):
        rise, fall = session.rise_kwh[step], session.fall_kwh[step]
        rise_price, fall_price = session.rise_price[step], session.fall_price[step]
        nearest, first = 0, np.searchsorted(rungs, session.low_kwh[step - 1] - ROUNDOFF)
        for rung in range(first, np.searchsorted(rungs, reach[step - 1])):
            while rungs[rung] - rungs[nearest] >= fall + ROUNDOFF:
                nearest += 1
            best[:] = np.inf
            for to in range(nearest, len(rungs)):
                change = rungs[to] - rungs[rung]
                if change >= rise + ROUNDOFF:
                    break
                if not _too_weak(change, rungs[to] - session.goal_kwh, least_share * rise):
                    way, cost = _direction(change), _cost(change, rise_price, fall_price, step)
                    for left in range(states):
                        onward = cost + to_go[step + 1, to, way, left]
                        best[way, left] = min(best[way, left], onward)
            _take_best_direction(best, limits, to_go[step, rung])
    return to_go


@njit(cache=True, inline="always")
def _take_best_direction(best: Floats, limits: Switching, to_go: Floats) -> None:
    for left in range(best.shape[1]):
        fresh = best[_REST, left]
        for way in (_CHARGE, _DISCHARGE):
            after = _runs_left(left, _REST, way, limits)
            if after >= 0:
                fresh = min(fresh, best[way, after])
        for going in range(3):
            to_go[going, left] = min(fresh, best[going, left])


@njit(cache=True)
def _runs_left(left: int, going: int, way: int, limits: Switching) -> int:
    """The runs left after a move, or below zero if it is one too many.

    Both counts share one number: charging runs + (the limit on them + 1) x discharging runs.
    """
    if way in (_REST, going) or limits == _UNLIMITED:
        return left
    if way == _DISCHARGE:
        return left - (limits.charge_runs + 1)
    return left - 1 if left % (limits.charge_runs + 1) else -1


@njit(cache=True)
def _direction(change_kwh: float) -> int:
    if abs(change_kwh) < ROUNDOFF:
        return _REST
    return _CHARGE if change_kwh > 0 else _DISCHARGE


@njit(cache=True)
def _too_weak(change_kwh: float, past_goal_kwh: float, least_kwh: float) -> bool:
    weak = ROUNDOFF <= change_kwh < least_kwh - ROUNDOFF
    return weak and abs(past_goal_kwh) > ROUNDOFF


@njit(cache=True)
def _cost(change_kwh: float, rise_price: float, fall_price: float, step: int) -> float:
    price = rise_price if change_kwh > 0 else fall_price
    return change_kwh * price + abs(change_kwh) * _EARLY * (step + 1)
