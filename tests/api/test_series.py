"""A fleet's series, and a bid's orders, against figures worked by hand."""

import csv
import io
import json
from datetime import UTC, datetime

import pandas as pd
import pytest

from fleetbid.store import resources, runs, trading
from fleetbid.store.tables.trading import dispatches
from tests.bodies import DAY, hourly, refusal

MIDNIGHT = int(datetime.fromisoformat(DAY).replace(tzinfo=UTC).timestamp())


def at(hours):
    return MIDNIGHT + round(hours * 3600)


def curve(product, start, end, *steps):
    steps = [{"price": price, "quantity_kw": kw} for price, kw in steps]
    return {"product": product, "start": start, "end": end, "steps": steps}


def hour_curve(product, hour, *steps):
    return curve(product, f"{DAY}T0{hour}:00:00Z", f"{DAY}T0{hour + 1}:00:00Z", *steps)


def store_bid(database, fleet, market, curves, gate="12:00"):
    rules = {"timezone": "UTC", "currency": "EUR", "price_tick": 0.01, "price_cap": 4000}
    with database.write() as connection:
        return runs.insert(
            connection,
            kind="bids",
            lane="bids",
            request="{}",
            data_revision=1,
            time_limit_s=1,
            fleet_id=resources.get(connection, "fleet", fleet).id,
            market=market,
            day=DAY,
            status="succeeded",
            result=json.dumps(
                {"day": DAY, "gate": f"2026-01-04T{gate}:00Z", "curves": curves, **rules}
            ),
        ).public_id


@pytest.fixture
def traded(idle_api, database):
    fleet = idle_api.fleet()
    market = idle_api.market(hourly(da_price=[20, 80], reg_capacity_price=[9, 9]))
    store_bid(database, fleet, market, [hour_curve("energy", 0, (-500, 99))])
    curves = [hour_curve("energy", hour, (-500, 10), (50, 4)) for hour in range(3)]
    store_bid(database, fleet, market, [*curves, hour_curve("regulation", 0, (0, 0), (5, 3))])
    sold = [("energy", 10), ("regulation", 3)]
    awards = pd.DataFrame(sold, columns=["product", "quantity_kw"])
    awards = awards.assign(market=market, start=at(0), end=at(1), price=float("nan"))
    read = [("north", 0, 2, 6.0), ("south", 0, 1, 1.0)]
    meter = pd.DataFrame(
        [(site, at(start), at(end), kw) for site, start, end, kw in read],
        columns=["site", "start", "end", "power_kw"],
    )
    with database.write() as connection:
        owner = resources.get(connection, "fleet", fleet).id
        trading.write_awards(connection, owner, resources.next_revision(connection), awards)
        trading.write_meter(connection, owner, resources.next_revision(connection), meter)
        for start, end, kw, held in (0, 1, 12, 3), (0.25, 1.5, 8, 1):
            summary = json.dumps({"reserves": [{"product": "regulation", "held_kw": held}]})
            call = {"start": at(start), "end": at(end), "power_kw": kw, "summary": summary}
            connection.execute(
                dispatches.insert().values(resource_id=owner, market=market, created_ms=0, **call)
            )
    return f"/v1/fleets/{fleet}/series"


def test_a_row_has_each_mean_and_a_gap_is_never_zero(idle_api, traded):
    span = {"start": f"{DAY}T00:10:07.123Z", "end": f"{DAY}T02:01Z"}
    rows = idle_api.call("GET", traded, params=span)
    assert {name: [row[name] for row in rows] for name in rows[0]} == {
        "time": [f"{DAY}T0{hour}:00:00Z" for hour in range(3)],
        "bid_kw": [10, 4, None],
        "awarded_kw": [10, None, None],
        "dispatched_kw": [9, None, None],
        "metered_kw": [7, None, None],
        "da_price": [20, 80, None],
        "rt_price": [None, None, None],
        "regulation_bid_kw": [3, None, None],
        "regulation_awarded_kw": [3, None, None],
        "regulation_held_kw": [1.5, None, None],
        "reg_capacity_price": [9, 9, None],
    }
    table = idle_api.get(traded, params=span | {"format": "csv", "step_minutes": 30}).text
    dispatched = [row["dispatched_kw"] for row in csv.DictReader(io.StringIO(table))]
    assert dispatched == ["10.0", "8.0", "8.0", "", ""]
    assert len(idle_api.call("GET", traded)) == 9 * 24
    assert "rows" in refusal(idle_api.get(traded, params={"start": "1999-01-01T00:00"}), 413)
    assert "step_minutes" in refusal(idle_api.get(traded, params={"step_minutes": 7}), 422)


def test_a_later_gate_leaves_the_products_of_an_earlier_one(idle_api, database):
    fleet = idle_api.fleet()
    fcr = {"product": "fcr", "up": 1, "down": 1, "gate_closure": "08:00"}
    market = idle_api.market(timezone="UTC", gate_closure="12:00", reserves=[fcr])
    for gate, bid in (
        ("08:00", {"fcr": 1, "afrr_up": 1}),
        ("08:00", {"fcr": 2, "energy": 3}),
        ("12:00", {"energy": 4}),
    ):
        curves = [hour_curve(product, 0, (0, kw)) for product, kw in bid.items()]
        store_bid(database, fleet, market, curves, gate)
    row = idle_api.call("GET", f"/v1/fleets/{fleet}/series?start={DAY}&end={DAY}T01:00")[0]
    assert (row["fcr_bid_kw"], row["bid_kw"], "afrr_up_bid_kw" in row) == (2, 4, False)


def test_orders_are_in_mw_and_tell_a_repeated_hour_apart(idle_api, database):
    fleet, market, night = idle_api.fleet(), idle_api.market(), "2026-11-01T0{}:00:00Z".format
    curves = [
        curve("energy", night(5), night(6), (-500, 120), (50, -30)),
        curve("regulation", night(6), night(7), (0, 0), (5, 0.05)),
    ]
    path = f"/v1/bids/{store_bid(database, fleet, market, curves)}/curves"
    table = idle_api.get(path, params={"format": "orders", "timezone": "America/New_York"})
    assert table.text.splitlines() == [
        "product,start,end,side,price,quantity_mw",
        "energy,2026-11-01T01:00:00-04:00,2026-11-01T01:00:00-05:00,buy,49.99,0.12",
        "energy,2026-11-01T01:00:00-04:00,2026-11-01T01:00:00-05:00,sell,50,0.03",
        "regulation,2026-11-01T01:00:00-05:00,2026-11-01T02:00:00-05:00,sell,5,0.00005",
    ]
    assert idle_api.call("GET", path)["curves"] == curves
    assert "timezone" in refusal(idle_api.get(path, params={"timezone": "Mars"}), 422)
    empty = f"/v1/bids/{store_bid(database, fleet, idle_api.market(), [])}/curves?format=orders"
    assert idle_api.get(empty).text.splitlines() == table.text.splitlines()[:1]
    assert "Name one" in refusal(idle_api.get(f"/v1/fleets/{fleet}/series"), 422)
