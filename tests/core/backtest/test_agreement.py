"""A backtest in hindsight can earn only what a schedule can."""

from datetime import date

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from fleetbid.core.backtest.actuals import read_actuals, sites_of
from fleetbid.core.backtest.operation import Operation
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.market.curves import Curve, award_curves, clear_curves
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.scheduling.objective import awarded
from fleetbid.core.scheduling.schedule import make_schedule
from tests.builders import fleet_of, hours_grid, prices_on, stay, stays

DAY, HOURS = date(2026, 1, 5), hours_grid(36)
RULES = MarketRules("UTC")


def flat(product, quantities):
    edges = HOURS.edges.tolist()
    return [
        Curve(product, edges[n], edges[n + 1], (-500.0,), (kw,)) for n, kw in enumerate(quantities)
    ]


def both(fleet, price, energy_kw, reserve_kw, limit_kw, priority):
    prices = prices_on(HOURS, da_price=price, rt_price=price, reg_capacity_price=25.0)
    inputs = BidInputs(DAY, RULES, prices, fleet, limit_kw)
    day, curves = (
        read_actuals(RULES, prices, sites_of(inputs), DAY, ("regulation",)),
        flat("energy", energy_kw) + flat("regulation", reserve_kw),
    )
    operation = Operation(inputs, 0.0, priority)
    settled = operation.in_hindsight(day, award_curves(curves, prices, RULES), Budget())
    awards = clear_curves(curves, prices, day.horizon)
    objective = awarded(
        awards, RULES, day.horizon, day.day_ahead, day.pay, limit_kw, 0 * day.day_ahead, priority
    )
    return settled, make_schedule(fleet, day.horizon, objective, Budget())


@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.lists(stays(hours=3, controls=("none", "delay", "adjust", "v2g")), max_size=2),
    st.lists(
        st.tuples(st.integers(5, 200), st.integers(0, 12), st.integers(0, 4)),
        min_size=6,
        max_size=6,
    ),
    st.sampled_from([None, 8.0]),
    st.sampled_from(["awards", "money"]),
)
def test_a_schedule_and_a_backtest_give_the_same_power_and_bill(cars, hours, limit_kw, priority):
    price, energy, reserve = np.array(hours + [(50, 0, 0)] * 30, float).T
    fleet = fleet_of(stay(1, 3, energy_kwh=5, control="delay"), *cars)
    settled, schedule = both(fleet, price, energy, reserve, limit_kw, priority)
    assert settled.load_kw[0] == pytest.approx(schedule.total_kw[:96], abs=1e-6)
    price, energy, reserve = np.repeat([price, energy, reserve], 4, axis=1)
    gap, short = schedule.total_kw - energy, schedule.delivered.short_kw["regulation"]
    by_hand = price @ (schedule.total_kw + 0.2 * abs(gap)) - 25 * (reserve - 2 * short).sum()
    assert settled.bill.total - settled.bill.unserved == pytest.approx(
        by_hand / 4000 + schedule.wear_cost, abs=1e-6
    )


def test_an_on_off_car_cannot_follow_a_small_award_in_a_backtest_either():
    car, energy = stay(0, 4, energy_kwh=12, control="delay"), np.r_[[3.0] * 4, [0.0] * 32]
    settled, _ = both(fleet_of(car), 50.0, energy, 0 * energy, None, "money")
    # Four quarters at 10 kW, one at 8 and eleven at rest: (4 x 7 + 5 + 11 x 3) / 4.
    assert settled.deviation_kwh == pytest.approx(16.5)


def test_charging_on_arrival_serves_the_hurried_car_first():
    fleet = fleet_of(stay(0, 1, energy_kwh=10), stay(0, 4, energy_kwh=10))
    inputs = BidInputs(DAY, RULES, prices_on(HOURS, da_price=50.0, rt_price=50.0), fleet, 10.0)
    settled = Operation(inputs, 0.0).on_arrival(
        read_actuals(RULES, inputs.prices, sites_of(inputs), DAY, ()),
        award_curves(flat("energy", [0.0] * 36), inputs.prices, RULES),
    )
    assert settled.unserved_kwh == 0
    assert settled.load_kw[0, :9] == pytest.approx([10] * 8 + [0])
