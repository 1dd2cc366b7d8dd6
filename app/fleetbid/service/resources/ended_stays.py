"""The cars of a dispatch record as sessions of the fleet's history."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fleetbid.core.model.timegrid import HOUR
from fleetbid.store.dispatches import Record

_STATE = ("level_kwh", "read_at", "full_kwh", "power_kw", "expected_kw")


def as_history(
    left: Sequence[dict[str, Any]], record: Record, now: int, efficiency: float
) -> pd.DataFrame:
    """Sessions for the cars of `record` that have left. Each is taken to have left on its stated
    time if that fits, and else when it was first missed, or when the record ran out."""
    rows, missed_at = [], min(now, record.end)
    for car in left:
        row = {
            name: value
            for name, value in car.items()
            if name not in (*_STATE, "soc_now", "delivered_kwh", "measured_at")
        }
        told = car.get("stated", True)
        on_time = told and record.start < car.get("departure", 0) <= now
        needs_told = told and ("energy_kwh" in car or "soc_target" in car)
        row |= {
            "departure": car["departure"] if on_time else missed_at,
            "stated": float(needs_told and "departure" in car),
        }
        if not needs_told:
            unread_kwh = car["expected_kw"] * (missed_at - record.start) / HOUR
            row["energy_kwh"] = max(
                car["level_kwh"] / car.get("efficiency", efficiency) + unread_kwh, 0
            )
            row.pop("soc_target", None)
        if row["departure"] > row["arrival"]:
            rows.append(row)
    return pd.DataFrame(rows)
