"""A dispatch's cars as OCPP sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.core.model.turns import Limits
from fleetbid.exports.curves import LocalControl
from fleetbid.exports.ocpp import Dialect, Plug
from fleetbid.exports.profiles.live import LiveOptions, Order, live_profiles
from fleetbid.service.live.cars import ASSUMED_KW, Car
from fleetbid.service.live.documents import DispatchAnswer

_PLACE = ("vehicle_id", "transaction_id", "charge_point_id", "connector_id", "evse_id", "phases")


def plugs_of(cars: Sequence[Car], defaults: Mapping[str, Any], fleet: Fleet | None) -> list[Plug]:
    """With the powers of the `fleet`, or without one, those that were sent."""
    sent = [{**defaults, **car} for car in cars]
    if fleet is None:
        most = [car.get("max_charge_kw", ASSUMED_KW) for car in sent]
        least = [car.get("min_charge_kw", 0.0) for car in sent]
    else:
        most, least = fleet.max_charge_kw.tolist(), fleet.min_charge_kw.tolist()
    return [
        Plug(
            **{name: car.get(name) for name in _PLACE},
            arrival=car["arrival"],
            least_kw=least_kw,
            max_kw=most_kw,
            step_kw=car.get("charge_step_kw", 0.0),
        )
        for car, least_kw, most_kw in zip(sent, least, most, strict=True)
    ]


def as_profiles_allow(
    fleet: Fleet,
    cars: Sequence[Car],
    defaults: Mapping[str, Any],
    dialect: Dialect,
    warnings: list[str],
) -> Fleet:
    """No discharge before OCPP 2.1. In amperes, a minimum that nobody has stated is 6 A."""
    if dialect.version != "2.1" and fleet.max_discharge_kw.any():
        warnings.append(f"OCPP {dialect.version} cannot ask for discharge, so none is planned.")
        fleet = replace(fleet, max_discharge_kw=np.zeros(len(fleet)))
    if dialect.unit != "A" or "min_charge_kw" in defaults:
        return fleet
    pausing_kw = [dialect.spoken_to(plug).least_kw for plug in plugs_of(cars, defaults, fleet)]
    kept = np.array(["min_charge_kw" in car for car in cars], bool) | (fleet.control == "delay")
    least_kw = np.where(kept, fleet.min_charge_kw, np.minimum(pausing_kw, fleet.max_charge_kw))
    return replace(fleet, min_charge_kw=least_kw)


def add_profiles(
    answer: DispatchAnswer,
    cars: Sequence[Car],
    plugs: Sequence[Plug],
    fallbacks: Sequence[Limits],
    options: LiveOptions,
) -> None:
    now = to_seconds(answer.time)
    orders = {
        number: Order(
            plugs[number],
            [(now, vehicle.power_kw), *fallbacks[number]],
            [(point["call_kw"], point["power_kw"]) for point in vehicle.response],
        )
        for number, vehicle in enumerate(answer.vehicles)
        if "taken_by" not in cars[number]
    }
    control = LocalControl({reserve.product: reserve.award_kw for reserve in answer.reserves})
    payloads, warnings = live_profiles(list(orders.values()), control, options)
    requests = dict(zip(orders, payloads, strict=True))
    # A profile of its own for a session that was replaced could stop the car that is now there.
    for number, vehicle in enumerate(answer.vehicles):
        vehicle.request = requests[cars[number].get("taken_by", number)]
    answer.warnings += warnings
