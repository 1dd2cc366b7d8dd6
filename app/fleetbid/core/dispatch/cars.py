"""The plugged-in cars as batteries: for the coming step one by one, and for the plan ahead."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.dispatch.past_days import PastDays, scaled
from fleetbid.core.dispatch.situation import Plugged
from fleetbid.core.forecast.departures import allowed_delays
from fleetbid.core.forecast.habits import Samples
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
_SAMPLES = 3
"""How many possible sessions stand for a car in the plan ahead, if its own is not known."""
_UNKNOWN_H = 2.0
"""A car that has outlasted every like session is taken to stay, and to charge, for this long."""


@dataclass(frozen=True)
class Cars:
    """Arrays are by car."""

    fleet: Fleet
    """With the limits that hold for the coming step."""
    step: Slots
    """That step, with one slot for each car."""
    share: Floats
    """The part of the step for which the car is there, as far as is known."""
    taken: Floats
    """The part of its setpoint that it is expected to take, since it may fill up or leave."""
    laxity_h: Floats
    """How much longer it could wait."""
    departure: Ints
    shortfall_kwh: Floats
    """Expected at the meter, even at full power from now on."""
    possible: Fleet
    """Sessions for the plan ahead: each car's own, or several parts of a car that add up to it."""
    owner: Ints
    """By possible session: its car."""
    unserved_per_kwh: float


def read_cars(plugged: Plugged, past: PastDays, step: TimeGrid) -> Cars:
    fleet, now = plugged.fleet, step.start
    begins, level = np.maximum(fleet.arrival, now), fleet.present_kwh
    # A car that stays past its time may leave at any moment, so it gets what it lacks at once.
    overdue = plugged.knows_departure & (fleet.departure <= begins)
    target = np.where(plugged.full & ~plugged.knows_need, plugged.full_kwh, fleet.target_kwh)
    fleet = replace(
        fleet,
        departure=np.where(overdue, np.maximum(step.end, begins + 1), fleet.departure),
        target_kwh=target,
        ceiling_kwh=np.minimum(
            fleet.ceiling_kwh, np.where(target < fleet.target_kwh, target, np.inf)
        ),
        measured_at=begins.astype(np.float64),
    )
    guessed = ~(plugged.knows_departure & (plugged.knows_need | plugged.full))
    taken, departure, shortfall = (
        np.ones(len(fleet)),
        fleet.departure.copy(),
        unreachable_kwh(fleet, now),
    )
    possible, owner = fleet.take(~guessed), np.flatnonzero(~guessed)
    if guessed.any():
        known = plugged.knows_departure[guessed], (plugged.knows_need | plugged.full)[guessed]
        guess = _guess(fleet.take(guessed), *known, past, step)
        taken[guessed], departure[guessed], shortfall[guessed] = (
            guess.taken,
            guess.departure,
            guess.shortfall_kwh,
        )
        fleet = fleet.changed(guessed, max_delay_h=guess.delay_h, held_back_kwh=guess.held_back_kwh)
        # The delay allowed binds a car of unknown need, not the stand-in for that need.
        ahead_kwh = np.where(plugged.knows_need, np.inf, level + _UNKNOWN_H * fleet.gain_kw)
        fleet = replace(fleet, target_kwh=np.minimum(fleet.target_kwh, ahead_kwh))
        possible = Fleet.joined([possible, guess.possible])
        owner = np.r_[owner, np.flatnonzero(guessed).repeat(_SAMPLES)]
    needed_h = np.maximum(fleet.goal_kwh - level, 0) / np.maximum(fleet.gain_kw, ROUNDOFF)
    behind_h = (begins - fleet.arrival) / HOUR - level / np.maximum(fleet.gain_kw, ROUNDOFF)
    laxity_h = np.where(
        guessed, fleet.max_delay_h - behind_h, (fleet.departure - begins) / HOUR - needed_h
    )
    # Cars that are only held back come last, the emptiest first, so that all keep headroom both
    # ways.
    held = (needed_h * fleet.gain_kw <= fleet.held_back_kwh + NEGLIGIBLE) & (
        fleet.held_back_kwh > 0
    )
    lacking = needed_h * fleet.gain_kw / np.maximum(fleet.held_back_kwh, ROUNDOFF)
    laxity_h = np.where(held, DAY / HOUR - lacking, laxity_h)
    slots = plug_in(fleet, step, level)
    share = (np.minimum(fleet.departure, step.end) - begins) / (step.end - now)
    return Cars(
        fleet,
        slots,
        share,
        taken,
        laxity_h,
        departure,
        shortfall,
        possible,
        owner,
        past.risk.unserved_per_kwh,
    )


class _Guess(NamedTuple):
    delay_h: Floats
    held_back_kwh: Floats
    taken: Floats
    departure: Ints
    shortfall_kwh: Floats
    possible: Fleet


def _guess(
    cars: Fleet, knows_departure: Bools, knows_need: Bools, past: PastDays, step: TimeGrid
) -> _Guess:
    """What like sessions say of cars that did not state both their departure and their need."""
    level, gain_kw = cars.present_kwh, np.maximum(cars.gain_kw, ROUNDOFF)
    elapsed_h = np.maximum(step.start - cars.arrival, 0) / HOUR
    like = past.habits.like(cars)
    unknown = elapsed_h + _UNKNOWN_H, level + _UNKNOWN_H * gain_kw, np.full(len(cars), SOLVER_NOISE)
    hours, need, weight = (
        np.column_stack(pair) for pair in zip(vars(like).values(), unknown, strict=True)
    )
    hours = np.where(
        knows_departure[:, None], (cars.departure - cars.arrival)[:, None] / HOUR, hours
    )
    need = np.where(
        knows_need[:, None], cars.goal_kwh[:, None], np.minimum(need, cars.ceiling_kwh[:, None])
    )
    samples = Samples(hours, need, weight)
    unfilled = np.where(need[:, -1] > level, level, -np.inf)
    delay_h, at_once_kwh, later_h = allowed_delays(
        samples, gain_kw, elapsed_h, level, past.risk.of(cars)
    )
    weight = samples.possible(elapsed_h, unfilled)
    weight /= weight.sum(axis=1, keepdims=True)

    left_kwh, left_h = np.maximum(need - level[:, None], 0), hours - elapsed_h[:, None]
    step_h = (step.end - np.maximum(cars.arrival, step.start)) / HOUR
    charges = np.minimum(left_kwh / gain_kw[:, None], left_h) / step_h[:, None]
    taken = np.where(knows_need, 1.0, (weight * charges.clip(0, 1)).sum(axis=1).clip(NEGLIGIBLE, 1))
    short = (weight * np.maximum(left_kwh - gain_kw[:, None] * left_h, 0)).sum(axis=1)

    held_kwh = past.risk.held_back_kwh(cars)
    own = np.arange(len(cars))[:, None]
    picks = _evenly(weight, need + NEGLIGIBLE * hours, _SAMPLES)
    parts = replace(cars, held_back_kwh=held_kwh).take(own.repeat(_SAMPLES))
    goal = np.maximum(need[own, picks].ravel(), parts.present_kwh)
    parts = replace(
        parts,
        departure=parts.arrival + np.ceil(hours[own, picks].ravel() * HOUR).astype(np.int64),
        target_kwh=goal,
        ceiling_kwh=goal,
        reserve_kwh=np.maximum(
            parts.reserve_kwh, np.minimum(at_once_kwh.repeat(_SAMPLES), goal - parts.held_back_kwh)
        ),
        max_delay_h=later_h.repeat(_SAMPLES),
    )
    departure = cars.arrival + np.rint(hours[own, _evenly(weight, hours, 1)][:, 0] * HOUR).astype(
        np.int64
    )
    return _Guess(
        delay_h,
        held_kwh,
        taken,
        departure,
        short / cars.efficiency,
        scaled(parts, 1 / _SAMPLES),
    )


def _evenly(weight: Floats, key: Floats, count: int) -> Ints:
    """In each row, the columns at `count` evenly spaced quantiles of `key`."""
    order = np.argsort(key, axis=1)
    below = np.take_along_axis(weight, order, 1).cumsum(axis=1)
    places = (below[:, :, None] < (np.arange(count) + 0.5) / count).sum(axis=1)
    return np.take_along_axis(order, places, 1)
