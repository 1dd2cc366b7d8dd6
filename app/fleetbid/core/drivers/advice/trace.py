"""A replay as series that a person can plot: the signal, the power and the charge."""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.advice.earnings import Replay
from fleetbid.core.drivers.advice.plans import ChargingPlan
from fleetbid.core.drivers.advice.signal import TICK_S, TICKS_PER_HOUR, SignalDays
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class Trace:
    """Means over each step of `grid`, and the level at its end."""

    grid: TimeGrid
    replay: Replay
    signal: Floats
    power_kw: Floats
    level_kwh: Floats


def trace_plan(plan: ChargingPlan, day: SignalDays, step_s: int) -> Trace:
    """On one day of signal, with every offer cleared. `step_s` is even and divides an hour."""
    session, replay = plan.session, Replay.of(plan, day, traced=True)
    first, stop = int(session.edges[0] // step_s), int(-(-session.edges[-1] // step_s))
    edges = step_s * np.arange(first, stop + 1)
    moments, levels = _corners(plan, replay)
    stored, efficiency = np.diff(levels, prepend=0.0), plan.limits.efficiency
    metered = np.cumsum(stored * np.where(stored > 0, 1 / efficiency, efficiency))
    ticks = day.values[-1, session.inputs.clock].reshape(-1, step_s // TICK_S)
    return Trace(
        grid=TimeGrid(session.inputs.hours.start + first * step_s, step_s, stop - first),
        replay=replay,
        signal=ticks[first:stop].mean(axis=1),
        power_kw=np.diff(np.interp(edges, moments, metered)) * HOUR / step_s,
        level_kwh=np.interp(edges[1:], moments, levels),
    )


def _corners(plan: ChargingPlan, replay: Replay) -> tuple[Floats, Floats]:
    """The moments at which the power changes, and the level at each."""
    script, session = replay.script, plan.session
    moments, levels = [session.edges[:1]], [np.zeros(1)]
    for period, level in enumerate(replay.level_kwh[-1]):
        start, end = moments[-1][-1], session.edges[-1] - script.hours_left[period] * HOUR
        if script.band_kwh[period] > 0:
            moments.append(start + TICK_S * np.arange(1.0, TICKS_PER_HOUR + 1))
            levels.append(replay.trace_kwh[period])
        else:
            charging_s = HOUR * (level - levels[-1][-1]) / max(session.gain_kw, ROUNDOFF)
            moments.append(np.array([min(start + charging_s, end), end]))
            levels.append(np.array([level, level]))
    return np.concatenate(moments), np.concatenate(levels)
