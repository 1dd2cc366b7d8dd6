"""Sessions as the models of drivers take them."""

from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Ints, Objects
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import ROUNDOFF


def fixed_order(fleet: Fleet) -> Ints:
    """By arrival, and then by what the sessions say, so that no tie goes by the order of upload."""
    names = np.array([name or "" for name in fleet.vehicle_id], str)
    numbers = [values for values in vars(fleet).values() if values.dtype.kind in "ifU"]
    return np.lexsort([*numbers, names, fleet.arrival])


def held_to(fleet: Fleet, control: Objects) -> Fleet:
    """The sessions, each under this control."""
    feeds = control == "v2g"
    return replace(
        fleet,
        control=control,
        max_discharge_kw=fleet.max_discharge_kw * feeds,
        floor_kwh=np.where(feeds, fleet.floor_kwh, 0.0),
        min_charge_kw=np.where(control == "delay", fleet.max_charge_kw, fleet.min_charge_kw),
    )


def at_steady_power(fleet: Fleet) -> Fleet:
    """A car with a charge curve counts on the power that it can keep up to its ceiling.

    One that would then miss its target keeps its curve, and charges on arrival.
    """
    if not fleet.has_curves:
        return fleet
    curves = fleet.curves
    met = np.c_[np.ones(len(fleet), bool), curves.knee_kwh < fleet.ceiling_kwh[:, None] - ROUNDOFF]
    gain_kw = np.where(met, curves.gain_kw, np.inf).min(axis=1)
    in_time = gain_kw * (fleet.departure - fleet.arrival) / HOUR >= fleet.goal_kwh
    curved = fleet.charge_curve.astype(bool)
    most_kw = np.where(curved & in_time, gain_kw / fleet.efficiency, fleet.max_charge_kw)
    steady = replace(
        fleet,
        max_charge_kw=most_kw,
        min_charge_kw=np.minimum(fleet.min_charge_kw, most_kw),
        charge_curve=np.where(in_time, np.array(None), fleet.charge_curve),
    )
    return held_to(steady, np.where(curved & ~in_time, "none", fleet.control))


def begun_anew(fleet: Fleet, which: Bools, moments: Ints) -> Fleet:
    """These sessions as if they arrived at their moment, with the charge that they have by then.

    No session keeps a reading.
    """
    level, arrival = np.zeros(len(fleet)), np.where(which, moments, fleet.arrival)
    for moment in np.unique(arrival[which]).tolist():
        then = which & (arrival == moment)
        level[then] = fleet.take(then).level_at(moment)
    curves = fleet.charge_curve.copy()
    for car in np.flatnonzero(which & curves.astype(bool)):
        curves[car] = tuple((knee - level[car], power_kw) for knee, power_kw in curves[car])
    return replace(
        fleet,
        arrival=arrival,
        target_kwh=fleet.target_kwh - level,
        floor_kwh=np.where(fleet.control == "v2g", fleet.floor_kwh - level, 0.0),
        reserve_kwh=fleet.reserve_kwh - level,
        ceiling_kwh=fleet.ceiling_kwh - level,
        soc_arrival=fleet.soc_arrival + level / fleet.capacity_kwh,
        present_kwh=np.full(len(fleet), np.nan),
        charge_curve=curves,
    )
