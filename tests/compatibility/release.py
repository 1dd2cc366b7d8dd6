"""Record this version's API and a database of generated data, for every later version to keep."""

import gzip
import json
import sqlite3
import sys
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from fleetbid import __version__
from tests.bodies import DAY, WINDOW, hourly, session, submit
from tests.receiver import receiving
from tests.service import Service, paused, until

FOLDER = Path(__file__).parent / "released" / __version__
TARIFF = [
    {"from": "00:00", "to": "02:00", "price": 0.1},
    {"from": "02:00", "to": "00:00", "price": 0.3},
]
BATTERY = {"capacity_kwh": 60, "soc_arrival": 0.4, "max_discharge_kw": 10}
STATION = {
    "timezone": "UTC",
    "batteries": [1, 0.5],
    "capacity_kwh": 60,
    "chargers": 2,
    "max_charge_kw": 30,
}
PAST_DAYS = 30
LIVE = "/v1/fleets/live"


def on_each_day(rows, days):
    moved = (str(date.fromisoformat(DAY) + timedelta(days=n)) for n in days)
    return [json.loads(json.dumps(row).replace(DAY, day)) for day in moved for row in rows]


def store_inputs(api):
    wave = [20 + 7 * (hour % 5) for hour in range(24)]
    prices = hourly(
        da_price=wave,
        rt_price=wave,
        reg_capacity_price=[9] * 24,
        ramp_up_price=[4] * 24,
        ramp_down_price=[2] * 24,
    )
    samples = [
        {"time": f"{DAY}T00:{s // 60:02}:{s % 60:02}Z", "value": s % 7 / 3 - 1}
        for s in range(0, 120, 2)
    ]
    api.call(
        "PUT",
        "/v1/fleets/generated",
        json={"timezone": "UTC", "site_limit_kw": 40, "defaults": {"efficiency": 0.9}},
    )
    api.call("PUT", "/v1/markets/generated", json={"timezone": "UTC", "max_steps": 3})
    api.call("PUT", "/v1/markets/signal", json={"preset": "pjm"})
    api.call("PUT", "/v1/stations/generated", json=STATION)
    for path, body in [
        (
            "fleets/generated/snapshots",
            {
                "sessions": on_each_day(
                    [session(), session("pool", **BATTERY)], range(-PAST_DAYS, 2)
                )
            },
        ),
        ("fleets/generated/snapshots", {"sessions": [session(energy_kwh=12)]}),
        ("fleets/generated/solar", {"solar": on_each_day(hourly(pv_kw=[1] * 24), range(-4, 2))}),
        ("markets/generated/prices", {"prices": on_each_day(prices, range(-9, 2))}),
        ("markets/signal/signal", {"signal": samples}),
        ("stations/generated/swaps", {"swaps": [{"time": f"{DAY}T01:00Z", "soc": 0.2}]}),
    ]:
        api.call("POST", f"/v1/{path}", json=body)
    order = {"fleet": "generated", "market": "generated", "minutes_before_gate": 1}
    api.call("PUT", "/v1/standing-orders/generated", json=order)


def run_every_kind(api):
    fleet, market, tariff = (
        {"fleet": "generated"},
        {"market": "generated"},
        {"tariff_per_kwh": TARIFF},
    )
    offer = {"charge_per_kwh": 0.4, "v2g_charge_per_kwh": 0.4, "discharge_per_kwh": 0.5}
    trip = {
        "vehicle_id": "car",
        "time": f"{DAY}T00:00Z",
        "km": 0,
        "destination_km": 200,
        "soc": 0.4,
    }
    for kind, request in {
        "bids": fleet | market | {"day": DAY, "scenarios": 2, "products": ["energy", "regulation"]},
        "flexibility": fleet | WINDOW,
        "schedules": fleet | market | WINDOW,
        "backtests": fleet | market | {"first_day": DAY, "last_day": DAY, "bid": {"scenarios": 2}},
        "recommendations": fleet | market | tariff | {"day": DAY},
        "responses": fleet
        | WINDOW
        | tariff
        | {"windows": [{"start": WINDOW["start"], "end": f"{DAY}T01:00Z", **offer}]},
        "incentives": fleet | market | tariff | {"day": DAY},
        "swap-plans": market | WINDOW | {"station": "generated"},
        "corridors": market
        | WINDOW
        | {"stations": [{"name": "generated", "km": 50}], "trips": [trip]},
    }.items():
        api.result(kind, **request)


def plugged_in(minute):
    """The cars of a dispatch call, each with something that only the last call's record knows."""
    stay = {"arrival": f"{DAY}T00:00Z", "max_charge_kw": 10, "efficiency": 1, "site": "north"}
    until_six = stay | {"departure": f"{DAY}T06:00Z", "site": "south"}
    curve = [{"soc": 0.8, "max_charge_kw": 5}]
    return [
        stay | {"vehicle_id": "silent", "departure": f"{DAY}T02:00Z", "energy_kwh": 25},
        until_six | {"vehicle_id": "metered", "energy_kwh": 20, "delivered_kwh": minute / 30},
        stay | {"vehicle_id": "full", "delivered_kwh": min(minute, 15) / 6},
        until_six
        | BATTERY
        | {"transaction_id": "42", "charge_point_id": "CP-1", "connector_id": 1}
        | {"soc_target": 0.8, "soc_now": 0.4 + minute / 1500, "charge_curve": curve},
        until_six | {"vehicle_id": "leaving", "energy_kwh": 3, "delivered_kwh": minute / 15},
    ]


def dispatch_call(minute, cars):
    time = f"{DAY}T{minute // 60:02}:{minute % 60:02}Z"
    return {"market": "generated", "time": time, "sessions": cars}


def trade(api):
    """A fleet on two sites, whose last dispatch call, at 00:45, leaves five cars plugged in."""
    api.call("PUT", LIVE, json={"timezone": "UTC"})
    api.call("PUT", f"{LIVE}/sites/north", json={"limit_kw": 60, "tariff_per_kwh": TARIFF})
    api.call("PUT", f"{LIVE}/sites/south", json={"limit_kw": 40, "demand_charge_per_kw": 2})
    whole_day = {"time": f"{DAY}T00:00Z", "interval_minutes": 1440}
    sold = {"start": f"{DAY}T00:00Z", "end": f"{DAY}T04:00Z"}
    awards = [
        sold | {"product": "energy", "quantity_kw": 20},
        sold | {"product": "regulation", "quantity_kw": 4, "price": 11},
    ]
    offer = {"delay": 0.05, "adjust": 0.08, "v2g": 0.2}
    answer = {"vehicle_id": "van", "time": f"{DAY}T00:00Z", "offer": offer, "mode": "adjust"}
    for path, body in {
        "snapshots": {"sessions": on_each_day([session(site="north")], range(-7, 0))},
        "sites/south/load": {"load": [whole_day | {"load_kw": 5}]},
        "drivers": {"drivers": [{"vehicle_id": "van", "mode": "adjust"}]},
        "answers": {"answers": [answer]},
        "awards": {"market": "generated", "awards": awards},
        "meter": {"meter": [whole_day | {"site": s, "power_kw": 2} for s in ("north", "south")]},
    }.items():
        api.call("POST", f"{LIVE}/{path}", json=body)
    for minute in (0, 15, 30, 45):
        api.call("POST", f"{LIVE}/dispatch", json=dispatch_call(minute, plugged_in(minute)))
    api.result("settlements", fleet="live", market="generated", first_day=DAY, last_day=DAY)


def leave_work_undone(api, service, worker, receiver):
    """As an upgrade may find it: a call to retry, a run whose worker died, and some queued."""

    def calls():
        return api.call("GET", "/v1/webhooks/desk/calls")["items"]

    assert api.run("bids", fleet="live", market="signal", day=DAY)["status"] == "failed"
    until(lambda: [call for call in calls() if call["status"] == "delivered"])
    receiver.answers += [(500, {})] * 9
    api.call("POST", "/v1/webhooks/desk/test")
    until(lambda: calls()[0]["attempts"])
    with paused(service.solvers(worker)):
        run = submit(api, "generated")
        until(lambda: api.status(run) == "running")
        worker.kill()
    api.call("POST", f"/v1/runs/{submit(api, 'generated')['id']}/cancel")
    submit(api, "generated", key="once")
    for kind in ("bids", "settlements"):
        (done,) = api.call("GET", f"/v1/{kind}?status=succeeded")["items"]
        api.call("POST", f"/v1/runs/{done['id']}/repeat")


def answers(api):
    runs, day = api.call("GET", "/v1/runs")["items"], f"start={DAY}T00:00Z&end={DAY}T23:59Z"
    paths = ["/v1/fleets", "/v1/markets", "/v1/stations", "/v1/standing-orders", "/v1/runs"]
    paths += ["/v1/fleets/generated/sessions", "/v1/fleets/generated/snapshots"]
    paths += [f"/v1/markets/generated/prices?start={DAY}T00:00Z", "/v1/stations/generated/swaps"]
    paths += [f"/v1/{run['kind']}/{run['id']}" for run in runs]
    paths += [f"/v1/fleets/generated/curves?market=generated&day={DAY}"]
    paths += ["/v1/webhooks", "/v1/webhooks/desk/calls"]
    paths += [f"{LIVE}/{part}" for part in ("sites", "sessions", "drivers", "answers")]
    paths += [f"{LIVE}/{part}?{day}" for part in ("awards", "meter", "sites/south/load")]
    paths += [f"{LIVE}/dispatch?time={DAY}T00:{minute}Z" for minute in ("00", "45")]
    return {path: api.call("GET", path) for path in paths}


def record(service, receiver):
    keys = {
        name: service.command("keys", "create", name, *flags).stdout.split()[-1]
        for name, flags in {"key": [], "limited_key": ["--read-only", "--fleet", "live"]}.items()
    }
    api, worker = service.serve(workers=0), service.start("worker")
    api.headers["Authorization"] = f"Bearer {keys['key']}"
    hook = {"url": receiver.url, "events": ["run.failed"], "fleet": "live"}
    store_inputs(api)
    run_every_kind(api)
    trade(api)
    secret = api.call("PUT", "/v1/webhooks/desk", json=hook)["secret"]
    leave_work_undone(api, service, worker, receiver)
    return keys | {"secret": secret, "answers": answers(api)}, api.get("/openapi.json").content


def main():
    if FOLDER.exists():
        sys.exit(f"Version {__version__} is recorded already, and a record never changes.")
    with (
        TemporaryDirectory() as scratch,
        receiving() as receiver,
        Service(scratch, webhook_hosts=receiver.host) as service,
    ):
        recorded, document = record(service, receiver)
        with closing(sqlite3.connect(Path(scratch) / "fleetbid.sqlite")) as database:
            dump = "\n".join(database.iterdump())
    FOLDER.mkdir(parents=True)
    (FOLDER / "database.sql").write_text(
        f"-- Generated data, as fleetbid {__version__} stored it.\n{dump}\n"
    )
    (FOLDER / "answers.json").write_text(json.dumps(recorded) + "\n")
    (FOLDER / "openapi.json.gz").write_bytes(gzip.compress(document, mtime=0))


if __name__ == "__main__":
    main()
