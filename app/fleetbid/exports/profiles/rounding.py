"""Bringing plans to powers that chargers can offer, with the same energy and within the limits.

Every power is first rounded down: to whole steps, and to zero if under the minimum. What that took
is given back by the next higher power for a part of the same period, and then by any power at any
time of the stay, wherever the site has headroom.
"""

import math
from itertools import groupby, pairwise

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE
from fleetbid.exports.profiles.loads import Loads
from fleetbid.exports.profiles.plans import CarPlan, Period, joined, told_count, within


def round_to_chargers(loads: Loads, most: int | None = None) -> Floats:
    """Changes the periods, to no more than `most`. Gives the kWh that each car still lacks."""
    planned = {}
    for car, own in list(loads.periods.items()):
        lower = [p._replace(power_kw=_at_most(loads.plans[car], p.power_kw)) for p in own]
        if any(abs(a.power_kw - b.power_kw) > NOTICEABLE for a, b in zip(own, lower, strict=True)):
            planned[car] = own
        if lower != own:
            loads.change({car: joined(lower)}, own[0].start, own[-1].end)

    def site(car: int) -> int:
        return loads.plans[car].site

    lacking_kwh = np.zeros(len(loads.plans))
    for _, cars in groupby(sorted(planned, key=site), site):
        turn_s: dict[int, int] = {}
        owed = {car: _give_in_place(loads, car, planned[car], turn_s, most) for car in cars}
        for car in owed:
            began = next(period.start for period in planned[car] if period.power_kw)
            for period in sorted(loads.periods[car], key=lambda period: period.end <= began):
                owed[car] -= _give(loads, car, period, loads.plans[car].max_kw, owed[car], most)
            lacking_kwh[car] = max(owed[car], 0) / HOUR
    return lacking_kwh


def _at_most(plan: CarPlan, power_kw: float) -> float:
    """The nearest power towards zero that its charger can offer."""
    if plan.step_kw:
        steps = math.floor((abs(power_kw) + NEGLIGIBLE) / plan.step_kw)
        power_kw = math.copysign(steps * plan.step_kw, power_kw) + 0.0
    return 0.0 if 0 < power_kw < plan.least_kw - NOTICEABLE else power_kw


def _at_least(plan: CarPlan, power_kw: float) -> float:
    power_kw = max(power_kw, plan.least_kw)
    if plan.step_kw:
        return math.ceil((power_kw - NEGLIGIBLE) / plan.step_kw) * plan.step_kw
    return power_kw


def _give_in_place(
    loads: Loads, car: int, planned: list[Period], turn_s: dict[int, int], most: int | None
) -> float:
    """Gives the kW·s that are still owed.

    Behind a limit, each car begins where the last one stopped and wraps round (McNaughton's rule),
    so that they are not all raised at once. `turn_s` holds that second, by the period's start.
    """
    plan, owed_kws = loads.plans[car], 0.0
    for start, end, wanted_kw in planned:
        lower_kw, higher_kw = _at_most(plan, wanted_kw), _at_least(plan, wanted_kw)
        owed_kws += (wanted_kw - lower_kw) * (end - start)
        if wanted_kw < max(lower_kw, 0) + NOTICEABLE:
            continue
        free_kw = float(loads.headroom_kw(car, start, end).max())
        if not lower_kw and higher_kw < free_kw < np.inf:
            # Equal parts of the headroom leave no remainder that is too small for any car.
            higher_kw = free_kw / math.floor(free_kw / higher_kw + NEGLIGIBLE)
        higher_kw, given_kws = _at_most(plan, min(higher_kw, plan.max_kw)), 0.0
        turn = turn_s.get(start, 0) if free_kw < np.inf and not most else 0
        middle = start + turn % (end - start)
        for part in Period(middle, end, lower_kw), Period(start, middle, lower_kw):
            given_kws += _give(loads, car, part, higher_kw, owed_kws - given_kws, most)
        if given_kws:
            turn_s[start] = turn + round(given_kws / (higher_kw - lower_kw))
        owed_kws -= given_kws
    return owed_kws


def _give(
    loads: Loads, car: int, period: Period, up_to_kw: float, owed_kws: float, most: int | None
) -> float:
    """Raises a period from its start on, as far as there is headroom. Gives the kW·s added."""
    if owed_kws < NOTICEABLE * HOUR or period.power_kw < 0 or not period.seconds:
        return 0.0
    fits_kw = np.minimum(
        period.power_kw + loads.headroom_kw(car, period.start, period.end), up_to_kw
    )
    turns = np.flatnonzero(abs(np.diff(fits_kw)) > NEGLIGIBLE) + 1
    given_kws = 0.0
    for first, last in pairwise([0, *turns.tolist(), period.seconds]):
        power_kw = _at_most(loads.plans[car], max(float(fits_kw[first]), 0.0))
        if (rise_kw := power_kw - period.power_kw) < NOTICEABLE:
            continue
        start, own = period.start + first, loads.periods[car]
        needed_s = min(round((owed_kws - given_kws) / rise_kw), last - first)
        # With no period to spare, a little too much is better than too little.
        for seconds in (needed_s, last - first) if needed_s > 0 else ():
            raised = Period(start, start + seconds, power_kw)
            before, after = within(own, own[0].start, start), within(own, raised.end, own[-1].end)
            new = joined([*before, raised, *after])
            if not most or told_count(new) <= most or len(new) == len(own):
                loads.change({car: new}, start, raised.end)
                given_kws += rise_kw * seconds
                break
    return given_kws
