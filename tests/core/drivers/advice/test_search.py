from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.subgradient import climb, climb_on_replay, most_reserve, room_kwh
from fleetbid.core.drivers.advice.advise import best_by_mode
from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import BAND_HOURS
from fleetbid.core.drivers.advice.problem import Margins, pose
from fleetbid.core.drivers.advice.search import search
from fleetbid.core.market.tariff import Tariff
from tests.builders import stays
from tests.core.drivers.advice.cases import SYMMETRIC, UP_DOWN, paper_car, stay_of

PAPER_CARS = [paper_car(13, 18), paper_car(0, 6), paper_car(13, 18, soc_target=0.85)]
MARKETS = st.sampled_from([SYMMETRIC, UP_DOWN, {"reg_capacity_price": 8.0}])


def brute_force(stay, problem, wear, margins):
    """Every sequence of base powers, and in each hour every offer, band and quote, in kWh."""
    car, price_days, best = stay.limits, stay.inputs.price_days, -np.inf
    for moves in product(range(len(problem.up_kw)), repeat=len(stay.hours)):
        levels = np.cumsum(moves) * problem.step_kwh
        if not car.goal_kwh - 1e-9 <= levels[-1] <= car.ceiling_kwh + 1e-9:
            continue
        total = -(np.array(moves) * problem.step_kwh / car.efficiency) @ stay.price
        for n, (hour, move, level) in enumerate(zip(stay.hour, moves, levels, strict=True)):
            due = max(car.goal_kwh - stay.gain_kw * (len(moves) - 1 - n), car.floor_kwh)
            room = min(level - due, car.ceiling_kwh - level) // (problem.step_kwh - 1e-9)
            up, down = problem.up_kw[move, :, None, None], problem.down_kw[move, :, None, None]
            earned, square_cycle = stay.inputs.bands.T[:, :, None]
            chance = price_days.weights[:, None] * price_days.clears[:, hour]
            pay = up * (price_days.up_pay[:, hour] @ chance)
            pay = pay + down * (price_days.down_pay[:, hour] @ chance)
            pay = pay + (up + down) / 2 * (price_days.mileage_pay[:, hour] @ chance)
            cost = wear * square_cycle * ((up + down) / 2) ** 2
            cost += problem.fed_kwh[move, :, None, None] * problem.feed_cost[n]
            needed = margins.room_per_band * BAND_HOURS[:, None] * (up + down) / 2
            fits = needed <= room * problem.step_kwh
            total += max(0, np.where(fits, earned * pay - chance.sum(axis=0) * cost, 0).max())
        best = max(best, total)
    return best


@pytest.mark.parametrize("wear", [0.0, 0.1, 2.0])
@pytest.mark.parametrize("prices", [SYMMETRIC, UP_DOWN, {**SYMMETRIC, "reg_capacity_price": 0.0}])
def test_the_search_finds_what_brute_force_finds(prices, wear):
    prices = {name: price * np.resize([1, 3, 0.2, 2], 48) for name, price in prices.items()}
    car = paper_car(1, 5, soc_target=0.7, soc_max=0.8, wear_cost_per_mwh=30.0)
    stay, margins = stay_of(car, prices=prices, sustain_minutes=0), Margins(room_per_band=1.0)
    problem = pose(stay, stay.inputs.price_days, stay.limits_in("bidirectional"), margins, 4)
    revenue, path = search(problem, wear)
    assert (path[:, 1] >= 0).any()
    assert revenue == pytest.approx(brute_force(stay, problem, wear, margins))


@pytest.mark.parametrize("mode", ["unidirectional", "bidirectional"])
@pytest.mark.parametrize("session", PAPER_CARS)
def test_the_published_search_does_no_better_on_the_same_hourly_model(session, mode):
    stay = stay_of(session)
    car, wear, margins = stay.limits_in(mode), stay.wear_per_square_kwh(130), Margins()
    problem = pose(stay, stay.inputs.price_days, car, margins)

    def revenue(base_kw):
        reserve, room = most_reserve(stay, car, base_kw), np.minimum(*room_kwh(stay, base_kw))
        reserve = np.minimum(reserve, room.clip(0) / margins.room_per_band / BAND_HOURS[:, None])
        earned, square_cycle = problem.bands.T[:, :, None]
        fed = reserve * stay.inputs.signal.mean_above(base_kw / np.maximum(reserve, 1e-9))
        value = earned * reserve * problem.expected[:, 0, 1:].sum(axis=1)
        value -= wear * square_cycle * reserve**2 + fed * problem.feed_cost
        return value.max(axis=0).clip(0).sum() - base_kw @ stay.price

    assert search(problem, wear)[0] >= revenue(climb(stay, revenue))


def test_on_whole_replays_the_published_search_earns_less_over_its_own_cases():
    """In all, not in each: climbing the replay itself can fit the days at hand more closely."""
    ours = published = 0
    for stay in map(stay_of, PAPER_CARS):
        for mode, earned in list(best_by_mode(stay, 130).items())[1:]:
            ours += earned.expected_net
            published += climb_on_replay(stay, mode, 130).expected_net
    assert ours > published


def later(session):
    return session | {
        "arrival": session["arrival"] + 3600,
        "departure": session["departure"] + 9000,
    }


@given(stays(controls=("v2g",)).map(later), MARKETS)
def test_more_freedom_never_loses_and_a_dearer_battery_never_gains(session, prices):
    stay = stay_of(session, prices=prices)
    revenue = np.array(
        [
            [earned.expected_net for earned in best_by_mode(stay, cost).values()]
            for cost in (0, 130, 131, 2000)
        ]
    )
    assert (np.diff(revenue, axis=1) >= 0).all()
    assert (np.diff(revenue, axis=0) <= 1e-12).all()


@given(stays(controls=("v2g", "adjust")).map(later), MARKETS)
def test_offers_fit_the_charger_and_base_power_alone_reaches_the_target(session, prices):
    stay = stay_of(session, prices=prices)
    for mode, earned in best_by_mode(stay, 130).items():
        base, offers = earned.plan.base_kw, earned.plan.offers
        lowest = -session["max_discharge_kw"] if mode == "bidirectional" else 0
        assert (base - offers.up_kw >= lowest - 1e-6).all()
        assert (base + offers.down_kw <= session["max_charge_kw"] + 1e-6).all()
        needed = stay.car.target_kwh[0] / session["efficiency"] - stay.shortfall_kwh
        assert base.sum() >= needed - 1e-6
        assert prices is UP_DOWN or (offers.up_kw == offers.down_kw).all()


def test_a_dearer_battery_is_cycled_less():
    stay = stay_of(paper_car(12, 22))
    bands = [best_by_mode(stay, c)["bidirectional"].plan.offers.band_kwh for c in (50, 1500, 9000)]
    assert all(dear.sum() < cheap.sum() for cheap, dear in pairwise(bands))


@given(stays(controls=("v2g", "adjust")).map(later), MARKETS, st.sampled_from([0.2, 1.0]))
def test_no_offer_loses_money_on_a_day_that_it_clears(session, prices, scale):
    stay = stay_of(session, prices={name: price * scale for name, price in prices.items()})
    for earned in best_by_mode(stay, 400).values():
        assert (earned.net_revenue.mean(axis=0) >= -earned.plan.cost - 1e-9).all()


def test_no_quote_is_under_what_following_the_signal_costs():
    car = paper_car(12, 22, wear_cost_per_mwh=30.0)
    stay = stay_of(car, prices={"reg_capacity_price": 30.0}, tariff=Tariff.flat(0.2))
    earned = best_by_mode(stay, 130)["bidirectional"]
    offers = earned.plan.offers
    cleared = settle(earned.plan, stay.inputs.signal, 130, 0 * earned.quote)
    cost = cleared.expected_wear + cleared.expected(cleared.charging_cost) - earned.plan.cost
    assert earned.quote[offers.made].min() >= 1000 * cost / offers.up_kw.sum() > 1


@pytest.mark.parametrize(
    ("column", "sold", "unsold"),
    [("reg_up_price", "up_kw", "down_kw"), ("reg_down_price", "down_kw", "up_kw")],
)
def test_a_side_with_no_price_is_not_offered(column, sold, unsold):
    offers = best_by_mode(stay_of(paper_car(), prices={column: 50.0}), 130)["bidirectional"]
    assert getattr(offers.plan.offers, sold).any()
    assert not getattr(offers.plan.offers, unsold).any()
