"""A charger's power, for stays where nothing states it.

A stay's energy over its hours is a power that the car has shown. The estimate uses the stay
itself and those that ended before it began, never later ones: a bid must not change with stays
that were still to come at its gate.
"""

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.model.timegrid import HOUR, MINUTE

LEAST_KW = 3.7
"""16 A at 230 V."""
_MOST_FOR_A_STRANGER_KW = 11.0
_FLEET_QUANTILE = 0.9
_RECENT_STAYS = 500
_SHORTEST_EVIDENCE = 15 * MINUTE
_TIME_SPAN = 2.0**34


def infer_charge_kw(
    vehicle: Ints, stay: tuple[Ints, Ints], need_kwh: Floats, stated_kw: Floats, charging_s: Floats
) -> Floats:
    """The most that the vehicle has shown; for one not seen before, what recent stays showed.

    `vehicle` is negative where it is unknown, and `charging_s` NaN where the time spent charging
    is. The answer is NaN where the power is stated.
    """
    if not np.isnan(stated_kw).any():
        return np.full(len(stated_kw), np.nan)
    arrival, departure = stay
    seconds = np.fmin(
        np.where(charging_s >= _SHORTEST_EVIDENCE, charging_s, np.nan), departure - arrival
    )
    own = need_kwh * HOUR / seconds
    # Over a few minutes, rounded times make a power look far larger than it is.
    shown = np.where(
        np.isnan(stated_kw), np.where(seconds >= _SHORTEST_EVIDENCE, own, np.nan), stated_kw
    )
    earlier = _most_by_vehicle(vehicle, stay, shown)
    usual = np.minimum(_usual_in_fleet(stay, shown), _MOST_FOR_A_STRANGER_KW)
    power = np.fmax(np.fmax(own, np.where(np.isnan(earlier), usual, earlier)), LEAST_KW)
    return np.where(np.isnan(stated_kw), np.ceil(np.round(power * 10, 6)) / 10, np.nan)


def _most_by_vehicle(vehicle: Ints, stay: tuple[Ints, Ints], shown: Floats) -> Floats:
    # Each vehicle gets its own stretch of one long time axis, so one search serves them all.
    arrival, departure = (vehicle * _TIME_SPAN + moments for moments in stay)
    order = np.argsort(departure)
    most = pd.Series(np.nan_to_num(shown[order])).groupby(vehicle[order]).cummax().to_numpy()
    last = np.searchsorted(departure[order], arrival, "right") - 1
    seen = (vehicle >= 0) & (last >= 0) & (vehicle[order][last] == vehicle)
    return np.where(seen, most[last], np.nan)


def _usual_in_fleet(stay: tuple[Ints, Ints], shown: Floats) -> Floats:
    arrival, departure = stay
    order = np.lexsort((shown, departure))  # Ties must not depend on the order of rows.
    running = pd.Series(shown[order]).rolling(_RECENT_STAYS, 1).quantile(_FLEET_QUANTILE).to_numpy()
    return np.append(np.nan, running)[np.searchsorted(departure[order], arrival, "right")]
