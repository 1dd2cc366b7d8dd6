"""What a dispatch leaves in the database for the next: each car's state, and the experience."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace

import numpy as np
import sqlalchemy as sa

from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.response import Points, Response
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.state import CarStates, Readings
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.model.headroom import SIDES
from fleetbid.service.live.cars import Car, numbers
from fleetbid.service.live.documents import DispatchAnswer
from fleetbid.store import last_visits
from fleetbid.store.database import Database
from fleetbid.store.dispatches import Record

_STATE = [field.name for field in fields(CarStates)]
_unrecorded: dict[tuple[str, int], tuple[int, int]] = {}
"""By database and fleet: the first and the last time of this server's latest unrecorded calls."""


def states_of(cars: Sequence[Car | None], told_at: int) -> CarStates:
    """Of a record's cars. Release 0.2.0 recorded only a part, and no ends of a response."""
    present = set[str]().union(*filter(None, cars))
    states = CarStates.of(len(cars), **{n: numbers(cars, n) for n in _STATE if n in present})
    power_kw = states.power_kw
    return replace(
        states,
        told_at=np.where(np.isnan(power_kw), np.nan, told_at),
        low_kw=np.fmin(states.low_kw, power_kw),
        high_kw=np.fmax(states.high_kw, power_kw),
    )


def note_unrecorded(database: Database, fleet_id: int, now: int) -> None:
    first, _ = _unrecorded.get((database.url, fleet_id), (now, now))
    _unrecorded[database.url, fleet_id] = min(first, now), now


def allowing_for_gaps(
    database: Database, fleet_id: int, last: Record, told: CarStates, read: Readings, now: int
) -> tuple[CarStates, Readings]:
    """A charger that followed its profile's fallback, or an unrecorded answer, has disobeyed
    nothing. For that part of the time, it may have been offered anything."""
    until = last.end if last.experience.get("profiles") else now
    first, latest = _unrecorded.get((database.url, fleet_id), (0, 0))
    if latest > last.start:
        until = min(until, max(first, last.start))
    elif latest:
        _unrecorded.pop((database.url, fleet_id), None)
    if until >= now:
        return told, read
    part, measured_kw = (now - until) / (now - last.start), read.measured_kw
    other = (measured_kw > told.high_kw) | ((measured_kw < told.low_kw) & np.isnan(read.offered_kw))
    measured_kw = np.where(other & ~(read.read_at <= until), np.nan, measured_kw)
    low_kw = np.minimum(told.low_kw * (1 - part), told.low_kw)
    high_kw = told.high_kw + part * np.fmax(told.rated_kw - told.high_kw, 0)
    return replace(told, low_kw=low_kw, high_kw=high_kw), replace(read, measured_kw=measured_kw)


def response_of(record: Record) -> Response:
    """In the order of its cars, and then of its batteries. One that has none keeps its setpoint."""
    points = [car.get("response") or [(0.0, car["power_kw"])] for car in record.cars]
    batteries = record.summary.get("batteries", [])
    points += [[(p["call_kw"], p["power_kw"]) for p in own["response"]] for own in batteries]
    each = [*record.cars, *batteries]
    return Response.through(
        points, numbers(each, "offers_from_kw", 0), numbers(each, "offers_by_kw", 0)
    )


def _charger(car: Car) -> str | None:
    if "charge_point_id" not in car:
        return None
    return "/".join(
        str(car.get(part, "")) for part in ("charge_point_id", "evse_id", "connector_id")
    )


def recalled(
    connection: sa.Connection,
    fleet_id: int,
    cars: Sequence[Car],
    before: CarStates,
    past: PastDays,
    now: int,
) -> CarStates:
    """With what earlier visits showed of the vehicles and the chargers that are new."""
    new = np.flatnonzero(np.isnan(before.power_kw)).tolist()
    if not new:
        return before
    vehicles = [cars[car].get("vehicle_id") for car in new]
    seen_kw = last_visits.read(connection, fleet_id, "vehicle", vehicles, now)
    own_kw = past.habits.own_power_kw(np.array(vehicles, object))
    remembered_kw, ignores = before.remembered_kw.copy(), before.ignores.copy()
    remembered_kw[new] = np.where(np.isnan(seen_kw), own_kw, seen_kw)
    chargers = [_charger(cars[car]) for car in new]
    ignores[new] = last_visits.read(connection, fleet_id, "charger", chargers, now)
    return replace(before, remembered_kw=remembered_kw, ignores=ignores)


def remember(connection: sa.Connection, fleet_id: int, left: Sequence[Car], now: int) -> None:
    states, vehicles = states_of(left, now), [car.get("vehicle_id") for car in left]
    last_visits.put(connection, fleet_id, "vehicle", vehicles, states.proven_kw, now)
    last_visits.put(connection, fleet_id, "charger", list(map(_charger, left)), states.ignores, now)


def as_record(
    answer: DispatchAnswer,
    situation: Situation,
    orders: Dispatch,
    cars: Sequence[Car],
    points: Sequence[Points],
    has_profiles: bool,
) -> Record:
    plugged, rules = situation.cars, situation.trading and situation.trading.rules
    columns = vars(orders.states) | {
        "rated_kw": plugged.states.rated_kw,
        "inferred_charge_kw": plugged.fleet.max_charge_kw,
        "asked_kwh": np.where(plugged.knows_need, plugged.fleet.goal_kwh, np.nan),
        "offers_from_kw": orders.response.min_kw,
        "offers_by_kw": orders.response.step_kw,
    }
    del columns["told_at"]
    kept = [
        car | {"state": vehicle.state, "response": own}
        for car, vehicle, own in zip(cars, answer.vehicles, points, strict=False)
    ]
    for name, values in columns.items():
        for car, value in (
            zip(kept, values.tolist(), strict=False) if np.isfinite(values).any() else ()
        ):
            if not math.isnan(value):
                car[name] = value
    up_kw, down_kw = (
        sum(rules.reserve(p).takes(side) * kw for p, kw in orders.held_kw.items()) if rules else 0.0
        for side in SIDES
    )
    return Record(
        situation.now,
        orders.valid_until,
        answer.market,
        answer.expected_power_kw,
        up_kw,
        down_kw,
        {},
        kept,
        {
            "sums": asdict(situation.evidence.experience),
            "owed_kw": dict(orders.owed_kw),
            "profiles": has_profiles,
        },
    )
