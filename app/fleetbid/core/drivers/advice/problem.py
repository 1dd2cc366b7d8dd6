"""A session as a finite problem: a grid of levels, and the offers that each base power allows."""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.drivers.advice.inputs import BAND_HOURS
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.policy import Limits
from fleetbid.core.drivers.advice.price_days import PriceDays
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE, TINY

# The figures below are our own choices.
STEPS_PER_HOUR = 12
"""An hour at full power climbs at least this many steps, unless that makes over `_MOST_STEPS`."""
_MOST_STEPS = 240
_SHARES = np.array([1.0, 0.85, 0.7, 0.5, 0.35, 0.2, 0.1])
_SIDE_SHARES = np.array([1.0, 0.6, 0.3, 0.0])


class Margins(NamedTuple):
    """What a plan keeps back for the drift that one hour hands to the next."""

    spare_up: float = 0.0
    """The share of the free upward power that is not offered, so that a surplus can be shed."""
    room_per_band: float = 0.25
    """The room that an offer needs on each side of the planned level, in widths of its band."""
    room_per_kw: float = 0.0
    """The same whatever the band, in kWh for each kW of reserve."""


class SearchProblem(NamedTuple):
    """Levels and moves are whole steps, counted from the level after urgent charging."""

    step_kwh: float
    lowest: Ints
    """By hour: the least level at its end."""
    most_move: Ints
    room: Ints
    """By hour and level at its end: steps to the corridor's nearer side; 0 in a broken hour."""
    step_cost: Floats
    """By hour."""
    feed_cost: Floats
    """By hour: wear and losses for a kWh fed to the grid."""
    expected: Floats
    """By hour and quote, as `PriceDays.expected`."""
    up_kw: Floats
    """By move and offer, like `down_kw` and `fed_kwh`."""
    down_kw: Floats
    fed_kwh: Floats
    room_needed: Ints
    """By move, offer and band."""
    bands: Floats
    """As `AdviceInputs.bands`."""


def pose(
    session: SessionPeriods,
    price_days: PriceDays,
    limits: Limits,
    margins: Margins,
    steps_per_hour: int = STEPS_PER_HOUR,
) -> SearchProblem:
    first, count = session.hour[0], int(session.hour[-1] - session.hour[0]) + 1
    free = np.where(session.urgent, 0.0, session.hours)
    hours = sum_by(session.hour - first, free, count)
    price = sum_by(session.hour - first, free * session.price, count) / np.maximum(hours, TINY)
    origin = max(limits.floor_kwh, 0.0)
    top = max(min(limits.ceiling_kwh - origin, session.gain_kw * hours.sum()), 0.0)
    step = _step_kwh(limits.goal_kwh - origin, top, session.gain_kw, steps_per_hour)
    levels = origin + step * np.arange(int(top / step + ROUNDOFF) + 1)
    hours_left = np.maximum(session.edges[-1] / HOUR - (first + 1 + np.arange(count)), 0)
    due = np.maximum(limits.goal_kwh - session.gain_kw * hours_left, limits.floor_kwh)
    room = np.minimum(levels - due[:, None], limits.ceiling_kwh - levels)
    most_move = np.minimum(_whole(session.gain_kw * hours / step), len(levels) - 1)
    base_kw = np.arange(most_move.max() + 1) * step / limits.efficiency
    up, down = _reserves(session, price_days, limits, base_kw, margins)
    needed = _room_needed_kwh(session, limits, margins, up, down)
    return SearchProblem(
        step_kwh=step,
        lowest=np.where(hours > 0, np.maximum(-_whole((origin - due) / step), 0), 0),
        most_move=most_move,
        room=_whole(np.maximum(room, 0) / step) * (hours[:, None] > 1 - ROUNDOFF),
        step_cost=price * step / limits.efficiency,
        feed_cost=session.wear_per_kwh_fed + price * (limits.efficiency**-2 - 1),
        expected=price_days.expected[first : first + count],
        up_kw=up,
        down_kw=down,
        fed_kwh=up * session.inputs.signal.mean_above(base_kw[:, None] / np.maximum(up, ROUNDOFF)),
        room_needed=np.maximum(-_whole(-needed / step), 1),
        bands=session.inputs.bands,
    )


def _whole(steps: Floats) -> Ints:
    return np.floor(steps + ROUNDOFF).astype(np.int64)


def _step_kwh(goal: float, top: float, gain_kw: float, steps_per_hour: int) -> float:
    """A step that lands on the goal exactly, and on full power as nearly as it can."""
    wanted = max(min(gain_kw, top) / steps_per_hour, top / _MOST_STEPS, SOLVER_NOISE)
    if goal < max(top / _MOST_STEPS, SOLVER_NOISE):
        return wanted
    fewest = int(np.ceil(goal / wanted - ROUNDOFF))
    steps = goal / np.arange(fewest, 2 * fewest)
    # An even number of steps also puts half power on the grid, where most can be offered.
    lost = gain_kw - 2 * steps * _whole(gain_kw / steps / 2)
    return float(steps[lost.round(9).argmin()])


def _reserves(
    session: SessionPeriods,
    price_days: PriceDays,
    limits: Limits,
    base_kw: Floats,
    margins: Margins,
) -> tuple[Floats, Floats]:
    """Up and down by move and offer, as shares of the power that is free on each side."""
    running = base_kw[:, None] >= limits.lowest_kw
    free_up = (1 - margins.spare_up) * running * (base_kw[:, None] - limits.lowest_kw)
    free_down = running * (limits.highest_kw - base_kw[:, None]).clip(0)
    even = _SHARES * np.minimum(free_up, free_down)
    if price_days.symmetric:
        return even, even
    up_share, down_share = (grid.ravel()[:-1] for grid in np.meshgrid(_SIDE_SHARES, _SIDE_SHARES))
    up = np.hstack([even, up_share * free_up]) * price_days.sides[0]
    down = np.hstack([even, down_share * free_down]) * price_days.sides[1]
    # A lopsided offer pushes the level one way, so the set point needs power to lean against it.
    called = max((session.inputs.signal.mean_up + session.inputs.signal.mean_down) / 2, ROUNDOFF)
    return (
        np.minimum(up, down + (free_down - down) / called),
        np.minimum(down, up + (free_up - up) / called),
    )


def _room_needed_kwh(
    session: SessionPeriods, limits: Limits, margins: Margins, up: Floats, down: Floats
) -> Floats:
    """For the band, and to keep a full activation up for as long as the market demands."""
    up_level = up / limits.efficiency if limits.lowest_kw < 0 else up * limits.efficiency
    sustain_hours = session.inputs.rules.sustain_minutes / 60
    sustained = sustain_hours * np.maximum(up_level, down * limits.efficiency)
    per_kw = np.maximum(margins.room_per_band * BAND_HOURS, margins.room_per_kw)
    needed: Floats = np.maximum(sustained[:, :, None], (up + down)[:, :, None] / 2 * per_kw)
    return needed
