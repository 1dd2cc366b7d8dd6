"""Bids whose answers can be worked out by hand, or checked car by car."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.bidding import expected
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, PriceScenario, Risk
from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.market.curves import make_curve
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import RESERVES
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR
from fleetbid.exports.orders import to_blocks
from tests.builders import T0, fleet_of, fleets, hours_grid, prices_on, stay

DAY = date(2026, 1, 5)
V2G = {"max_discharge_kw": 10, "capacity_kwh": 100, "soc_arrival": 0.5, "energy_kwh": 0}


def day_prices(*first_hours, rest=50, hours=24, **columns):
    da_price = [*first_hours] + [rest] * (hours - len(first_hours))
    return prices_on(hours_grid(hours), da_price=da_price, **columns)


def bid_on(fleet, *scenarios, rules=None, site_limit_kw=None, solar_kw=None, **options):
    solar = StepSeries.from_grid(hours_grid(24), solar_kw) if solar_kw else StepSeries.empty()
    rules = MarketRules("UTC", **rules or {})
    given = tuple(PriceScenario(1 / len(scenarios), prices) for prices in scenarios)
    return make_bid(
        BidInputs(DAY, rules, Prices({}), fleet, site_limit_kw, solar),
        BidOptions(basis="planned", price_scenarios=given, **options),
        Budget(),
    )


def won(bid, product="energy", scenario=0):
    return bid.outcomes[scenario].awards_kw[product]


def test_two_cars_buy_their_cheapest_hours():
    fleet = fleet_of(stay(0, 4, energy_kwh=15), stay(2, 4, energy_kwh=12))
    bid = bid_on(fleet, day_prices(100, 20, 50, 200))
    assert won(bid)[:4] == pytest.approx([0, 10, 15, 2])
    assert bid.expected_cost == pytest.approx(1.35)
    assert expected.on_arrival_cost(bid.problem) == pytest.approx(1 + 0.1 + 0.5 + 0.4)


def test_a_quarter_hour_of_regulation_earns_a_quarter_of_its_hourly_price():
    car = V2G | {"max_charge_kw": 100, "max_discharge_kw": 100, "capacity_kwh": 200}
    pay = np.r_[20.0, np.zeros(95)]
    prices = prices_on(hours_grid(24, 15), da_price=50, reg_capacity_price=pay)
    bid = bid_on(fleet_of(stay(0, 1, soc_max=1, **car)), prices, rules={"interval_minutes": 15})
    assert len(bid.curves) == 2 * 96
    assert won(bid, "regulation")[0] == 100
    assert bid.expected_cost == pytest.approx(-0.5)


def test_a_stay_over_midnight_waits_for_the_cheap_night():
    fleet = fleet_of(stay(22, 30, energy_kwh=25))
    bid = bid_on(fleet, day_prices(*[80] * 23, 60, 20, 20, rest=90, hours=30))
    assert won(bid)[22:] == pytest.approx([0, 5])
    assert bid.expected_cost == pytest.approx(0.3)


def test_a_stay_from_the_evening_before_keeps_its_energy_for_the_night():
    prices = day_prices(80, 20, rest=80)
    assert won(bid_on(fleet_of(stay(-4, 6, energy_kwh=10)), prices))[1] == 10
    measured = stay(-4, 6, energy_kwh=10, delivered_kwh=7, measured_at=T0 - HOUR)
    assert won(bid_on(fleet_of(measured), prices)).sum() == 3


@pytest.mark.parametrize(("wear", "sold_kw"), [(30, 10), (200, 0)])
def test_a_car_feeds_the_grid_only_if_the_spread_pays_for_its_wear(wear, sold_kw):
    bid = bid_on(fleet_of(stay(0, 2, wear_cost_per_mwh=wear, **V2G)), day_prices(200, 20))
    assert won(bid)[:2] == pytest.approx([-sold_kw, sold_kw])
    assert bid.expected_cost == pytest.approx(sold_kw * (20 - 200 + wear) / 1000)


def test_a_full_car_earns_nothing_by_wasting_energy_at_a_negative_price():
    full = V2G | {"soc_arrival": 1, "soc_min": 1, "efficiency": 0.9}
    assert not won(bid_on(fleet_of(stay(0, 1, **full)), day_prices(-100))).any()


def test_real_time_prices_do_not_turn_the_bid_into_a_bet():
    prices = day_prices(20, 50, rt_price=500)
    bid = bid_on(fleet_of(stay(0, 2, energy_kwh=5)), prices, rules={"deviation_fee": 0})
    assert won(bid)[:2] == pytest.approx([5, 0])


def test_a_reserve_needs_the_energy_to_sustain_it():
    car = stay(0, 3, soc_min=0.48, **V2G)
    prices = day_prices(reg_up_price=np.r_[10.0, np.zeros(23)])
    bid = bid_on(fleet_of(car), prices, rules={"sustain_minutes": 30})
    assert won(bid, "regulation_up")[0] == pytest.approx(2 / 0.5)


def test_ramping_and_regulation_never_sell_the_same_headroom():
    prices = day_prices(
        reg_up_price=np.r_[10.0, 30, np.zeros(22)], ramp_up_price=np.r_[20.0, 5, np.zeros(22)]
    )
    bid = bid_on(fleet_of(stay(0, 4, **V2G | {"wear_cost_per_mwh": 100})), prices)
    assert won(bid, "ramp_up")[:2] == pytest.approx([10, 0])
    assert won(bid, "regulation_up")[:2] == pytest.approx([0, 10])


@pytest.mark.parametrize("regulation", [["reg_capacity_price"], ["reg_up_price", "reg_down_price"]])
@pytest.mark.parametrize("method", ["default", "published"])
def test_all_reserves_fit_the_fleet_even_if_every_top_step_clears(regulation, method):
    rng, columns = np.random.default_rng(0), [*regulation, "ramp_up_price", "ramp_down_price"]
    scenarios = [day_prices(**{c: rng.exponential(30, 24) for c in columns}) for _ in range(5)]
    bid = bid_on(fleet_of(*[stay(0, 8, energy_kwh=40)] * 5), *scenarios, method=method)
    both_ways = np.zeros(24)
    for curve in bid.curves[24:]:
        both_ways[(curve.start - T0) // HOUR] += len(RESERVES[curve.product].sides) * max(
            curve.quantities_kw
        )
    assert 40 < both_ways.max() <= 50 + 1e-9


def test_energy_is_rounded_to_the_nearest_quantity_that_the_fleet_can_draw():
    rules = {"quantity_tick_kw": 4, "min_quantity_kw": 4}
    fleet = fleet_of(
        *(stay(n, n + 1, energy_kwh=kwh, max_charge_kw=11) for n, kwh in enumerate([1, 3, 7, 11]))
    )
    assert won(bid_on(fleet, day_prices(), rules=rules))[:4].tolist() == [0, 4, 8, 8]


def test_the_site_limit_holds_for_power_and_reserve():
    fleet = fleet_of(stay(0, 4, energy_kwh=12), stay(0, 4, energy_kwh=12))
    bid = bid_on(fleet, day_prices(20, 30, 40, 50, reg_down_price=1), site_limit_kw=8)
    assert won(bid)[:4] == pytest.approx([8, 8, 8, 0], abs=0.11)
    assert (won(bid) + won(bid, "regulation_down")).max() <= 8


def test_what_cars_must_miss_is_reported():
    fleet = fleet_of(stay(0, 2, energy_kwh=28, max_charge_kw=7, vehicle_id="late"))
    bid = bid_on(fleet, day_prices())
    assert won(bid)[:2] == pytest.approx([7, 7])
    assert any("vehicle late" in text and "14 kWh short" in text for text in bid.warnings)
    limited = bid_on(fleet, day_prices(), site_limit_kw=5)
    assert won(limited)[:2] == pytest.approx([5, 5])
    assert limited.outcomes[0].unserved_kwh == pytest.approx(4)


def test_solar_power_is_sold_curtailed_at_negative_prices_and_held_as_reserve():
    prices = day_prices(50, -20, 50, reg_up_price=np.r_[0, 0, 70.0, np.zeros(21)])
    bid = bid_on(fleet_of(stay(5, 6, energy_kwh=0)), prices, solar_kw=[8, 8, 8] + [0] * 21)
    assert won(bid)[:3] == pytest.approx([-8, 0, 0])
    assert won(bid, "regulation_up")[2] == 8
    assert bid.outcomes[0].curtailed_kwh == pytest.approx(16)


def test_the_deviation_cap_keeps_the_load_near_the_award():
    fleet, scenarios = fleet_of(stay(0, 2, energy_kwh=10)), (day_prices(30), day_prices(70))
    free = bid_on(fleet, *scenarios)
    capped = bid_on(fleet, *scenarios, rules={"deviation_cap": 0.1})
    assert max(abs(o.load_kw - o.awards_kw["energy"]).max() for o in free.outcomes) >= 5
    for outcome in capped.outcomes:
        award = outcome.awards_kw["energy"]
        assert (abs(outcome.load_kw - award) <= 0.1 * award + 0.11).all()


def test_weight_on_the_worst_case_gives_up_a_cheaper_but_riskier_hour():
    fleet = fleet_of(stay(0, 2, energy_kwh=10))
    scenarios, rules = (day_prices(10), day_prices(80)), {"max_steps": 1, "deviation_fee": 5}
    neutral = bid_on(fleet, *scenarios, rules=rules)
    careful = bid_on(fleet, *scenarios, rules=rules, risk=Risk(cvar_weight=1, cvar_level=0.5))
    assert (neutral.expected_cost, expected.tail_cost(neutral, 0.5)) == pytest.approx((0.45, 0.8))
    assert (careful.expected_cost, expected.tail_cost(careful, 0.5)) == pytest.approx((0.5, 0.5))


def test_a_fleet_below_the_least_bid_is_told_so():
    bid = bid_on(fleet_of(stay(0, 2, energy_kwh=10)), day_prices(), rules={"min_quantity_kw": 100})
    assert not won(bid).any()
    assert any("below the market's least bid of 100 kW" in text for text in bid.warnings)


def test_a_product_that_cannot_be_bid_is_named():
    fleet = fleet_of(stay(0, 2, energy_kwh=10))
    with pytest.raises(MissingDataError, match="ramp_up needs ramp_up_price"):
        bid_on(fleet, day_prices(), products=("ramp_up",))
    with pytest.raises(InvalidInputError, match="regulation is not traded"):
        bid_on(fleet, day_prices(), products=("regulation",), rules={"regulation": "none"})
    bid = bid_on(fleet, day_prices(), rules={"regulation": "symmetric"})
    assert "leaves out regulation: there is no reg_capacity_price" in bid.warnings[0]


@given(fleets(), st.integers(0, 1000), st.sampled_from([None, 9.0]), st.integers(1, 3))
def test_curves_obey_the_market_and_the_fleets_power(fleet, seed, site_limit_kw, max_steps):
    rng = np.random.default_rng(seed)
    scenarios = [
        day_prices(*rng.normal(40, 60, 24), reg_capacity_price=rng.exponential(20, 24))
        for _ in range(3)
    ]
    rules = {"max_steps": max_steps, "quantity_tick_kw": 0.5, "price_tick": 0.1, "price_cap": 100}
    bid = bid_on(fleet, *scenarios, rules=rules, site_limit_kw=site_limit_kw)
    assert len(bid.curves) == 48
    for curve in bid.curves:
        there, kw = fleet.during(curve.start, curve.end), np.array(curve.quantities_kw)
        fed, drawn = there.max_discharge_kw.sum(), there.max_charge_kw.sum()
        assert len(kw) <= max_steps
        assert curve.prices[0] == (-500 if curve.product == "energy" else 0)
        assert curve.prices[-1] <= 100
        assert (np.diff(curve.prices) > 0).all()
        assert not (kw % 0.5).any()
        if curve.product == "energy":
            assert (np.diff(kw) < 0).all()
            assert -fed <= kw.min() <= kw.max() <= min(drawn, site_limit_kw or np.inf)
        else:
            assert (np.diff(kw) > 0).all()
            assert 0 <= kw.min() <= kw.max() <= drawn + fed


@given(
    st.sampled_from(["energy", "regulation"]),
    st.lists(st.integers(-20, 20), min_size=1, max_size=5, unique=True),
    st.lists(st.integers(-50, 50), min_size=5, max_size=5),
)
def test_blocks_win_what_the_curve_wins_at_every_price(product, prices, quantities):
    rules = MarketRules("UTC", price_floor=-25, price_cap=25, price_tick=1)
    ordered = sorted(quantities[: len(prices)], reverse=product == "energy")
    curve = make_curve(product, T0, T0 + HOUR, sorted(prices), ordered, rules)
    blocks = to_blocks(curve, rules.price_tick, rules.price_cap)
    for price in range(-25, 26):
        bought = sum(b.quantity_mw for b in blocks if b.side == "buy" and price <= b.price)
        sold = sum(b.quantity_mw for b in blocks if b.side == "sell" and price >= b.price)
        net = bought - sold if product == "energy" else sold
        assert 1000 * net == pytest.approx(curve.award_kw(price))
