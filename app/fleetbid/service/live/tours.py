"""The timetable behind the vehicles of a dispatch.

A charger knows a vehicle and perhaps its charge. When it leaves, and for which trips, is in the
stored stays. What the call does say wins over them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY, Fleet
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid
from fleetbid.core.model.tours.sessions import on_tours
from fleetbid.readers.records import SessionDefaults
from fleetbid.readers.sessions.read import complete_sessions
from fleetbid.service.live.cars import Car, matched
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.timetable import stays_of
from fleetbid.store.dispatches import Record

_NEED = ("departure", "trip_kwh", "soc_target", "energy_kwh", "firm")
_OF_THE_VEHICLE = [
    name
    for name in (*SessionDefaults.model_fields, "charge_curve")
    if name not in (*_NEED, "soc_arrival", "stated", "connector_id", "evse_id")
]
_EARLY_S = 30 * MINUTE
"""Our choice: a vehicle that unplugs longer before its tour is expected to plug in again."""


@dataclass(frozen=True)
class Timetable:
    cars: Ints
    """The cars of the call that have a tour ahead, and `stays` theirs."""
    stays: Fleet
    to_come: Fleet
    """The bookings, with the vehicles that should be back by now."""

    def joined_to(self, plugged: Fleet) -> Fleet:
        """The call's cars, each knowing what its later tours ask of this stay."""
        trip = plugged.trip.copy()
        trip[self.cars] = self.stays.trip
        return replace(plugged, trip=trip)


def read_timetable(
    data: Data, name: str, cars: Sequence[Car], last: Record | None, step: TimeGrid
) -> Timetable | None:
    """None for a fleet with no tours. It fills in what the `cars` leave out."""
    now, posted = step.start, data.around_trips(name, step.start, step.start + DAY)
    if posted is None:
        return None
    posted = posted[on_tours(posted) | (posted["arrival"] >= step.end)].reset_index(drop=True)
    full = complete_sessions(posted, data.fleet(name).defaults.model_dump(exclude_none=True))
    own, earlier = stays_of(full, cars, now), matched(cars, last.cars if last else [])[0]
    rows: list[dict[str, Any]] = []
    for number, stay in zip(own, full.iloc[list(own.values())].to_dict("records"), strict=True):
        rows.append(_filled_in(cars[number], earlier[number], stay))
    table = pd.concat([pd.DataFrame(rows), posted.drop(index=own.values())], ignore_index=True)
    fleet = data.as_fleet(name, table)
    for place, number in enumerate(own):
        cars[number].setdefault("soc_arrival", float(fleet.soc_arrival[place]))
    ahead = np.flatnonzero(["trip_kwh" in cars[number] for number in own])
    later = fleet.take(np.arange(len(own), len(fleet))).during(step.end, now + DAY)
    plugged = pd.Index(later.vehicle_id).isin([car.get("vehicle_id") for car in cars])
    return Timetable(
        np.array(list(own), np.int64)[ahead],
        fleet.take(ahead),
        later.take(((later.arrival > now) | ~plugged) & later.stated),
    )


def _filled_in(car: Car, earlier: Car | None, stay: dict[Any, Any]) -> dict[str, Any]:
    """Fill the car in from its stay, and return the row that takes that stay's place."""
    stay = {field: value for field, value in stay.items() if pd.notna(value)}
    asks = stay.get("trip_kwh") or "soc_target" in stay or "energy_kwh" in stay
    goes = asks and stay["departure"] > car["arrival"]
    for field in stay.keys() & {*_OF_THE_VEHICLE, *(_NEED if goes else ())}:
        car.setdefault(field, stay[field])
    if goes:
        car.setdefault("trip_kwh", 0.0)
    if "soc_now" in car and "soc_arrival" not in car:
        car["soc_arrival"] = _soc_on_arrival(car, earlier or {})
    elif "soc_arrival" in stay and stay["departure"] > car["arrival"]:
        car.setdefault("soc_arrival", stay["soc_arrival"])
    row = {field: car[field] for field in car.keys() & {*_OF_THE_VEHICLE, *_NEED, "soc_arrival"}}
    known = {"trip_kwh": 0.0, "departure": max(stay["departure"], car["arrival"] + 1)}
    return known | row | {"vehicle_id": car["vehicle_id"], "arrival": car["arrival"]}


def _soc_on_arrival(car: Car, earlier: Car) -> float:
    """From the first charge that the vehicle reports, so that its level goes on unbroken."""
    if "soc_now" in earlier and "soc_arrival" in earlier:
        return float(earlier["soc_arrival"])
    gained_kwh = earlier.get("level_kwh", 0.0)
    if "delivered_kwh" in car:
        gained_kwh = car["delivered_kwh"] * car.get("efficiency", DEFAULT_EFFICIENCY)
    return float(np.clip(car["soc_now"] - gained_kwh / car["capacity_kwh"], 0, 1))


def with_stays_to_resume(ended: pd.DataFrame, left: Sequence[Car], now: int) -> pd.DataFrame:
    """A vehicle that is moved to another charger must not lose the tour that it was waiting for."""
    early = {
        car["vehicle_id"]: car["departure"]
        for car in left
        if car.get("trip_kwh") and "vehicle_id" in car and car.get("departure", 0) > now + _EARLY_S
    }
    if not early or "vehicle_id" not in ended:
        return ended
    moved = ended["vehicle_id"].isin(list(early))
    rest = ended[moved].assign(arrival=ended["departure"], departure=ended["vehicle_id"].map(early))
    rest = rest[
        rest.columns.intersection(
            [*_OF_THE_VEHICLE, "vehicle_id", "arrival", "departure", "trip_kwh"]
        )
    ]
    return pd.concat(
        [ended.assign(trip_kwh=ended["trip_kwh"].mask(moved, 0.0)), rest], ignore_index=True
    )
