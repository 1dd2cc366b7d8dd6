"""The demo's simulated chargers: they ask for setpoints, follow them, and report their meters.

They keep nothing themselves. Each step begins from the last recorded call, so a demo that is
started again goes on where it stopped.
"""

import json
import threading
from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.commands.demo_data import FLEET, MARKET, depot_sessions
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso, local_day
from fleetbid.datasets.depot import TIMEZONE
from fleetbid.datasets.depot_sites import SITES, generated_visitors
from fleetbid.service.ingest.trading import upload_meter
from fleetbid.service.ingest.uploads import UploadOptions
from fleetbid.service.live.dispatch import answer_dispatch
from fleetbid.service.live.documents import DispatchRequest
from fleetbid.store import dispatches, resources
from fleetbid.store.database import Database
from fleetbid.store.dispatches import Record

STEP_S = 15 * MINUTE
_EVENING_SHARE = 0.33
"""Of a night's need, about what the depot's bids buy before midnight."""
Charges = dict[tuple[str, int], float]
"""Each car's state of charge, by its vehicle and arrival."""


def play(database: Database, since: int, now: int, stop: threading.Event) -> None:
    """Make every call from `since` to `now` that is not on record, and meter the ended steps."""
    sessions = _sessions(local_day(now, TIMEZONE))
    readings: list[dict[str, Any]] = []
    while not stop.is_set():
        with database.read() as connection:
            last = dispatches.latest(connection, resources.get(connection, "fleet", FLEET).id, now)
        if (start := max(last.end, since) if last else since) > now:
            break
        charges: Charges = {}
        if last and last.end == start:
            charges, site_kw = _followed(last)
            span = {"time": iso(last.start), "interval_minutes": (last.end - last.start) // MINUTE}
            readings += [span | {"site": s.name, "power_kw": site_kw[s.name]} for s in SITES]
        # An hour that is over takes one call, so that the present is reached sooner.
        step_s = HOUR if start % HOUR == 0 and start + HOUR <= now else STEP_S
        here = sessions[(sessions["arrival"] < start + step_s) & (sessions["departure"] > start)]
        request = {
            "market": MARKET,
            "time": iso(start),
            "step_minutes": step_s // MINUTE,
            "sessions": [_report(car, charges, start) for car in here.to_dict("records")],
        }
        answer_dispatch(database, FLEET, DispatchRequest.model_validate(request))
    if readings:
        upload_meter(database, FLEET, json.dumps({"meter": readings}).encode(), UploadOptions())


def _sessions(today: date) -> pd.DataFrame:
    return pd.concat([depot_sessions(today, days_before=3), generated_visitors(today)])


def _report(car: dict[Any, Any], charges: Charges, now: int) -> dict[str, Any]:
    """A car that was there before the first call has had what an evening usually gives it."""
    hours = max(now - car["arrival"], 0) / HOUR
    possible = car["max_charge_kw"] * DEFAULT_EFFICIENCY * hours / car["capacity_kwh"]
    earlier = min(possible, _EVENING_SHARE * (car["soc_target"] - car["soc_arrival"]))
    soc = charges.get((car["vehicle_id"], car["arrival"]), car["soc_arrival"] + earlier)
    times = {name: iso(car[name]) for name in ("arrival", "departure")}
    return car | times | {"soc_now": round(soc, 6)}


def _followed(call: Record) -> tuple[Charges, dict[str, float]]:
    """The charges at the step's end, and each site's mean power over it."""
    charges: Charges = {}
    site_kw: defaultdict[str, float] = defaultdict(float)
    for car in call.cars:
        if not {"soc_now", "soc_max", "departure", "site"} <= car.keys():
            continue  # Someone tried a call of their own on the demo's fleet.
        hours = (min(car["departure"], call.end) - max(car["arrival"], call.start)) / HOUR
        efficiency = DEFAULT_EFFICIENCY ** float(np.sign(car["power_kw"]))
        soc_per_kwh = efficiency / car["capacity_kwh"]
        room_kwh = max(car["soc_max"] - car["soc_now"], 0) / soc_per_kwh
        drawn_kwh = min(car["power_kw"] * hours, room_kwh)
        charges[car["vehicle_id"], car["arrival"]] = car["soc_now"] + drawn_kwh * soc_per_kwh
        site_kw[car["site"]] += drawn_kwh * HOUR / (call.end - call.start)
    return charges, site_kw
