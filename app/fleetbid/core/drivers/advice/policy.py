"""The response control policy: how a car follows the signal, every two seconds.

It gives what is asked unless that would deepen the hour's cycle past its band. Above that stands
a corridor that nothing overrides: the battery's limits, and the level from which full power
still reaches the target. Levels count from the start of the plan.
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.compiled import compiled
from fleetbid.core.drivers.advice.signal import TICK_S, TICKS_PER_HOUR
from fleetbid.core.model.timegrid import HOUR, MINUTE
from fleetbid.core.tolerances import ROUNDOFF

MIN_SCORE = 0.7
"""An hour with a lower performance score earns nothing: Decision Aid Model, before (2)."""
_TICK_HOURS = TICK_S / HOUR
_TICKS_PER_MINUTE = MINUTE // TICK_S


class Limits(NamedTuple):
    """What a car may do while it regulates."""

    lowest_kw: float
    highest_kw: float
    efficiency: float
    floor_kwh: float
    ceiling_kwh: float
    goal_kwh: float


class Script(NamedTuple):
    """A plan by period, as the compiled loop reads it."""

    hours: Floats
    hours_left: Floats
    """From the period's end to departure."""
    level_kwh: Floats
    """Planned for the period's end."""
    price: Floats
    hour: Ints
    up_kw: Floats
    down_kw: Floats
    band_kwh: Floats
    bias_kw: Floats
    """The mean power that the signal is expected to add."""


class Response(NamedTuple):
    """What happened in one period."""

    level_kwh: float
    cost: float
    set_point_kw: float
    score: float
    mileage_kwh: float
    """The energy moved away from the set point, either way."""
    cycle_kwh: float
    discharged_kwh: float


_RESPONSE_FIELDS = len(Response._fields)


@compiled
def _stored_kw(power_kw: float, efficiency: float) -> float:
    return power_kw * (efficiency if power_kw > 0 else 1 / efficiency)


@compiled
def _metered_kw(stored_kw: float, efficiency: float) -> float:
    return stored_kw * (1 / efficiency if stored_kw > 0 else efficiency)


@compiled
def _set_point_kw(car: Limits, script: Script, period: int, level: float) -> float:
    """Steer for the planned level, as far as that leaves the power for the reserve."""
    wanted = _metered_kw(script.level_kwh[period] - level, car.efficiency) - script.bias_kw[period]
    lowest, highest = car.lowest_kw + script.up_kw[period], car.highest_kw - script.down_kw[period]
    return float(min(max(wanted, lowest), highest))


@compiled
def follow_hour(
    car: Limits,
    script: Script,
    period: int,
    level: float,
    signal: Floats,
    price_by_minute: Floats,
    trace: Floats,
) -> Response:
    """One hour of regulation from `level`. Writes the level after each tick to `trace`."""
    up, down, band = script.up_kw[period], script.down_kw[period], script.band_kwh[period]
    set_point = _set_point_kw(car, script, period, level)
    unmoved = _stored_kw(set_point, car.efficiency) * _TICK_HOURS
    trend = _stored_kw(set_point + script.bias_kw[period], car.efficiency) * _TICK_HOURS
    most = car.highest_kw * car.efficiency * _TICK_HOURS
    due = car.goal_kwh - most * TICKS_PER_HOUR * (script.hours_left[period] + 1)
    swing = top = bottom = asked = missed = moved = fed = cost = 0.0
    for tick in range(TICKS_PER_HOUR):
        request = -signal[tick] * (up if signal[tick] > 0 else down)
        power = set_point + request
        move = _stored_kw(power, car.efficiency) * _TICK_HOURS
        due += most
        low = max(car.floor_kwh, due)
        in_band = top - band <= swing + move - trend <= bottom + band
        if not (in_band and low <= level + move <= car.ceiling_kwh):
            # The band only holds a request back; the corridor may also move the car unasked.
            move = max(move, min(unmoved, top - band - swing + trend))
            move = min(move, max(unmoved, bottom + band - swing + trend))
            move = min(max(move, low - level), car.ceiling_kwh - level)
            power = _metered_kw(move / _TICK_HOURS, car.efficiency)
            missed += abs(power - set_point - request)
        level += move
        swing += move - trend
        top, bottom = max(top, swing), min(bottom, swing)
        asked += abs(request)
        moved += abs(power - set_point)
        fed -= min(power, 0.0)
        cost += power * price_by_minute[tick // _TICKS_PER_MINUTE]
        trace[tick] = level
    score = max(1 - missed / max(asked, ROUNDOFF), 0.0)
    cost, moved, fed = cost * _TICK_HOURS, moved * _TICK_HOURS, fed * _TICK_HOURS
    return Response(level, cost, set_point, score, moved, top - bottom, fed)


@compiled
def _charge(car: Limits, script: Script, period: int, level: float) -> Response:
    """With no reserve to give: full power until the planned level is reached."""
    most = car.highest_kw * car.efficiency * script.hours[period]
    gained = min(max(script.level_kwh[period] - level, 0.0), most)
    cost = gained / car.efficiency * script.price[period]
    return Response(level + gained, cost, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled
def follow_session(
    car: Limits, script: Script, signal: Floats, clock: Ints, price_by_minute: Floats, trace: Floats
) -> Floats:
    """A whole session on each signal day, with every offer cleared.

    Returns the fields of `Response` by day and period. `clock` and `price_by_minute` are by hour.
    `trace` gets the last day's level by period and tick, or is a single row of scratch space.
    """
    responses = np.empty((_RESPONSE_FIELDS, len(signal), len(script.hours)))
    for day in range(len(signal)):
        level = 0.0
        for period, hour in enumerate(script.hour):
            if script.band_kwh[period] > 0:
                ticks, prices = signal[day, clock[hour]], price_by_minute[hour]
                levels = trace[period % len(trace)]
                response = follow_hour(car, script, period, level, ticks, prices, levels)
            else:
                response = _charge(car, script, period, level)
            for field in range(_RESPONSE_FIELDS):
                responses[field, day, period] = response[field]
            level = response.level_kwh
    return responses
