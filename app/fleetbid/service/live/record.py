"""What a dispatch leaves in the database for the next: each car's state, and the experience."""

import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace

import numpy as np
import sqlalchemy as sa

from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.response import Points, Response
from fleetbid.core.dispatch.situation import Situation
from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.dispatch.step import Dispatch
from fleetbid.core.model.headroom import SIDES
from fleetbid.service.live.cars import Car, numbers
from fleetbid.service.live.documents import DispatchAnswer
from fleetbid.store import last_visits
from fleetbid.store.dispatches import Record

_STATE = [field.name for field in fields(CarStates)]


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
) -> Record:
    plugged, rules = situation.cars, situation.trading and situation.trading.rules
    columns = vars(orders.states) | {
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
        answer.model_dump(mode="json", exclude={"vehicles"}),
        kept,
        {"sums": asdict(situation.evidence.experience), "owed_kw": dict(orders.owed_kw)},
    )
