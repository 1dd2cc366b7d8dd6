"""The sessions of a call as cars. A faulty one refuses nothing: it loses the fields at fault.

Such a car has the further keys

    fault       what was wrong, by field
    stray       it names none of the fleet's sites, so it may be at any
    void        it is nobody's stay: it cannot be told from others, or has been replaced
    taken_by    the newer session on its connector, by its place in the call
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR, TimeGrid, iso, to_seconds
from fleetbid.service.live.cars import Car, matched
from fleetbid.service.live.documents import PluggedSession
from fleetbid.service.resources.ended_stays import READINGS
from fleetbid.service.resources.fleets import FleetSettings

_TIMES = ("arrival", "departure", "measured_at", "stated_departure")
_MENDED = PluggedSession.model_fields.keys() - READINGS
_NEEDS = {
    **dict.fromkeys(
        ("soc_now", "max_discharge_kw", "charge_curve"), ("capacity_kwh", "soc_arrival")
    ),
    "trip_kwh": ("capacity_kwh",),
}
_MOST_NAMED = 20
Faults = dict[str, str]
"""What is wrong, by field."""


def as_cars(
    sessions: Sequence[PluggedSession],
    settings: FleetSettings,
    sites: Collection[str | None],
    step: TimeGrid,
    earlier: Sequence[Car],
) -> list[Car]:
    """A field at fault takes the value that it had in the `earlier` call, if that fits."""
    defaults = settings.defaults.model_dump(exclude_none=True)

    def mend(car: Car) -> Faults:
        faults = {}
        for field, why in _contradictions(car, sites, step):
            faults[field] = why
            car.pop(field, None)
        return faults

    cars, faulty = list[Car](), dict[int, Faults]()
    for number, session in enumerate(sessions):
        car, faults = _as_car(session, settings.timezone)
        cars.append(car)
        if faults := mend(car) | faults:
            faulty[number] = faults
    before = matched(cars, earlier)[0] if faulty else []
    for number, faults in faulty.items():
        car, old = cars[number], before[number] or {}
        car |= {field: old[field] for field in (faults.keys() & old.keys() & _MENDED)}
        # The site may be what could not be read, under a misspelt name for instance.
        if "site" not in car and "site" in old:
            car["site"] = old["site"]
        mend(car)
        car["fault"] = " ".join(f"{field}: {why}." for field, why in list(faults.items())[:5])
        if "site" not in car and len(sites) > 1 and ("site" in faults or "site" not in defaults):
            car["stray"] = True
        if "arrival" not in car or not (car.get("vehicle_id") or car.get("transaction_id")):
            car |= {"void": True, "arrival": car.get("arrival", step.start)}
            mend(car)
    _end_replaced(cars, step.start)
    return cars


def check_batteries(cars: Sequence[Car], defaults: Mapping[str, Any]) -> None:
    """Drop the fields that mean nothing without a battery. A timetable may have given that."""
    for car in cars:
        given = car.keys() & _NEEDS.keys()
        for field in sorted(given - {"soc_now"} if "delivered_kwh" in car else given):
            lacks = any(name not in car and name not in defaults for name in _NEEDS[field])
            if lacks and car.pop(field):
                fault = f"{field}: it needs {' and '.join(_NEEDS[field])}."
                car["fault"] = f"{car.get('fault', '')} {fault}".lstrip()


def fault_warnings(cars: Sequence[Car]) -> list[str]:
    told = [f"sessions[{n}].{car['fault']}" for n, car in enumerate(cars) if "fault" in car]
    more = [f"{len(told) - _MOST_NAMED:,} more sessions are invalid."] * (len(told) > _MOST_NAMED)
    return [f"{fault} The session is invalid." for fault in told[:_MOST_NAMED]] + more


def _as_car(session: PluggedSession, timezone: str) -> tuple[Car, Faults]:
    car = {
        name: v for name in session.model_fields_set if (v := getattr(session, name)) is not None
    }
    faults: Faults = dict(car.pop("faults", {}))
    for name in car.keys() & _TIMES:
        try:
            car[name] = to_seconds(car[name], timezone)
        except InvalidInputError:
            del car[name]
            faults[name] = f"a clock change skips or repeats it in {timezone}; give its offset"
    if "charge_curve" in car:
        car["charge_curve"] = json.dumps([point.model_dump() for point in car["charge_curve"]])
    return car, faults


def _contradictions(
    car: Car, sites: Collection[str | None], step: TimeGrid
) -> Iterator[tuple[str, str]]:
    if not (car.get("vehicle_id") or car.get("transaction_id")):
        yield "vehicle_id", "give it or transaction_id"
    if car.get("arrival", 0) >= step.start + max(step.step_s, HOUR):
        late = f"{iso(car['arrival'])} is after the coming step"
        yield "arrival", f"{late}; send only cars that are plugged in, and later ones as a snapshot"
    if "departure" in car and car["departure"] <= car.get("arrival", 0):
        yield "departure", "it is not after the arrival"
    if "site" in car and len(sites) > 1 and car["site"] not in sites:
        yield "site", f"{car['site']!r} is not one of the fleet's; add it, or mend its name"


def _end_replaced(cars: list[Car], now: int) -> None:
    """Of two sessions that have begun on one connector, the older has missed its end."""
    newest: dict[tuple[Any, ...], int] = {}
    placed = [
        number
        for number, car in enumerate(cars)
        if "charge_point_id" in car
        and (car.get("connector_id") or car.get("evse_id"))
        and car["arrival"] <= now
    ]
    for number in sorted(placed, key=lambda number: (-cars[number]["arrival"], -number)):
        car = cars[number]
        outlet = tuple(map(car.get, ("site", "charge_point_id", "evse_id", "connector_id")))
        if (newer := newest.setdefault(outlet, number)) != number:
            kept = ("vehicle_id", "transaction_id", "site", "arrival", "max_charge_kw")
            cars[number] = {name: car[name] for name in kept if name in car} | {
                "energy_kwh": 0.0,
                "void": True,
                "taken_by": newer,
                "fault": f"connector_id: the newer sessions[{newer}] is on the same charge point "
                "and connector, so this one is taken to have ended.",
            }
