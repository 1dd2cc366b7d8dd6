"""Sessions that are known for a day, among those that are forecast for it.

A booking is taken to be one of the sessions that the fleet's history leads one to expect, not one
more. So each takes the place of a forecast session, and the day grows only when more are booked
than were forecast.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF

# The figures below are our own choices.
_NEAR_HOURS = (1, 4, 12)
_ABOUT_ALL = 0.8
_ABOUT_ALL_OF_AN_UNEVEN_FLEET = 0.6
_QUIET_DAY = 0.1


def with_bookings(forecast: Fleet, scale: float, booked: Fleet, day_start: int) -> Fleet:
    """The booked sessions as they are, and what they leave of `scale` times the forecast ones.

    A booking displaces its own vehicle's session if there is one. Otherwise it thins those that
    arrive near it at its site, and failing them all the rest.
    """
    left, unplaced = np.full(len(forecast), scale), np.ones(len(booked))
    both = Fleet.joined([forecast, booked])
    # The cars that came the evening before are never taken for those of the day itself.
    in_day = both.arrival >= day_start
    vehicle = pd.factorize(both.vehicle_id)[0]
    vehicle = np.where(vehicle < 0, -1 - np.arange(len(both)), vehicle)
    hour = (both.arrival - day_start) // HOUR
    likenesses = [[vehicle], *([both.site, hour // span] for span in _NEAR_HOURS), [both.site], []]
    for traits in likenesses:
        group = np.unique(np.column_stack([in_day, *traits]), axis=0, return_inverse=True)[1]
        left, unplaced = _cancel(group.ravel(), left, unplaced)
    rest = left > ROUNDOFF
    return Fleet.joined([booked, _resized(forecast.take(rest), left[rest])])


def _cancel(group: Ints, left: Floats, unplaced: Floats) -> tuple[Floats, Floats]:
    """Within each group, take as much from the forecast sessions as from the booked ones."""
    size, sides = len(group), (group[: len(left)], group[len(left) :])
    forecast, booked = sum_by(sides[0], left, size), sum_by(sides[1], unplaced, size)
    matched = np.minimum(forecast, booked)
    return (
        left * (1 - matched / np.maximum(forecast, ROUNDOFF))[sides[0]],
        unplaced * (1 - matched / np.maximum(booked, ROUNDOFF))[sides[1]],
    )


def _resized(sessions: Fleet, factor: Floats) -> Fleet:
    """Each session as so many of its kind."""
    power = ("max_charge_kw", "min_charge_kw", "max_discharge_kw")
    energy = ("target_kwh", "floor_kwh", "reserve_kwh", "ceiling_kwh", "capacity_kwh")
    return replace(sessions, **{name: factor * getattr(sessions, name) for name in power + energy})


def about_all(booked: int, expected: Floats) -> bool:
    """Whether so many sessions make a whole day, given the counts of equally likely days."""
    mean = float(expected.mean())
    quiet = float(np.quantile(expected, _QUIET_DAY))
    return booked >= min(max(quiet, _ABOUT_ALL_OF_AN_UNEVEN_FLEET * mean), _ABOUT_ALL * mean)
