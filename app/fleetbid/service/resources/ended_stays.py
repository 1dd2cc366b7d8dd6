"""The cars of a dispatch record as sessions of the fleet's history."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fleetbid.core.model.timegrid import HOUR
from fleetbid.readers.records import Session
from fleetbid.store.dispatches import Record

READINGS = {"soc_now", "delivered_kwh", "measured_at", "measured_kw", "offered_kw", "status"}
_KEPT = {*Session.model_fields, "inferred_charge_kw"} - READINGS
_NEAR_KWH, _HELD_BACK = 0.1, 0.9


def as_history(
    left: Sequence[dict[str, Any]], record: Record, now: int, efficiency: float
) -> pd.DataFrame:
    """Sessions for the cars of `record` that have left. Each is taken to have left on its stated
    time if that fits, and else when it was first missed, or when the record ran out."""
    rows, missed_at = [], min(now, record.end)
    for car in left:
        row, eta = (
            {name: car[name] for name in car.keys() & _KEPT},
            car.get("efficiency", efficiency),
        )
        told = car.get("stated", True)
        on_time = told and record.start < car.get("departure", 0) <= now
        needs_told = told and ("asked_kwh" in car or "energy_kwh" in car or "soc_target" in car)
        row["departure"] = car["departure"] if on_time else missed_at
        row["stated"] = float(needs_told and "departure" in car)
        # One that slowed only once has most likely filled up.
        unread_kw = car["expected_kw"] * ("taper_kw" not in car or "tail_kw" in car)
        level_kwh = car["level_kwh"] + eta * unread_kw * (missed_at - record.start) / HOUR
        if not needs_told or _took_all_it_would(car, level_kwh, eta * (missed_at - car["arrival"])):
            row["energy_kwh"] = max(level_kwh / eta, 0)
            row.pop("soc_target", None)
        if "trip_kwh" in car and "soc_arrival" in car and "capacity_kwh" in car:
            # The charge that it left with tells what it comes back with.
            soc = car["soc_arrival"] + level_kwh / car["capacity_kwh"]
            row["soc_target"] = min(max(soc, 0.0), car.get("soc_max", 1.0))
            row.pop("energy_kwh", None)
        elif row["stated"] and "asked_kwh" in car:
            row["stated_departure"] = car["departure"]
            row["stated_energy_kwh"] = car.get("energy_kwh", max(car["asked_kwh"] / eta, 0))
        if row["departure"] > row["arrival"] and "void" not in car:
            rows.append(row)
    return pd.DataFrame(rows)


def _took_all_it_would(car: dict[str, Any], level_kwh: float, seconds: float) -> bool:
    """Less than its driver asked, by its meter. What a car missed while it was made to wait must
    not pass for a smaller need, or it would be made to wait again."""
    if "read_at" not in car or level_kwh > car.get("asked_kwh", 0) - _NEAR_KWH:
        return False
    at_once_kwh = car.get("limit_kw", car["inferred_charge_kw"]) * seconds / HOUR
    stopped = "full_kwh" in car or "taper_kw" in car
    return bool(stopped and "faulted" not in car) or bool(level_kwh > _HELD_BACK * at_once_kwh)
