"""Statements of reserves that were activated, and of who earned what. All are worked by hand."""

import csv

import pytest

from tests.api.test_trading import Desk, at, award, car, hourly, local, settled  # noqa: F401
from tests.bodies import refusal

pytestmark = pytest.mark.usefixtures("local")
FREE = {"deviation_fee": 0, "shortfall_penalty": 0}


@pytest.fixture
def desk_at(request):
    """A desk whose market has these hourly prices, and then 50."""
    api = request.getfixturevalue("local")

    def make(*prices, rules=FREE, **fleet):
        return Desk(api, hourly(*prices, *[50] * (72 - len(prices))), rules, **fleet)

    return make


def post(desk, route, **body):
    return desk.api.call("POST", f"{desk.path}/{route}", json=body)


def meter(desk, *kw, minutes=60, hours=range(24), **more):
    """These readings from midnight, and then none drawn."""
    each = 60 // minutes
    rows = [
        {"time": at(n / each), "interval_minutes": minutes, "power_kw": (*kw, 0)[min(n, len(kw))]}
        for n in range(hours.start * each, hours.stop * each)
    ]
    post(desk, "meter", meter=[row | more for row in rows])


def activate(desk, product, start, end, kw, **more):
    row = {"product": product, "start": at(start), "end": at(end), "power_kw": kw, **more}
    return post(desk, "activations", market=desk.market, activations=[row])


def record(desk, kind, field, values, every_s):
    rows = [{"time": at(n * every_s / 3600), field: value} for n, value in enumerate(values)]
    desk.api.call("POST", f"/v1/markets/{desk.market}/{kind}", json={kind: rows})


def delivery(result):
    return {
        own["product"]: (own["called_kwh"], own["delivered_kwh"], own["score"], own["shortfall"])
        for own in result["delivery"]
    }


def earned(result, figure="total_saving"):
    return pytest.approx({v["vehicle_id"]: v[figure] for v in result["vehicles"]}, abs=1e-4)


@pytest.mark.parametrize(
    ("product", "called", "metered", "bill", "expected", "deviation"),
    [
        ("afrr_up", 40, 60, 5 - 0.4 - 12, (40, 40, 1, 0), 0),
        ("afrr_up", 40, 80, 5 - 0.4 + 0.4 - 6, (40, 20, 0.5, 0.5), 0),
        ("afrr_up", 40, 61, 5 - 0.4 - 11.7, (40, 39, 1, 0), 0),  # Within the channel.
        ("afrr_up", 40, 50, 5 - 0.4 - 12 - 0.5 + 0.1, (40, 40, 0.75, 0), 10),
        ("afrr_up", 40, 110, 5 - 0.4 + 0.8 + 0.5 + 0.1, (40, 0, 0, 1), 10),
        ("afrr_down", -40, 140, 5 - 0.4 + 12, (40, 40, 1, 0), 0),
    ],
)
def test_an_activation_is_paid_as_far_as_the_meter_shows_it(
    desk_at, product, called, metered, bill, expected, deviation
):
    desk = desk_at(rules={})
    desk.award(award("energy", 0, 1, 100), award(product, 0, 1, 40, price=10))
    activate(desk, product, 0, 1, called, price=300)
    meter(desk, metered)
    result = settled(desk)["result"]
    assert result["totals"]["bill"] == pytest.approx(bill)
    assert (delivery(result), result["totals"]["deviation_kwh"]) == ({product: expected}, deviation)


def test_the_operator_wins_over_the_frequency_and_the_proof_says_so(desk_at):
    desk = desk_at()
    desk.award(
        award("energy", 0, 2, 100),
        award("fcr_n", 0, 2, 20, price=10),
        award("fcr_d_up", 0, 1, 40, price=10),
    )
    record(desk, "frequency", "frequency_hz", [49.7] * 6 + [50.05] * 6, 600)
    meter(desk, 70, 70, 110, 105, minutes=30)
    first = settled(desk)
    # 20 of FCR-N and 20 of FCR-D are called, and the 10 that lack count against FCR-D.
    assert delivery(first["result"]) == {
        "fcr_n": (30, 27.5, pytest.approx(1 - 2.5 / 30), 0.125),
        "fcr_d_up": (20, 10, 0.5, 0.5),
    }
    activate(desk, "fcr_n", 1.5, 2, -5)
    record(desk, "frequency", "frequency_hz", [49.7, 49.69], 600)
    path = f"/v1/settlements/{first['id']}"
    changes = desk.api.call("GET", path)["changed_since"]
    assert [change["what"] for change in changes] == ["activations", "frequency"]
    assert desk.api.call("GET", f"{path}/proof")["proof"][-1]["called_kw"] == -10

    path = f"/v1/settlements/{settled(desk)['id']}/proof"
    rows = list(csv.reader(desk.api.get(f"{path}?format=csv&product=fcr_n").text.splitlines()))
    assert [",".join(row[2:]) for row in (rows[0], *rows[3:])] == [
        "product,sold_kw,held_kw,called_kw,baseline_kw,metered_kw,delivered_kw,source",
        "fcr_n,20.0,20.0,-10.0,100.0,110.0,-10.0,recording",
        "fcr_n,20.0,20.0,-5.0,100.0,105.0,-5.0,operator",
    ]
    assert "2026-01-09" in refusal(desk.api.get(f"{path}?day=2026-01-09"), 422)


def test_regulation_is_paid_by_each_hours_precision(desk_at):
    desk = desk_at(rules=FREE | {"performance_score": 0.8})
    desk.award(award("energy", 0, 3, 100), award("regulation", 0, 3, 20, price=10))
    record(desk, "signal", "value", [1, -1] * 3, 1800)
    meter(desk, 82, 118, 88, 112, 96, 104, minutes=30)
    result = settled(desk)["result"]
    # The hours score 0.9, 0.6 and 0.2. They earn the 0.8 expected, 0.6, and nothing.
    parts = result["totals"]["parts"]
    assert parts["reserve_pay"] + parts["reserve_forfeits"] == pytest.approx(-0.2 * 1.4)
    assert delivery(result)["regulation"][:3] == (60, 34, pytest.approx(1.7 / 3))


def test_no_reserve_is_paid_on_a_car_that_draws_nothing(desk_at):
    desk = desk_at()
    desk.award(award("energy", 0, 4, 10), award("regulation", 0, 0.25, 5, price=100))
    answer = desk.dispatch(0, *(car(name, 0, 4, energy_kwh=20) for name in "ab"))
    assert answer["reserves"][0]["held_kw"] == pytest.approx(5)
    meter(desk, answer["expected_power_kw"] / 2, minutes=15)
    assert settled(desk)["result"]["totals"]["shortfall"] == pytest.approx(0.5)


@pytest.mark.parametrize("bought_kw", [0, 10])
@pytest.mark.parametrize("rules", [FREE, {}])
def test_energy_that_never_came_is_named_and_is_no_saving(desk_at, rules, bought_kw):
    desk = desk_at(100, 100, rules=rules)
    desk.award(award("energy", 0, 1, bought_kw))
    post(desk, "snapshots", sessions=[car("a", 0, 2, energy_kwh=20)])
    meter(desk, 10)
    run = settled(desk)
    totals = run["result"]["totals"]
    # Only the fee is saved, and only on what was bought ahead.
    fee = 0.02 * bought_kw * (not rules)
    assert (totals["saving"], totals["unserved_kwh"]) == pytest.approx((fee, 10), abs=1e-5)
    assert "10.0 kWh less" in run["warnings"][-1]


@pytest.mark.parametrize("metered", [range(48), range(24, 48)])
def test_energy_put_off_past_midnight_saves_when_it_comes(desk_at, metered):
    desk = desk_at(*[100] * 24, 100, 20, *[100] * 22)
    post(desk, "snapshots", sessions=[car("a", 22, 30, energy_kwh=10)])
    meter(desk, *[0] * 25, 10, hours=metered)
    both = settled(desk, "2026-01-06")["result"]
    second = settled(desk, "2026-01-06", first_day="2026-01-06")["result"]
    savings = [day["saving"] for day in (*both["days"], *second["days"])]
    assert savings == pytest.approx([0, 0.8, 0.8][-len(savings) :], abs=1e-5)
    assert earned(both) == {"a": 0.8}


@pytest.mark.parametrize("kw", [(10, 0, 10), (0, 10, 10), (5, 5, 10)])
def test_a_car_earns_what_its_own_waiting_saved(desk_at, kw):
    desk = desk_at(200, 200, 100, driver_share=0.4)
    cars = [car("=waits", 1, 3, energy_kwh=10), car("flat", 0, 2, energy_kwh=10)]
    post(desk, "snapshots", sessions=cars)
    meter(desk, *kw)
    run = settled(desk)
    assert earned(run["result"]) == {"=waits": 1, "flat": 0}
    text = desk.api.get(f"/v1/settlements/{run['id']}/payouts?format=csv").text
    paid = {row["vehicle_id"]: float(row["payout"]) for row in csv.DictReader(text.splitlines())}
    assert paid == {"'=waits": 0.4, "flat": 0}


def test_a_loss_pays_nothing_and_each_sites_meter_tells_its_own_cars(desk_at):
    desk = desk_at(100, 200, driver_share=1)
    for site, kw in ("early", (10, 0)), ("late", (0, 10)):
        desk.api.call("PUT", f"{desk.path}/sites/{site}", json={})
        post(desk, "snapshots", sessions=[car(site, 0, 2, energy_kwh=10, site=site)])
        meter(desk, *kw, site=site)
    result = settled(desk)["result"]
    assert earned(result) == {"early": 0, "late": -1}
    assert result["totals"]["total_payout"] == 0


def test_reserve_pay_goes_to_the_car_that_could_move(desk_at):
    desk = desk_at()
    desk.award(award("energy", 0, 1, 15), award("afrr_up", 0, 1, 5, price=100))
    cars = [car("hurried", 0, 1, energy_kwh=10), car("free", 0, 4, energy_kwh=5)]
    post(desk, "snapshots", sessions=cars)
    meter(desk, 15)
    result = settled(desk)["result"]
    assert earned(result) == {"free": 0.5, "hurried": 0}
    assert result["vehicles"][0]["parts"] == {"shifting": 0, "reserve": 0.5, "shared": 0}


def test_the_dispatchs_readings_tell_like_cars_apart(desk_at):
    desk = desk_at(200, 100)
    post(desk, "snapshots", sessions=[car(name, 0, 2, energy_kwh=10) for name in "ab"])
    meter(desk, 10, 10)
    assert earned(settled(desk)["result"]) == {"a": 0.5, "b": 0.5}
    for quarter in range(8):
        had = {"a": min(2.5 * quarter, 10), "b": max(2.5 * quarter - 10, 0)}
        cars = (car(name, 0, 2, energy_kwh=10, delivered_kwh=kwh) for name, kwh in had.items())
        desk.dispatch(quarter / 4, *cars)
    savings = {v["vehicle_id"]: v["saving"] for v in settled(desk)["result"]["vehicles"]}
    assert savings == pytest.approx({"a": 0, "b": 1}, abs=0.02)
