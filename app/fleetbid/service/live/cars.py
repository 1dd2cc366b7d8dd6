"""The sessions of a dispatch call in the core's terms, and who is who from call to call.

A `Car` is the session's fields as they were sent, with times in seconds.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import (
    UNKNOWN_NEED_KWH,
    UNKNOWN_STAY_S,
    Plugged,
)
from fleetbid.core.dispatch.state import Observed, Readings
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid
from fleetbid.service.resources.data import Data

Car = dict[str, Any]
# The figures below are our own choices.
ASSUMED_KW = 11.0
_SAME_ARRIVAL_S = 10 * MINUTE
_MOST_NAMED = 3
_IDS = ("transaction_id", "vehicle_id", "charge_point_id", "evse_id", "connector_id")


def matched(cars: Sequence[Car], earlier: Sequence[Car]) -> tuple[list[Car | None], list[Car]]:
    """Each car's earlier record, and the earlier cars that have left.

    A transaction is known by its charge point and connector too, as far as both calls name them.
    Without one, it is the same vehicle with about the same arrival.
    """
    waiting: defaultdict[Any, list[int]] = defaultdict(list)
    for number, car in enumerate(earlier):
        if vehicle := car.get("vehicle_id"):
            waiting[vehicle].append(number)
        if "transaction_id" in car:
            waiting[car["transaction_id"], car.get("charge_point_id"), bool(vehicle)].append(number)
    found: list[Car | None] = []
    taken: set[int] = set()
    for car in cars:
        keys = () if "void" in car else _keys(car)
        own = [
            n
            for key in keys
            for n in waiting.get(key, ())
            if n not in taken and _same(car, earlier[n])
        ]
        if len(own) > 1:
            own.sort(key=lambda n: abs(earlier[n]["arrival"] - car.get("arrival", 0)))
        taken.update(own[:1])
        found.append(earlier[own[0]] if own else None)
    return found, [car for number, car in enumerate(earlier) if number not in taken]


def _keys(car: Car) -> list[Any]:
    """Where its earlier record may be, which may have lacked an id that it now gives."""
    vehicle = car.get("vehicle_id")
    if "transaction_id" not in car:
        return [vehicle]
    points, named = (car.get("charge_point_id"), None), (False,) if vehicle else (False, True)
    return [vehicle, *product([car["transaction_id"]], points, named)]


def _same(car: Car, old: Car) -> bool:
    if "transaction_id" in car and "transaction_id" in old:
        return all(car[part] == old[part] for part in _IDS if part in car and part in old)
    return bool(abs(old["arrival"] - car.get("arrival", old["arrival"])) <= _SAME_ARRIVAL_S)


def as_sent(
    data: Data, name: str, cars: Sequence[Car], step: TimeGrid, past: PastDays, warnings: list[str]
) -> tuple[Fleet, Bools, Bools]:
    """The cars, and whether each has stated its departure and its need."""
    defaults = data.fleet(name).defaults.model_dump(exclude_none=True)

    def column(field: str, default: Any = None) -> Floats:
        return numbers(cars, field, default)

    def given(field: str) -> Floats:
        return column(field, default=defaults.get(field))

    told, battery = column("stated") != 0, np.isfinite(given("capacity_kwh") + given("soc_arrival"))
    knows_departure = told & np.isfinite(column("departure"))
    on_tour = knows_departure & battery & np.isfinite(column("trip_kwh"))
    knows_need = on_tour | told & (
        np.isfinite(given("energy_kwh")) | (battery & np.isfinite(given("soc_target")))
    )
    arrival, assumed = column("arrival"), np.isnan(given("max_charge_kw"))
    table = pd.DataFrame(list(cars)).assign(
        arrival=np.minimum(arrival, step.end - 1),
        departure=np.where(
            knows_departure, column("departure"), np.maximum(arrival, step.start) + UNKNOWN_STAY_S
        ),
        energy_kwh=np.where(knows_need, column("energy_kwh"), UNKNOWN_NEED_KWH),
        trip_kwh=np.where(on_tour, column("trip_kwh"), np.nan),
        stated=knows_departure & knows_need,
        inferred_charge_kw=past.habits.usual_power_kw(
            np.array([car.get("vehicle_id") for car in cars], object), ASSUMED_KW
        )
        if assumed.any()
        else np.nan,
    )
    fleet = data.as_fleet(name, table)
    # An assumed power is no measure of a reading, so it rises to what the meter shows.
    hours = np.maximum(step.start - arrival, 1) / HOUR
    shown_kw = np.fmax(column("delivered_kwh") / hours, column("measured_kw"))
    most_kw = np.fmax(fleet.max_charge_kw, np.where(assumed, shown_kw, np.nan))
    fleet = replace(fleet, max_charge_kw=most_kw)
    _name(
        warnings,
        fleet,
        assumed,
        "has no max_charge_kw, so its driver's or the fleet's usual power is assumed",
    )

    return fleet, knows_departure, knows_need


def numbers(cars: Sequence[Car | None], field: str, default: Any = None) -> Floats:
    return np.array([car.get(field, default) if car else default for car in cars], np.float64)


def readings_of(cars: Sequence[Car]) -> Readings:
    fields = ("delivered_kwh", "soc_now", "measured_at", "measured_kw", "offered_kw")
    delivered, soc, at, measured, offered = (numbers(cars, field) for field in fields)
    status = np.array([car.get("status", "").lower() for car in cars], str)
    return Readings(delivered, soc, at, measured, offered, status)


def doubts(plugged: Plugged, seen: Observed, step: TimeGrid) -> list[str]:
    fleet, states, warnings = plugged.fleet, plugged.states, list[str]()
    age_min = (step.start - states.read_at) / MINUTE
    oldest = f"{np.nanmax(age_min, initial=0):.0f}"
    for which, fault in (
        (
            seen.impossible,
            "has an impossible reading, past what its charger could have given or dated ahead, "
            "which is not believed",
        ),
        (seen.disagreeing, "has a soc_now that disagrees with its meter; the lower counts"),
        (
            age_min > max(step.step_s / MINUTE, 15),
            f"has a stale reading, up to {oldest} minutes old; nothing since is counted",
        ),
        (
            np.isnan(states.read_at) & ~plugged.knows_need & ~seen.impossible,
            "reports neither its need nor its meter, so it is never known to be full",
        ),
        (
            states.conditions == "ignoring",
            "is at a charger that is ignoring its setpoints; the other cars are planned round it",
        ),
        (states.conditions == "unreachable", "is at a charger that is faulted or offline"),
    ):
        _name(warnings, fleet, which, fault)
    return warnings


def _name(warnings: list[str], fleet: Fleet, which: Bools, fault: str) -> None:
    cars = np.flatnonzero(which)
    warnings += [f"The session of {fleet.label(car)} {fault}." for car in cars[:_MOST_NAMED]]
    if len(cars) > _MOST_NAMED:
        warnings.append(f"Each of {len(cars) - _MOST_NAMED:,} more sessions {fault}.")
