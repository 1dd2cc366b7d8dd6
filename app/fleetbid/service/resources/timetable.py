"""Which stay of its timetable a plugged-in vehicle is in."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY
from fleetbid.core.model.tours.sessions import on_tours
from fleetbid.service.resources.data import Data
from fleetbid.store import dispatches


def stays_of(stays: pd.DataFrame, cars: Sequence[Mapping[str, Any]], now: int) -> dict[int, int]:
    """By car: the row of the latest stay that was to have begun, or else of the next.

    So a vehicle may be early or late, and may stay past its time. One with no stay left has its
    last, which still tells of its battery.
    """
    arrival, departure = stays["arrival"].to_numpy(), stays["departure"].to_numpy()
    touring, own = stays["vehicle_id"].where(on_tours(stays)), {}
    by_vehicle = dict(touring.groupby(touring).indices)
    for number, car in enumerate(cars):
        vehicle = "" if "void" in car else car.get("vehicle_id", "")
        if (rows := by_vehicle.pop(vehicle, None)) is not None:
            left = rows[departure[rows] > car["arrival"]]
            begun = left[arrival[left] <= now]
            own[number] = int(begun[-1] if len(begun) else left[0] if len(left) else rows[-1])
    return own


def sessions_as_dispatched(data: Data, name: str, start: int, end: int, until: int) -> Fleet:
    """As `Data.sessions`, with each vehicle on tours as the last dispatch before `until` saw it.

    Its stays reach a day further, since it may be charged for them within the span.
    """
    posted = data.around_trips(name, start, end)
    if posted is None:
        return data.sessions(name, start, end)
    with data.database.read() as connection:
        last = dispatches.latest(connection, data.resource("fleet", name).id, until)
    seen = (
        [car for car in last.cars if "trip_kwh" in car] if last and last.start > until - DAY else []
    )
    if last and seen:
        own = stays_of(posted, seen, last.start)
        rows = list(own.values())
        cars = pd.DataFrame([seen[number] for number in own], rows)
        cars = cars.reindex(columns=["arrival", "soc_arrival", "level_kwh", "capacity_kwh"])
        cars = cars[cars["arrival"] < posted["departure"].iloc[rows]]
        soc_now = cars["soc_arrival"] + cars["level_kwh"] / cars["capacity_kwh"]
        posted.update(
            cars[["arrival", "soc_arrival"]].assign(soc_now=soc_now, measured_at=float(last.start))
        )
    fleet = data.as_fleet(name, posted)
    return fleet.take((fleet.departure > start) & (fleet.arrival < end + DAY * fleet.on_tours))
