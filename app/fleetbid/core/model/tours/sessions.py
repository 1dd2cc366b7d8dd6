"""From sessions with a `trip_kwh` to a fleet in which each stay has its charge and its need."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.model.tours.trips import Trips, hand_on, held_kwh


def stays_before(table: pd.DataFrame) -> Ints:
    """For each row of sessions, the row whose trip it comes back from, or -1."""
    before = np.full(len(table), -1)
    if "trip_kwh" in table and "vehicle_id" in table:
        vehicle = pd.factorize(table["vehicle_id"])[0]
        order = np.lexsort((table["arrival"].to_numpy(), vehicle))
        first, second = order[:-1], order[1:]
        returns = (vehicle[first] == vehicle[second]) & (vehicle[first] >= 0)
        returns &= table["trip_kwh"].notna().to_numpy()[first]
        returns &= table["departure"].to_numpy()[first] <= table["arrival"].to_numpy()[second]
        before[second[returns]] = first[returns]
    return before


def on_tours(table: pd.DataFrame) -> Bools:
    """The rows that end in a trip, or come back from one."""
    if "trip_kwh" not in table or not (leaves := table["trip_kwh"].notna().to_numpy()).any():
        return np.zeros(len(table), bool)
    touring: Bools = leaves | (stays_before(table) >= 0)
    return touring


def fleet_with_trips(
    table: pd.DataFrame,
    margin: float = 0.0,
    first_soc: float | None = None,
    last_soc: float | None = None,
) -> Fleet:
    """As `Fleet.from_table`, for sessions that may leave out their charge and their need.

    `margin` is the share by which any trip may take more. A vehicle's first stay arrives with
    `first_soc`, or else full, and its last is due `last_soc`, or else nothing.
    """
    if not (touring := on_tours(table)).any():
        return Fleet.from_table(table)

    def given(name: str) -> Floats:
        return np.asarray(table.get(name, np.full(len(table), np.nan)), np.float64)

    def filled(values: Floats, otherwise: Any) -> Floats:
        return np.where(touring & np.isnan(values), otherwise, values)

    before, trip, top = stays_before(table), np.nan_to_num(given("trip_kwh")), given("soc_max")
    top, last = filled(top, 1.0), (trip == 0) & ~np.isin(np.arange(len(table)), before)
    target = filled(given("soc_target"), np.where(last, last_soc or np.nan, np.nan))
    arrival = filled(given("soc_arrival"), given("soc_now"))
    follows = (before >= 0) & np.isnan(arrival)
    fleet = Fleet.from_table(
        table.assign(
            soc_max=top,
            soc_target=filled(target, top),
            soc_arrival=filled(arrival, top if first_soc is None else first_soc),
        )
    )
    stay = np.flatnonzero(touring)
    vehicle = pd.factorize(fleet.vehicle_id[stay])[0]
    stay = stay[np.lexsort((fleet.arrival[stay], vehicle))]
    low = np.nan_to_num(given("soc_min")) * fleet.capacity_kwh * (trip > 0)
    none = np.zeros(len(stay))
    trips = Trips(
        stay,
        follows[stay],
        none,
        none,
        none,
        trip[stay],
        margin * trip[stay],
        low[stay],
        none,
        none,
    )
    # A need in kWh counts from whatever charge the vehicle arrives with.
    by_energy, asked = ~np.isnan(given("energy_kwh")), fleet.target_kwh

    def on_arrival(stays: Fleet, own: Ints) -> Floats:
        target = np.where(by_energy[own], asked[own], stays.target_kwh)
        read_at = np.where(np.isnan(stays.measured_at), stays.arrival, stays.measured_at)
        read_at = np.minimum(read_at, stays.departure)
        return replace(stays, target_kwh=target, measured_at=read_at).level_at(stays.departure)

    fleet = hand_on(fleet, trips, on_arrival)
    held = held_kwh(fleet)
    stated = np.where(by_energy, held + asked, np.nan_to_num(target) * fleet.capacity_kwh)
    owed = np.maximum(stated, low + trip)
    goal = np.maximum(on_arrival(fleet, np.arange(len(fleet))), owed - held)
    fleet = replace(
        fleet,
        target_kwh=np.where(touring, goal, asked),
        firm=fleet.firm | touring,
        stated=fleet.stated | touring,
    )
    return _with_rows(fleet, replace(trips, owed_kwh=owed[stay]), before[stay] >= 0)


def _with_rows(fleet: Fleet, trips: Trips, returns: Bools) -> Fleet:
    """Work back from each vehicle's last stay to what it must leave each one with."""
    stays = fleet.take(trips.stay)
    held, curves, cold = held_kwh(stays), stays.curves, trips.energy_kwh + trips.margin_kwh
    hours, ready = (stays.departure - stays.arrival) / HOUR, trips.owed_kwh.copy()
    # What the stay after each must find in the battery. A charge that is stated there stands.
    found = np.append(np.where(returns & ~trips.follows, held, 0.0), 0.0)[1:]
    for leg in reversed(trips.legs()):
        wanted = np.maximum(ready[leg], np.maximum(found[leg], trips.low_kwh[leg]) + cold[leg])
        ready[leg] = np.minimum(wanted, (held + stays.ceiling_kwh)[leg])
        leg = leg[trips.follows[leg]]
        found[leg - 1] = held[leg] + curves.take(leg).after((ready - held)[leg], -hours[leg])
    begins, place = ~trips.follows | ~np.isnan(stays.present_kwh), np.arange(len(stays))
    trips = replace(
        trips,
        chain=np.cumsum(begins, dtype=np.float64),
        leg=place - np.maximum.accumulate(place * begins) * 1.0,
        goes_on=np.append(~begins, False)[1:] * 1.0,
        ready_kwh=ready,
    )
    rows = zip(*(getattr(trips, f.name).tolist() for f in fields(trips)[2:]), strict=True)
    column = fleet.trip.copy()
    column[trips.stay] = np.fromiter(rows, object, len(stays))
    return replace(fleet, trip=column)
