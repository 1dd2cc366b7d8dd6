"""What one step adds to a fleet's `Experience`."""

from collections.abc import Mapping

import numpy as np

from fleetbid.core.dispatch.state import CarStates, Observed, is_under
from fleetbid.core.forecast.experience import Experience
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import TINY

_MOST_STEP_H, _NEAR_KWH = 1.0, 0.05
_SIGHTING_H = 0.125
"""A tail is under way for about half a step before it is seen."""


def of_cars(cars: CarStates) -> Experience:
    """What these visits have shown so far."""
    share = cars.proven_kw / np.maximum(cars.rated_kw, TINY)
    weak = is_under(cars.proven_kw, cars.rated_kw)
    tails = np.isfinite(cars.tail_kw)
    tail_kwh = cars.level_kwh - cars.tail_from_kwh + cars.tail_kw * _SIGHTING_H
    return Experience(
        powers_seen=float(np.isfinite(share).sum()),
        weak=float(weak.sum()),
        weak_shares=float(share[weak].sum()),
        chargers_tried=float(np.isfinite(cars.ignores).sum()),
        deaf=float(np.nansum(cars.ignores)),
        filled=float((cars.full | tails).sum()),
        filled_kwh=float(cars.level_kwh[cars.full | tails].clip(0).sum()),
        tails=float(tails.sum()),
        tails_kwh=float(tail_kwh[tails].sum()),
        tails_kw=float(cars.tail_kw[tails].sum()),
    )


def of_step(
    cars: Fleet,
    before: CarStates,
    seen: Observed,
    left: CarStates,
    sold_kw: Mapping[Side, float],
    seconds: int,
) -> Experience:
    """From the cars that have `left`, and from the reserves that were sold for the last step."""
    hours, sold = seconds / HOUR, max(sold_kw.values(), default=0.0)
    arrived = Experience(visits=float(np.isnan(before.told_at).sum()))
    # A fleet that has stayed away was forecast wrongly, which says nothing of its control.
    away = np.nansum(before.rated_kw) + np.nansum(left.rated_kw) < sold / 2
    if not (sold and hours <= _MOST_STEP_H) or away:
        return arrived + of_cars(left)
    after, told = seen.states, np.isfinite(before.power_kw)
    there = before.there
    steady = told & (after.conditions == before.conditions) & ~after.tapering & ~(after.ignores > 0)
    # One that has stopped, slowed or gone did so at some time in the step.
    ended = (after.full | after.tapering | (after.faulted > 0)) & ~steady
    brim_kwh = np.where(cars.max_discharge_kw > 0, np.inf, cars.ceiling_kwh - _NEAR_KWH)
    planned_kwh = before.level_kwh + before.expected_kw * cars.efficiency * hours
    ended |= (after.level_kwh > brim_kwh) & (planned_kwh < brim_kwh)
    part = np.where(after.ignores > 0, 0.0, there * np.where(ended, 0.5, 1.0))
    most_kw = np.where(np.isnan(after.limit_kw), np.inf, after.limit_kw)
    low, power, high = np.minimum([before.low_kw, before.power_kw, before.high_kw], most_kw)
    gone = np.where(left.there < 1, left.there, 0.5)
    held = {
        "up": np.nansum(part * (power - low)) + np.nansum(gone * (left.power_kw - left.low_kw)),
        "down": np.nansum(part * ~after.brimming * (high - power))
        + np.nansum(gone * (left.high_kw - left.power_kw)),
    }
    missing_kw = max(kw - held[side] for side, kw in sold_kw.items())
    breaks = (before.low_kw == 0) & (before.high_kw > 0)
    found = Experience(
        sold_kwh=sold * hours,
        pausing_hours=float(breaks @ (cars.min_charge_kw > 0).astype(float)) * hours,
        missing_kwh=max(float(missing_kw), 0) * hours,
    )

    steady &= np.isfinite(seen.mean_kw) & (there == 1) & (high > low)
    steady &= after.level_kwh < cars.ceiling_kwh - _NEAR_KWH
    range_kw = float((high - low)[steady].sum())
    if range_kw > sum(sold_kw.values()) / 2:
        share = (
            float((power - seen.mean_kw)[steady].sum()) / range_kw * sum(sold_kw.values()) / sold
        )
        share = min(max(share, -1.0), 1.0)
        found += Experience(
            activation_hours=hours, activation=share * hours, activation_squared=share**2 * hours
        )
    return arrived + found + of_cars(left)
