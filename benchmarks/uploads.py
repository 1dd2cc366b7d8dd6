"""Large uploads through a real service, and how near inferred charger power is to the true one.

Run as `python -m benchmarks.uploads`. The uploads are generated.
"""

import json
import threading
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import psutil

from benchmarks.measure import measure, print_table, real_data, running_service
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.sessions.read import read_sessions
from tests.service import Api

FIRST = 1_735_689_600  # 2025-01-01T00:00Z
ZONE = "Europe/Berlin"
HEADINGS = ["Upload", "MB", "Seconds", "Server CPU, s", "Peak MB", "Slowest /health, s", "Target"]


def stamps(seconds, zone="UTC"):
    return np.datetime_as_string(seconds.astype("datetime64[s]"), timezone=zone)


def generated_sessions(count):
    """A stay a day for each vehicle, over 200 days. No row states its power."""
    random = np.random.default_rng(0)
    day, vehicle = np.divmod(np.arange(count), count // 200)
    arrival = FIRST + day * DAY + random.integers(0, 10 * HOUR, count)
    return pd.DataFrame(
        {
            "vehicle_id": [f"car-{number}" for number in vehicle],
            "arrival": stamps(arrival),
            "departure": stamps(arrival + random.integers(4 * HOUR, 13 * HOUR, count)),
            "energy_kwh": random.uniform(2, 28, count).round(3),
        }
    )


def generated_prices(years):
    times = np.arange(FIRST, FIRST + years * 365 * DAY, 5 * MINUTE)
    prices = np.random.default_rng(0).normal(40, 15, len(times)).round(2)
    return pd.DataFrame({"time": stamps(times), "rt_price": prices})


def generated_meter(minutes):
    """One site's mean power, by the minute."""
    times = FIRST + MINUTE * np.arange(minutes)
    power = np.random.default_rng(0).gamma(2, 20, minutes).round(2)
    return pd.DataFrame({"time": stamps(times), "site": "depot", "power_kw": power})


def as_utility(meter):
    """Energy in a row for each direction, stamped at its end in local time, the newest first."""
    ends = pd.to_datetime(meter["time"]) + pd.Timedelta(minutes=1)
    local = stamps(ends.dt.tz_convert(ZONE).dt.tz_localize(None).to_numpy(), "naive")
    drawn = pd.DataFrame({"Interval end": local, "Register": "Import", "Unit": "kWh"})
    drawn["Volume"] = (meter["power_kw"] / 60).round(4)
    both = pd.concat([drawn, drawn.assign(Register="Export", Volume=0)])
    return as_csv(both.sort_index(ascending=False, kind="stable"))


def as_counter(meter):
    times = FIRST + MINUTE * np.arange(len(meter) + 1)
    count = 8_000_000 + np.append(0, np.cumsum(meter["power_kw"] * 1000 / 60)).round()
    return as_csv(pd.DataFrame({"Timestamp": stamps(times), "Meter reading (Wh)": count}))


def as_csv(table):
    return table.to_csv(index=False).encode()


def as_json(table):
    return json.dumps(
        {"meter" if "power_kw" in table else "sessions": table.to_dict("records")}
    ).encode()


@contextmanager
def health_waits(url):
    """Yields the seconds that each `GET /health` took meanwhile."""
    waits, done = [], threading.Event()

    def ask():
        with Api(url) as client:
            while not done.wait(0.05):
                began = time.perf_counter()
                healthy = client.is_up()
                waits.append(time.perf_counter() - began if healthy else np.inf)

    asker = threading.Thread(target=ask)
    asker.start()
    try:
        yield waits
    finally:
        done.set()
        asker.join()


def address(api, table):
    if "rt_price" in table:
        return f"/v1/markets/{api.market()}/prices"
    if "power_kw" not in table:
        return "/v1/fleets/large/snapshots"
    fleet = f"/v1/fleets/{api.fleet(timezone=ZONE)}"
    api.call("PUT", f"{fleet}/sites/depot", json={})
    return f"{fleet}/meter"


def cpu_seconds(server):
    """With those of the process that reads files, whether it has ended or is kept."""
    root = psutil.Process(server)
    return sum(sum(each.cpu_times()[:4]) for each in (root, *root.children(recursive=True)))


def upload(table, write):
    """The upload's seconds, and its cells for the table. Each gets a new service."""
    content = write(table)
    with running_service(workers=0) as (api, server), health_waits(api.base_url) as waits:
        path = address(api, table)
        cpu_before = cpu_seconds(server)
        taken = measure(lambda: api.call("POST", path, content=content), process_id=server)
        cpu = cpu_seconds(server) - cpu_before
    assert taken.value["accepted"] == len(table)
    return taken.seconds, [
        f"{len(content) / 2**20:.0f}",
        f"{taken.seconds:.1f}",
        f"{cpu:.1f}",
        f"{taken.peak_mb:.0f}",
        f"{max(waits):.2f}",
    ]


def large_uploads():
    rows = []
    small, large = generated_sessions(100_000), generated_sessions(1_000_000)
    for name, write in (("CSV", as_csv), ("JSON", as_json)):
        seconds, cells = upload(small, write)
        rows.append([f"100,000 sessions, {name}", *cells, "5 s"])
        target = f"12 times the above ({12 * seconds:.1f} s), 2,048 MB"
        rows.append([f"1,000,000 sessions, {name}", *upload(large, write)[1], target])
    rows.append(["Ten years of 5-minute prices, CSV", *upload(generated_prices(10), as_csv)[1], ""])
    print_table("Large uploads", HEADINGS, rows)


def meter_data():
    rows, year = [], 365 * DAY // MINUTE
    small, large = generated_meter(year // 10), generated_meter(year)
    layouts = {
        "CSV": as_csv,
        "JSON": as_json,
        "a utility's CSV": as_utility,
        "a counter": as_counter,
    }
    for name, write in layouts.items():
        seconds, cells = upload(small, write)
        rows.append([f"{len(small):,} minutes, {name}", *cells, ""])
        target = f"15 s, 500 MB, 12 times the above ({12 * seconds:.1f} s)"
        rows.append([f"A year of minutes, {name}", *upload(large, write)[1], target])
    print_table("One site's meter data", HEADINGS, rows)


def inferred_power():
    """Hide the power that the data set's authors estimated for each driver, and infer it."""
    data = real_data("data/sessions/residential_2024.csv").read_bytes()
    stated = read_sessions(data, ReadOptions(), {}).table["max_charge_kw"]
    hidden = read_sessions(data, ReadOptions(columns="max_charge_kw:"), {}).table
    ratio = (hidden["inferred_charge_kw"] / stated).dropna()
    shares = [ratio < 0.8, ratio.between(0.8, 1.2), ratio > 1.2]
    print_table(
        "Inferred charger power, against the stated one",
        ["Stays", "Median ratio", "Over 20% too low", "Within 20%", "Over 20% too high"],
        [[f"{len(ratio):,}", f"{ratio.median():.2f}", *(f"{each.mean():.0%}" for each in shares)]],
    )


if __name__ == "__main__":
    large_uploads()
    meter_data()
    inferred_power()
