"""Cars whose departure or need is not stated, or is doubted, as like sessions turned out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.dispatch.past_days import scaled
from fleetbid.core.forecast.departures import AcceptedRisk, Delays, safe_delays
from fleetbid.core.forecast.habits import Habits, Samples
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
SAMPLES = 3
"""How many possible sessions stand for a car in the plan ahead, if its own is not known."""
UNKNOWN_H = 2.0
"""A car that has outlasted every like session is taken to stay, and to charge, for this long."""
LEAST_TAKEN = 0.05


class Guess(NamedTuple):
    delays: Delays
    held_back_kwh: Floats
    taken: Floats
    before_tail: Floats
    """Of the time for which it still charges in this step, the part before it slows."""
    departure: Ints
    shortfall_kwh: Floats
    possible: Fleet


def guess(
    cars: Fleet,
    knows_departure: Bools,
    knows_need: Bools,
    doubted: Bools,
    pace_kw: Floats,
    habits: Habits,
    risk: AcceptedRisk,
    step: TimeGrid,
) -> Guess:
    """What like sessions say of cars whose departure or need is not stated, or is doubted."""
    level, gain_kw = cars.present_kwh, np.maximum(cars.gain_kw, ROUNDOFF)
    elapsed_h = np.maximum(step.start - cars.arrival, 0) / HOUR
    like = habits.like(cars, doubted)
    unknown = elapsed_h + UNKNOWN_H, level + UNKNOWN_H * gain_kw, np.full(len(cars), SOLVER_NOISE)
    hours, need, weight = (
        np.column_stack(pair) for pair in zip(vars(like).values(), unknown, strict=True)
    )
    stated_h = (cars.departure - cars.arrival)[:, None] / HOUR
    hours = np.where(knows_departure[:, None], stated_h, hours)
    need = np.where(
        knows_need[:, None], cars.goal_kwh[:, None], np.minimum(need, cars.ceiling_kwh[:, None])
    )
    samples = Samples(hours, need, weight)
    unfilled = np.where(need[:, -1] > level, level, -np.inf)
    delays = safe_delays(cars, samples, doubted, elapsed_h, level, risk)
    weight = samples.possible(elapsed_h, unfilled)
    weight /= weight.sum(axis=1, keepdims=True)

    left_kwh, left_h = np.maximum(need - level[:, None], 0), hours - elapsed_h[:, None]
    step_h = (step.end - np.maximum(cars.arrival, step.start)) / HOUR

    def part_of_step(kwh: Floats) -> Floats:
        charges = np.minimum(kwh / pace_kw[:, None], left_h) / step_h[:, None]
        part: Floats = (weight * charges.clip(0, 1)).sum(axis=1).clip(LEAST_TAKEN, 1)
        return part

    charging = part_of_step(left_kwh)
    taken = np.where(knows_need, 1.0, charging)
    before_tail = part_of_step(left_kwh - risk.experience.tail_kwh) / charging
    short = (weight * np.maximum(left_kwh - gain_kw[:, None] * left_h, 0)).sum(axis=1)

    held_kwh = risk.held_back_kwh(cars)
    own = np.arange(len(cars))[:, None]
    picks = _evenly(weight, need + NEGLIGIBLE * hours, SAMPLES)
    parts = replace(cars, held_back_kwh=held_kwh).take(own.repeat(SAMPLES))
    goal = np.maximum(need[own, picks].ravel(), parts.present_kwh)
    at_once_kwh = np.minimum(delays.at_once_kwh.repeat(SAMPLES), goal - parts.held_back_kwh)
    parts = replace(
        parts,
        departure=parts.arrival + np.ceil(hours[own, picks].ravel() * HOUR).astype(np.int64),
        target_kwh=goal,
        ceiling_kwh=goal,
        reserve_kwh=np.maximum(parts.reserve_kwh, at_once_kwh),
        max_delay_h=delays.later_h.repeat(SAMPLES),
    )
    stays_s = np.rint(hours[own, _evenly(weight, hours, 1)][:, 0] * HOUR).astype(np.int64)
    possible = scaled(parts, 1 / SAMPLES)
    leaves = cars.arrival + stays_s
    return Guess(delays, held_kwh, taken, before_tail, leaves, short / cars.efficiency, possible)


def _evenly(weight: Floats, key: Floats, count: int) -> Ints:
    """In each row, the columns at `count` evenly spaced quantiles of `key`."""
    order = np.argsort(key, axis=1)
    below = np.take_along_axis(weight, order, 1).cumsum(axis=1)
    places = (below[:, :, None] < (np.arange(count) + 0.5) / count).sum(axis=1)
    return np.take_along_axis(order, places, 1)
