"""One order of priorities in schedules, bids and the dispatch. Efficiency is 1 and wear 0."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.bidding import expected
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.step import dispatch
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.lp import backends
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.evaluate import own_headroom, shortfalls_kw
from fleetbid.core.scheduling.objective import awarded, cheapest
from fleetbid.core.scheduling.schedule import make_schedule
from tests.builders import fleet_of, hours_grid, prices_on, stay
from tests.core.live import DAY_ONE, HOURS, RULES, run_day, sites_of, situation, sold

FLAT = 50.0


@pytest.mark.parametrize("scale", [1e-2, 1, 1e4])
@pytest.mark.parametrize("limit_kw", [25, 100])
def test_a_demand_charge_never_outbids_the_drivers_in_any_currency(limit_kw, scale):
    """44 kWh in three hours are 14.67 kW throughout."""
    fleet = fleet_of(*[stay(0, 3, energy_kwh=22, max_charge_kw=22, site_number=1)] * 2)
    sites, grid = sites_of(1, limit_kw, demand_charge_per_kw=15 * scale), hours_grid(3, 30)
    prices = prices_on(HOURS, da_price=FLAT * scale)
    objective = cheapest(np.full(6, FLAT * scale), connections_on(sites, grid, None, []))
    inputs = BidInputs(DAY_ONE, RULES, prices, fleet, sites=sites)
    bid = make_bid(inputs, BidOptions("planned", ("energy",), scenarios=1), Budget())
    day = run_day(fleet, sites, prices=prices, hours=3)
    for power_kw in (
        make_schedule(fleet, grid, objective, Budget()).total_kw,
        bid.outcomes[0].load_kw[:3],
        day.slots.by_step(day.power_kw),
    ):
        assert power_kw == pytest.approx(44 / 3, abs=0.01)


@pytest.mark.parametrize("step_minutes", [60, 15, 1])
def test_to_charge_less_a_car_needs_time_and_no_energy_in_store(step_minutes):
    fcr_n = ReserveRules("fcr_n", 1.34, 1.34, sustain_minutes=60)
    rules = MarketRules("UTC", reserves=(fcr_n,))
    fleet = fleet_of(*[stay(0, 12, energy_kwh=60, max_charge_kw=11)] * 20)
    awards = sold(energy=np.where(HOURS.times % 86400 < 12 * 3600, 100, 0))
    awards |= sold(fcr_n=np.where(HOURS.times % 86400 < 6 * 3600, 50, 0))
    known = situation(fleet)
    trading = replace(
        known.trading, rules=rules, prices=prices_on(HOURS, da_price=FLAT), awards=awards
    )
    found = dispatch(replace(known, step_s=60 * step_minutes, trading=trading), Budget())
    assert (found.setpoint_kw.sum(), found.held_kw["fcr_n"]) == pytest.approx((100, 50), abs=0.01)
    assert (found.up_kw.sum(), found.down_kw.sum()) == pytest.approx((50, 50), abs=0.01)


def test_each_reserve_keeps_its_own_endurance():
    """A 10 kW car has 4 kWh of room. They last 2 kW for an hour and 6 kW for 20 minutes."""
    rows = ReserveRules("fcr_n", 0, 1, sustain_minutes=60), ReserveRules("fcr_d_down", 0, 1, 20)
    reserves = {r.product: MarketRules("UTC", reserves=rows).reserve(r.product) for r in rows}
    slots = plug_in(fleet_of(stay(0, 9, energy_kwh=4)), hours_grid(1))
    headroom, worth = own_headroom(slots, np.zeros(1), reserves), {"fcr_n": 9.0, "fcr_d_down": 1.0}
    for asked_kw, missing_kw in (6, 0), (7, 1):
        awards = {"fcr_n": np.array([2.0]), "fcr_d_down": np.array([asked_kw], float)}
        short = shortfalls_kw(headroom, awards, reserves, worth)
        assert (short["fcr_n"][0], short["fcr_d_down"][0]) == pytest.approx((0, missing_kw))


def test_a_sold_reserve_is_held_though_dropping_it_would_pay():
    """Power costs 500 now and 20 later, and 5 kW of reserve up earn next to nothing."""
    prices = prices_on(
        HOURS, da_price=np.where(HOURS.times % 86400 < 3600, 500.0, 20), reg_up_price=0.01
    )
    known = situation(fleet_of(stay(0, 8, energy_kwh=20)))
    awards = sold(regulation_up=np.where(HOURS.times % 86400 < 3600, 5, 0))
    trading = replace(known.trading, rules=MarketRules("UTC"), prices=prices, awards=awards)
    found = dispatch(replace(known, trading=trading), Budget())
    assert (found.setpoint_kw[0], found.held_kw["regulation_up"]) == pytest.approx((5, 5), abs=1e-3)


@pytest.mark.parametrize("demand_charge", [0, 15])
@pytest.mark.parametrize("price", [100.0, 1e5])
def test_energy_that_a_limit_keeps_from_drivers_is_no_saving(price, demand_charge):
    fleet = fleet_of(*(stay(0, hours, energy_kwh=10, site_number=1) for hours in (1, 4)))
    prices = prices_on(HOURS, da_price=np.where(HOURS.times % 86400 < 3600, 3 * price, price))
    savings = []
    for limit_kw in 50, 8, 3, 1:
        sites = sites_of(1, limit_kw, demand_charge_per_kw=demand_charge)
        inputs = BidInputs(DAY_ONE, RULES, prices, fleet, sites=sites)
        bid = make_bid(inputs, BidOptions("planned", ("energy",), scenarios=1), Budget())
        savings.append(expected.on_arrival_cost(bid.problem) - bid.expected_cost)
    assert max(savings[1:]) <= savings[0] + 1e-6
    assert bid.outcomes[0].unserved_kwh == pytest.approx(16)


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(1, 30)), min_size=1, max_size=3),
    st.lists(st.tuples(st.integers(10, 200), st.integers(0, 12)), min_size=4, max_size=4),
    st.sampled_from([np.inf, 12.0]),
    st.sampled_from([60, 30, 15]),
)
def test_a_schedule_and_a_day_of_dispatch_serve_the_same_and_cost_the_same(
    cars, hours, limit_kw, step_minutes
):
    fleet = fleet_of(*(stay(0, leaves, energy_kwh=kwh) for leaves, kwh in cars))
    (price, energy_kw), each = np.array(hours, float).T, 60 // step_minutes
    grid, sites = hours_grid(4, step_minutes), Sites("UTC", limit_kw)
    price_kw = [
        np.resize(np.r_[own, [rest] * 20], HOURS.steps)
        for own, rest in ((price, 50), (energy_kw, 0))
    ]
    prices = prices_on(HOURS, da_price=price_kw[0])
    day = run_day(
        fleet, sites, prices=prices, hours=4, step_minutes=step_minutes, energy=price_kw[1]
    )
    price, energy_kw = price.repeat(each), energy_kw.repeat(each)
    connections = connections_on(sites, grid, None, [])
    objective = awarded({"energy": energy_kw}, RULES, grid, price, {}, connections, None, "money")
    planned_kw, live_kw = (
        make_schedule(fleet, grid, objective, Budget()).total_kw,
        day.slots.by_step(day.power_kw),
    )
    assert live_kw.sum() / each == pytest.approx(planned_kw.sum() / each, abs=0.02)
    planned, live = (price @ (kw + 0.2 * abs(kw - energy_kw)) for kw in (planned_kw, live_kw))
    assert live == pytest.approx(planned, rel=0.02)


def test_the_interior_method_is_not_begun_with_less_time_than_its_presolve(monkeypatch):
    asked = []
    helper = backends.model_builder_helper.ModelSolverHelper
    given_to = helper.set_solver_specific_parameters
    monkeypatch.setattr(
        helper,
        "set_solver_specific_parameters",
        lambda own, text: given_to(own, asked.append(text) or text),
    )
    program = Program()
    program.add(program.rows("the need", 1, low=1.0), program.variables(2, cost=1.0))
    for limit_s in 0.09, 60:
        backends.solve_linear(program.matrix_form(), "interior", limit_s)
    assert ["solver=ipm" in text for text in asked] == [False, True]
