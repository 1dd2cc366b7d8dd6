"""Following cars from one dispatch call to the next: who is who, and what each has taken.

A car is a dictionary, as it is recorded: the session's fields as sent, with times in seconds, and

    level_kwh   what the battery is taken to have gained since arrival
    read_at     when the last reading that was believed was taken; absent if there was none
    full_kwh    the level at which it stopped taking what it was offered; absent if it has not
    power_kw    its setpoint, and `expected_kw` the mean that it was expected to draw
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
    full_level_kwh,
)
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import stored
from fleetbid.core.model.timegrid import HOUR, MINUTE, TimeGrid, iso, to_seconds
from fleetbid.core.tolerances import SOLVER_NOISE
from fleetbid.service.live.documents import PluggedSession
from fleetbid.service.resources.data import Data

Car = dict[str, Any]
# The figures below are our own choices.
_ASSUMED_KW = 11.0
_SAME_ARRIVAL_S = 10 * MINUTE
_METER_ERROR, _METER_SLACK_KWH, _CHARGE_SLACK = 1.05, 0.25, 0.02
"""How far a reading may pass what the charger could have given: a share, and a last digit."""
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


def plugged_in(
    data: Data,
    name: str,
    cars: Sequence[Car],
    before: Sequence[Car | None],
    since: int,
    step: TimeGrid,
    past: PastDays,
    warnings: list[str],
) -> tuple[Plugged, Floats]:
    """The cars in the core's terms, and when each was read. `since` is the last call's time."""
    defaults = data.fleet(name).defaults.model_dump(exclude_none=True)

    def column(field: str, rows: Sequence[Car | None] = cars, default: Any = None) -> Floats:
        return np.array([row.get(field, default) if row else default for row in rows], np.float64)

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
    knows_need = told & (
        np.isfinite(given("energy_kwh")) | (battery & np.isfinite(given("soc_target")))
    )
    arrival, assumed = column("arrival"), np.isnan(given("max_charge_kw"))
    table = pd.DataFrame(list(cars)).assign(
        arrival=np.minimum(arrival, step.end - 1),
        departure=np.where(
            knows_departure, column("departure"), np.maximum(arrival, step.start) + UNKNOWN_STAY_S
        ),
        energy_kwh=np.where(knows_need, column("energy_kwh"), UNKNOWN_NEED_KWH),
        stated=knows_departure & knows_need,
        inferred_charge_kw=past.habits.usual_power_kw(
            [car.get("vehicle_id") for car in cars], _ASSUMED_KW
        )
        if assumed.any()
        else np.nan,
    )
    fleet = data.as_fleet(name, table)
    _name(
        warnings,
        fleet,
        assumed,
        "has no max_charge_kw, so its driver's or the fleet's usual power is assumed",
    )

    eta, last_level, last_read = (
        fleet.efficiency,
        column("level_kwh", before, 0),
        column("read_at", before),
    )
    by_charge = (column("soc_now") - fleet.soc_arrival) * fleet.capacity_kwh
    reading = np.where(np.isnan(by_charge), column("delivered_kwh") * eta, by_charge)
    read_at = np.where(
        np.isnan(column("measured_at")), np.maximum(step.start, arrival), column("measured_at")
    )
    known_kwh, known_at = np.where(np.isnan(last_read), 0, last_level), np.fmax(last_read, arrival)
    hours = np.maximum(read_at - known_at, 0) / HOUR
    slack = np.where(np.isnan(by_charge), _METER_SLACK_KWH, _CHARGE_SLACK * fleet.capacity_kwh)
    impossible = ~assumed & (reading - known_kwh > _METER_ERROR * fleet.gain_kw * hours + slack)
    # A charge below that at arrival is believed: the one at arrival is often an old figure.
    impossible |= np.isnan(by_charge) & (
        known_kwh - reading > _METER_ERROR * fleet.max_discharge_kw * hours + slack
    )
    fresh = np.isfinite(reading) & ~(read_at < last_read)
    believed = fresh & ~impossible
    _name(
        warnings,
        fleet,
        fresh & impossible,
        "has an impossible reading, past what its charger could have given, which is not believed",
    )

    # Only a car that never reports is taken to have followed its setpoint.
    last_kw, ran_h = (
        column("power_kw", before),
        np.clip(step.start - np.maximum(since, arrival), 0, None) / HOUR,
    )
    followed = stored(np.nan_to_num(last_kw) * np.minimum(ran_h, 1.0), eta)
    silent = np.isnan(last_read) & np.isnan(reading)
    level = np.where(
        believed,
        reading,
        np.minimum(last_level + followed * silent, np.maximum(fleet.ceiling_kwh, last_level)),
    )
    read_at = np.where(believed, read_at, last_read)
    age_min = (step.start - read_at) / MINUTE
    stale = age_min > max(step.step_s, 15 * MINUTE) / MINUTE
    oldest = f"{np.nanmax(age_min, initial=0):.0f}"
    _name(
        warnings,
        fleet,
        stale,
        f"has a stale reading, up to {oldest} minutes old; nothing since is counted",
    )
    _name(
        warnings,
        fleet,
        silent & ~knows_need,
        "reports neither its need nor its meter, so it is never known to be full",
    )

    both_read = (
        believed
        & (np.abs(read_at - step.start) <= MINUTE)
        & (np.abs(last_read - np.maximum(since, arrival)) <= MINUTE)
    )
    offered = np.where(both_read, last_kw * ran_h, np.nan)
    # A battery reports whole percents, so less than that tells nothing.
    offered[offered < _coarseness(column("soc_now")) * np.nan_to_num(fleet.capacity_kwh)] = np.nan
    full = full_level_kwh(offered, (level - last_level) / eta, level, column("full_kwh", before))
    full[knows_need] = np.nan
    return Plugged(
        replace(fleet, present_kwh=level), knows_departure, knows_need, full, last_kw
    ), read_at


def _coarseness(soc: Floats) -> Floats:
    return np.where(np.abs(soc * 100 - np.round(soc * 100)) < SOLVER_NOISE, _CHARGE_SLACK, 0.0)


def _name(warnings: list[str], fleet: Fleet, which: Bools, fault: str) -> None:
    cars = np.flatnonzero(which)
    warnings += [f"The session of {fleet.label(car)} {fault}." for car in cars[:_MOST_NAMED]]
    if len(cars) > _MOST_NAMED:
        warnings.append(f"Each of {len(cars) - _MOST_NAMED:,} more sessions {fault}.")
