"""Reserves with terms of their own: blocks, gates, pay as bid and availability."""

from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, PriceScenario, Risk
from fleetbid.core.bidding.problem import BidProblem, PricePath, Scenario
from fleetbid.core.bidding.solve import choose_curves
from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import Curve, award_curves, award_pay
from fleetbid.core.market.presets import PRESETS
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.slots import plug_in
from fleetbid.core.model.timegrid import HOUR
from fleetbid.service.resources.markets import MarketSettings
from tests.builders import T0, fleet_of, hours_grid, prices_on, stay

DAY = date(2026, 1, 5)
BATTERY = {"max_discharge_kw": 10, "capacity_kwh": 200, "soc_arrival": 0.5, "soc_max": 1}
BATTERY |= {"energy_kwh": 0, "wear_cost_per_mwh": 500}


def market(*reserves, **rules):
    return MarketRules("UTC", regulation="none", reserves=reserves, sustain_minutes=0, **rules)


def bid_on(fleet, rules, *scenarios, day=DAY, awards=None, **options):
    grid = rules.intervals(day)
    given = tuple(
        PriceScenario(1 / len(scenarios), prices_on(grid, **{"da_price": 50} | columns))
        for columns in scenarios
    )
    inputs = BidInputs(day, rules, Prices({}), fleet, awards=awards or {})
    return make_bid(inputs, BidOptions("planned", price_scenarios=given, **options), Budget())


def curves_of(bid, product):
    return [curve for curve in bid.curves if curve.product == product]


def awarded(first_h, *kw, price=np.nan):
    start = T0 + HOUR * (first_h + np.arange(len(kw)))
    return Awarded(StepSeries(start, start + HOUR, np.array(kw, float)), np.full(len(kw), price))


def test_products_share_the_room_on_each_side():
    rules = market(ReserveRules("fcr_d_up", 1, 0.2), ReserveRules("fcr_d_down", 0.2, 1))
    car = stay(0, 1, **BATTERY | {"max_charge_kw": 12, "max_discharge_kw": 12})
    bid = bid_on(fleet_of(car), rules, {"fcr_d_up_price": 30, "fcr_d_down_price": 30})
    assert [curves_of(bid, p)[0].award_kw(30) for p in ("fcr_d_up", "fcr_d_down")] == [10, 10]
    assert curves_of(bid, "fcr_d_up")[0].prices == (0,)


@pytest.mark.parametrize(("day", "first_hours"), [(date(2026, 3, 29), 3), (date(2026, 10, 25), 5)])
def test_four_hour_blocks_follow_the_clock_when_it_changes(day, first_hours):
    rules = replace(market(ReserveRules("fcr", interval_minutes=240)), timezone="Europe/Berlin")
    grid = rules.intervals(day)
    # The car leaves an hour into the third block, which it therefore cannot sell.
    car = fleet_of(stay(0, first_hours + 5, **BATTERY)).shifted(grid.start - T0)
    bid = bid_on(car, rules, {"fcr_price": 20}, day=day)
    curves = curves_of(bid, "fcr")
    assert [(c.end - c.start) // HOUR for c in curves] == [first_hours, 4, 4, 4, 4, 4]
    assert [c.start for c in curves] == rules.blocks(day, "fcr")[:-1].tolist()
    assert [c.award_kw(20) for c in curves] == [10, 10, 0, 0, 0, 0]
    assert bid.expected_cost == pytest.approx(-(first_hours + 4) * 10 * 20 / 1000)


def test_half_hourly_regulation_gets_two_curves_an_hour():
    rules = replace(
        PRESETS["pjm"], timezone="UTC", quantity_tick_kw=1, min_quantity_kw=0, sustain_minutes=0
    )
    bid = bid_on(fleet_of(stay(0, 1, **BATTERY)), rules, {"reg_capacity_price": 20})
    assert [c.award_kw(20) for c in curves_of(bid, "regulation")] == [10, 10] + [0] * 46


@pytest.mark.parametrize(("high", "offer", "pay"), [(30, 30, 15), (15, 10, 10)])
def test_an_offer_that_is_paid_as_bid_is_priced_for_its_expected_pay(high, offer, pay):
    rules = market(ReserveRules("afrr_down", pay="bid"))
    scenarios = {"afrr_down_price": 10}, {"afrr_down_price": high}
    bid = bid_on(fleet_of(stay(0, 1, **BATTERY)), rules, *scenarios)
    curve = curves_of(bid, "afrr_down")[0]
    assert (curve.prices, curve.quantities_kw) == ((0, offer), (0, 10))
    assert bid.expected_cost == pytest.approx(-10 * pay / 1000)


def test_each_rise_of_a_curve_that_is_paid_as_bid_earns_its_own_price():
    rules = market(ReserveRules("afrr_up", pay="bid"), performance_score=0.5)
    curve = Curve("afrr_up", T0, T0 + 2 * HOUR, (0, 10, 20, 90), (0, 30, 40, 100))
    prices = prices_on(hours_grid(3), afrr_up_price=[10, 40, 8])
    won = award_curves([curve], prices, rules)["afrr_up"]
    assert (won.quantity_kw.values.tolist(), won.price.tolist()) == ([40], [12.5])
    assert award_pay("afrr_up", won, rules, prices, hours_grid(3)).tolist() == [6.25, 6.25, 4]


def test_a_later_gate_leaves_what_is_sold_its_room_however_well_it_pays():
    rules = market(ReserveRules("fcr", gate_closure=time(8)), ReserveRules("afrr_up"))
    fleet, prices = (
        fleet_of(stay(0, 1, **BATTERY)),
        {"da_price": 200, "fcr_price": 1, "afrr_up_price": 90},
    )
    first = bid_on(fleet, rules, prices)
    assert (first.problem.rules.gate_closure, first.problem.offered) == (
        time(8),
        first.problem.products,
    )
    later = bid_on(fleet, rules, prices, awards={"fcr": awarded(0, 4, price=7)})
    assert not curves_of(later, "fcr")
    assert curves_of(later, "afrr_up")[0].award_kw(90) == 6
    assert later.expected_cost == pytest.approx(-(4 * 7 + 6 * 90) / 1000)
    # Bidding the first gate again reads none of the day's awards.
    again = bid_on(fleet, rules, prices, awards={"fcr": awarded(0, 4)}, gate=time(8))
    assert again.curves == first.curves
    with pytest.raises(InvalidInputError, match="08:00 or 11:00"):
        bid_on(fleet, rules, prices, gate=time(9))


def test_a_reserve_that_closes_after_energy_is_bid_on_the_energy_that_was_won():
    rules = market(ReserveRules("fcr_d_up", gate_closure=time(18)), deviation_fee=5)
    fleet = fleet_of(stay(0, 3, energy_kwh=10))
    bid = bid_on(fleet, rules, {"fcr_d_up_price": 20}, awards={"energy": awarded(0, 3, 7, 0)})
    assert bid.problem.offered == ("fcr_d_up",)
    assert [curve.award_kw(20) for curve in bid.curves[:3]] == [3, 7, 0]


def test_energy_that_was_bought_for_the_evening_is_not_bought_again():
    fleet = fleet_of(stay(-2, 2, energy_kwh=10), stay(-2, -1, energy_kwh=5))
    prices = {"da_price": [45] + [50] * 23}
    for awards, kw in [({}, 10), ({"energy": awarded(-2, 5, 6)}, 4)]:
        bid = bid_on(fleet, market(), prices, awards=awards)
        assert bid.outcomes[0].awards_kw["energy"].sum() == pytest.approx(kw)


@pytest.mark.parametrize(("chance", "kw"), [(0.95, 1), (0.9, 2), (0.75, 5)])
def test_min_availability_sells_the_order_statistic_that_a_new_day_reaches(chance, kw):
    rules = market(ReserveRules("fcr", min_availability=chance), shortfall_penalty=0)
    grid, flat = hours_grid(1), np.full(1, 50.0)
    path = PricePath({"energy": flat, "fcr": flat}, {"fcr": flat}, flat)
    days = [
        stay(0, 1, **BATTERY | {"max_charge_kw": n, "max_discharge_kw": n}) for n in range(1, 20)
    ]
    scenarios = tuple(Scenario(1, plug_in(fleet_of(car), grid), path, np.zeros(1)) for car in days)
    problem = BidProblem(rules, grid, grid, ("energy", "fcr"), scenarios)
    sold = choose_curves(problem, Risk(max_shortfall=1), Budget()).curves[1].award_kw(50)
    assert sold == kw


def test_a_stored_market_keeps_its_rules_when_its_preset_changes():
    stored = MarketSettings(timezone="UTC").model_dump(mode="json") | {"preset": "nordpool"}
    for name in ("reserves", "deviation_fee_per_mwh", "country"):
        del stored[name]
    assert MarketSettings.model_validate(stored).rules() == MarketRules("UTC")


def test_lots_given_beside_a_preset_hold_for_its_reserves():
    assert MarketSettings(preset="ercot").rules().least_kw("regulation_up") == 100
    small = MarketSettings(preset="germany", quantity_tick_kw=1, min_quantity_kw=5).rules()
    assert (small.least_kw("fcr"), small.reserve("afrr_up").pay) == (5, "bid")


@pytest.mark.parametrize(
    ("reserves", "message"),
    [
        ([{"product": "fcr", "up": 0, "down": 0}], "must take room"),
        ([{"product": "fcr"}, {"product": "fcr"}], r"reserves\[1\]: fcr is listed twice"),
        ([{"product": "fcr", "price_floor": -1}], "greater than or equal to 0"),
    ],
)
def test_reserves_that_make_no_sense_are_refused(reserves, message):
    with pytest.raises(ValueError, match=message):
        MarketSettings(timezone="UTC", reserves=reserves)
