"""Money that is current, and the same everywhere. Three days at 100 a MWh, but 20 at 01:00."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.in_process import finish_queued, on_sqlite

DAYS = ["2026-01-29", "2026-01-30", "2026-01-31"]
CAR = {"energy_kwh": 10, "max_charge_kw": 10, "efficiency": 1}


def at(hours):
    return f"{datetime(2026, 1, 29, tzinfo=UTC) + timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


class Month:
    """A van comes for the first two hours of each day, and draws its 10 kWh in the second."""

    def __init__(self, api, database, gap=None, site=None):
        self.api, self.database = api, database
        prices = [{"time": at(n), "da_price": 20 if n % 24 == 1 else 100} for n in range(96)]
        self.market = api.market(prices, deviation_fee=0)
        self.fleet = api.fleet(defaults=CAR)
        self.path = f"/v1/fleets/{self.fleet}"
        if site:
            api.call("PUT", f"{self.path}/sites/{site}", json={})
        stay = {"vehicle_id": "van", "site": site}
        self.post("snapshots", sessions=[stay | self.stay(n, n + 2) for n in (0, 24, 48)])
        self.award(*((n, 10 * (n % 24 == 1)) for n in range(72)))
        self.meter(10, site, [n for n in range(72) if n != gap])

    @staticmethod
    def stay(arrival, departure):
        return {"arrival": at(arrival), "departure": at(departure)}

    def post(self, route, **body):
        return self.api.call("POST", f"{self.path}/{route}", json=body)

    def award(self, *hours_and_kw):
        rows = [
            {"product": "energy", "start": at(n), "end": at(n + 1), "quantity_kw": kw}
            for n, kw in hours_and_kw
        ]
        return self.post("awards", market=self.market, awards=rows)

    def meter(self, kw, site, hours):
        hour = {"site": site, "interval_minutes": 60}
        rows = [hour | {"time": at(n), "power_kw": kw * (n % 24 == 1)} for n in hours]
        return self.post("meter", meter=rows)

    def price(self, hour, **columns):
        row = {"time": at(hour), "interval_minutes": 60, **columns}
        self.api.call("POST", f"/v1/markets/{self.market}/prices", json={"prices": [row]})

    def settle(self, first=0, last=2):
        request = {"fleet": self.fleet, "market": self.market}
        request |= {"first_day": DAYS[first], "last_day": DAYS[last]}
        run = self.api.call("POST", "/v1/settlements", json=request)
        finish_queued(self.database)
        return self.api.ended(run)

    def changed(self, run):
        changes = self.api.call("GET", f"/v1/settlements/{run['id']}")["changed_since"]
        return {change["what"]: change["days"] for change in changes}

    def tasks(self):
        tasks = self.api.call("GET", f"{self.path}/today?time=2026-02-02T08:00")["tasks"]
        return [(task["run"], task["detail"]) for task in tasks if task["topic"] == "settle"]


def test_a_settlement_names_what_has_changed_under_it(idle_api, database):
    month = Month(idle_api, database)
    run = month.settle()
    month.award((25, 10))
    month.price(80, da_price=5)
    month.price(2, fcr_price=5)
    month.meter(10, None, range(60, 80))
    month.post("snapshots", sessions=[month.stay(100, 102)])
    assert (month.changed(run), month.tasks()) == ({}, [])

    month.award((25, 12))
    ((named, detail),) = month.tasks()
    assert (named, detail[:37]) == (run["id"], "The awards of Fri 30 Jan have changed")
    month.settle(1, 1)
    assert (month.changed(run), month.tasks()) == ({"awards": DAYS[1:2]}, [])

    month.price(49, da_price=21)
    month.meter(9, None, [1])
    late = month.post("snapshots", sessions=[month.stay(23, 25)])
    assert month.changed(run) == {
        "awards": DAYS[1:2],
        "prices": DAYS[2:],
        "meter": DAYS[:1],
        "sessions": DAYS[:2],
    }
    run = month.settle()
    assert (month.changed(run), month.tasks()) == ({}, [])
    idle_api.call("DELETE", f"{month.path}/snapshots/{late['id']}")
    assert month.changed(run) == {"sessions": DAYS[:2]}
    idle_api.call("PUT", f"/v1/markets/{month.market}", json={"timezone": "UTC"})
    assert month.changed(run) == {"settings": DAYS, "sessions": DAYS[:2]}
    idle_api.call("DELETE", f"/v1/markets/{month.market}")
    assert month.changed(run) == {}


@on_sqlite
def test_a_month_is_not_settled_while_a_day_is_left_and_each_session_has_a_line(idle_api, database):
    month = Month(idle_api, database, gap=30)
    month.settle(2, 2)
    assert month.tasks() == [(None, "2 traded days are left: Thu 29 Jan to Fri 30 Jan.")]
    result = month.settle()["result"]
    assert month.tasks() == [(None, "1 traded day is left: Fri 30 Jan.")]
    # Each settled night, 10 kWh cost 20 a MWh in place of 100.
    lines = [
        (s["arrival"], s["settled"], s["energy_kwh"], s["total_saving"]) for s in result["sessions"]
    ]
    assert lines == [(at(0), 1, 10, 0.8), (at(24), 0, 0, 0), (at(48), 1, 10, 0.8)]
    assert result["vehicles"][0]["total_saving"] == 1.6


@on_sqlite
def test_the_whole_fleets_meter_counts_everywhere_and_says_so(idle_api, database):
    month = Month(idle_api, database, site="yard")
    month.meter(15, None, range(24))
    run = month.settle(0, 1)
    rows = idle_api.call("GET", f"{month.path}/series", params={"start": at(0), "end": at(48)})
    assert sum(row["metered_kw"] for row in rows) == run["result"]["totals"]["energy_kwh"] == 25
    assert sum(row["sites_metered_kw"] for row in rows) == 20
    assert {s["site"]: s["energy_kwh"] for s in run["result"]["sites"]} == {None: 5, "yard": 20}
    assert run["result"]["totals"]["total_bill"] == pytest.approx(25 * 0.02)
    assert "meter counts, with 15.0 kWh. The sites' meters add up to 10.0" in run["warnings"][-1]

    idle_api.call("DELETE", f"{month.path}/sites/yard")
    assert month.settle(0, 1)["result"]["totals"]["energy_kwh"] == 25


@on_sqlite
def test_a_corrected_award_keeps_its_price_or_says_that_it_does_not(idle_api, database):
    month = Month(idle_api, database)

    def correct(start, end, kw, keep=True, **price):
        row = {"product": "energy", "start": at(start), "end": at(end), "quantity_kw": kw, **price}
        receipt = month.post(f"awards?keep_prices={keep}", market=month.market, awards=[row])
        span = {"start": at(0), "end": at(3)}
        stored = idle_api.call("GET", f"{month.path}/awards", params=span)["awards"]
        return [(award["quantity_kw"], award["price"]) for award in stored], receipt["warnings"]

    correct(1, 2, 10, price=35)
    awards, (warning,) = correct(0, 3, 8)
    assert (awards, "keep that" in warning) == ([(8, None), (8, 35), (8, None)], True)
    awards, (warning,) = correct(1, 2, 9, keep=False)
    assert (awards[1], "send keep_prices" in warning) == ((9, None), True)


@on_sqlite
def test_orders_and_slips_of_the_unit_are_questioned(idle_api, database):
    month = Month(idle_api, database)

    def questions(route, heading, *rows):
        query = {"dry_run": True} | ({"market": month.market} if route == "awards" else {})
        file = "\n".join([heading, *(f"{at(n)},{at(n + 1)},{row}" for n, row in enumerate(rows))])
        answer = idle_api.call("POST", f"{month.path}/{route}", params=query, content=file)
        return " ".join(answer["questions"])

    awards = "start,end,product,Quantity (MW),Price"
    assert questions("awards", awards, "energy,0.01,50") == ""
    assert "15,000 kW" in questions("awards", awards, "energy,15,50")
    assert "limit of 4,000" in questions("awards", awards, "energy,0.01,4000")
    orders = "start,end,product,side,price,quantity_mw"
    assert "orders' download" in questions("awards", orders, "regulation,sell,0,0.005")
    assert "can draw 10 kW" in questions("meter", "start,end,power_kw", *["0.01"] * 4)
    assert questions("meter", "start,end,power_kw", *["9"] * 4) == ""


def test_a_simulation_settles_a_day_and_leaves_no_trace(idle_api, database):
    month = Month(idle_api, database)
    wrong = month.award((25, 0), (24, 10))
    before = idle_api.call("GET", f"{month.path}/sessions")
    request = {"fleet": month.fleet, "market": month.market, "day": DAYS[1], "step_minutes": 60}
    dear = idle_api.call("POST", "/v1/simulations", json=request)
    idle_api.call("DELETE", f"/v1/uploads/{wrong['id']}")
    cheap = idle_api.call("POST", "/v1/simulations", json=request)
    finish_queued(database)
    dear, cheap = (idle_api.ended(run)["result"] for run in (dear, cheap))
    assert (dear["awarded_kw"][:2], cheap["awarded_kw"][:2]) == ([10, 0], [0, 10])
    assert cheap["vehicles"][0]["power_kw"][:3] == [0, 10, None]
    assert cheap["vehicles"][0]["shortfall_kwh"] == 0
    assert (cheap["totals"]["bill"], cheap["totals"]["saving"]) == pytest.approx((0.2, 0.8))
    assert idle_api.get(f"{month.path}/dispatch").status_code == 404
    assert idle_api.call("GET", f"{month.path}/sessions") == before
