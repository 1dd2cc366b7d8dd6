"""The sessions of a dispatch call in the core's terms, and who is who from call to call.

A `Car` is the session's fields as they were sent, with times in seconds.
"""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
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
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid, iso, to_seconds
from fleetbid.service.live.documents import PluggedSession
from fleetbid.service.resources.data import Data

Car = dict[str, Any]
# The figures below are our own choices.
_ASSUMED_KW = 11.0
_SAME_ARRIVAL_S = 10 * MINUTE
_MOST_NAMED = 3
_TIMES = ("arrival", "departure", "measured_at", "stated_departure")


def as_cars(sessions: Sequence[PluggedSession], timezone: str, step: TimeGrid) -> list[Car]:
    cars: list[Car] = []
    for number, session in enumerate(sessions):
        car = {
            name: v
            for name in session.model_fields_set
            if (v := getattr(session, name)) is not None
        }
        for name in car.keys() & _TIMES:
            car[name] = to_seconds(car[name], timezone, f"sessions[{number}].{name}")
        if "charge_curve" in car:
            car["charge_curve"] = json.dumps([point.model_dump() for point in car["charge_curve"]])
        if car["arrival"] >= step.start + max(step.step_s, _SAME_ARRIVAL_S * 6):
            raise InvalidInputError(
                f"sessions[{number}].arrival ({iso(car['arrival'])}) is after the coming step. "
                "Send only cars that are plugged in, and post later ones as a snapshot."
            )
        if car.get("departure", np.inf) <= car["arrival"]:
            raise InvalidInputError(f"sessions[{number}].departure is not after its arrival.")
        cars.append(car)
    return cars


def matched(cars: Sequence[Car], earlier: Sequence[Car]) -> tuple[list[Car | None], list[Car]]:
    """Each car's earlier record, and the earlier cars that have left.

    A transaction is known by its charge point and connector too. Without one, it is the same
    vehicle with about the same arrival.
    """

    def transaction(car: Car) -> tuple[Any, ...] | None:
        parts = ("charge_point_id", "evse_id", "connector_id", "transaction_id")
        return (*map(car.get, parts), car.get("vehicle_id")) if "transaction_id" in car else None

    waiting: defaultdict[Any, list[Car]] = defaultdict(list)
    for car in earlier:
        waiting[car.get("vehicle_id") or transaction(car)].append(car)
    found: list[Car | None] = []
    for car in cars:
        own = waiting[car.get("vehicle_id") or transaction(car)]
        old = min(own, key=lambda old: abs(old["arrival"] - car["arrival"]), default=None)
        same = old is not None and (
            transaction(old) == transaction(car)
            if transaction(old) and transaction(car)
            else abs(old["arrival"] - car["arrival"]) <= _SAME_ARRIVAL_S
        )
        if same and old is not None:
            own.remove(old)
        found.append(old if same else None)
    return found, [car for own in waiting.values() for car in own]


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
    for field in ("soc_now", "max_discharge_kw"):
        needs_battery = (
            (column(field) > 0)
            & ~battery
            & (np.isnan(column("delivered_kwh")) | (field != "soc_now"))
        )
        if needs_battery.any():
            raise InvalidInputError(
                f"sessions[{needs_battery.argmax()}]: {field} needs capacity_kwh and soc_arrival."
            )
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
            np.array([car.get("vehicle_id") for car in cars], object), _ASSUMED_KW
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
