"""Plan a generated expressway on a running service: `python examples/corridor.py [URL]`.

The stations are those of Table 2 in Zeng et al. (2023), doi:10.3389/fenrg.2023.1213883. The trips
and prices are generated. It stores them under names that begin with `generated-`. If the service
needs a key, put it in FLEETBID_KEY.
"""

import json
import os
import sys
from dataclasses import asdict
from datetime import date
from urllib.request import Request, urlopen

from fleetbid.core.model.timegrid import TimeGrid, iso
from fleetbid.datasets.swapping import sample_corridor, sample_prices

MARKET = "generated-expressway"


def call(url, method, path, body):
    headers = {"Content-Type": "application/json", "Prefer": "wait=300"}
    if key := os.environ.get("FLEETBID_KEY"):
        headers["Authorization"] = f"Bearer {key}"
    with urlopen(Request(url + path, json.dumps(body).encode(), headers, method=method)) as answer:
        return json.load(answer)


def store_station(url, name, station):
    settings = asdict(station) | {"timezone": "UTC", "grid_limit_kw": None}
    settings["batteries"] = settings.pop("soc").tolist()
    call(url, "PUT", f"/v1/stations/{name}", settings)


def store_prices(url, grid):
    prices = zip(grid.times, sample_prices(grid), strict=True)
    rows = [{"time": iso(time), "da_price": price} for time, price in prices]
    call(url, "PUT", f"/v1/markets/{MARKET}", {"timezone": "UTC"})
    call(url, "POST", f"/v1/markets/{MARKET}/prices", {"prices": rows})


def main(url="http://127.0.0.1:8000"):
    grid = TimeGrid.for_day(date(2026, 6, 1), "UTC", 15)
    road, trips = sample_corridor(grid)
    stations = [{"name": f"generated-km-{km:g}", "km": km} for km in road.km]
    for station, duty in zip(stations, road.duties, strict=True):
        store_station(url, station["name"], duty.station)
    store_prices(url, grid)
    request = {
        "stations": stations,
        "market": MARKET,
        "start": iso(grid.start),
        "end": iso(grid.end),
        "kwh_per_km": road.kwh_per_km,
        "speed_kmh": road.speed_kmh,
        "trips": [
            asdict(trip) | {"vehicle_id": f"generated-{number}", "time": iso(trip.time)}
            for number, trip in enumerate(trips)
        ],
    }
    run = call(url, "POST", "/v1/corridors", request)
    if run["status"] != "succeeded":
        sys.exit(f"Run {run['id']} is {run['status']}: {run['error']}")
    result = run["result"]
    print(f"Run {run['id']} on generated data: {len(result['stops'])} stops")
    for name, amount in (*result["cost"].items(), ("rewards", result["rewards"])):
        print(f"{name:14}{amount:9.2f} {result['currency']}")


if __name__ == "__main__":
    main(*sys.argv[1:])
