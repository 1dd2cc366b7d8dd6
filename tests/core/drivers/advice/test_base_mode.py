from datetime import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.plans import base_plan
from fleetbid.core.lp.program import Program
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.assets.batteries import add_batteries
from tests.builders import fleet_of, stay, stays
from tests.core.drivers.advice.cases import paper_car, setting_for, stay_of


@pytest.mark.parametrize(
    ("arrival", "departure", "target", "cost"),
    [(13, 18, 0.75, 5.93), (0, 6, 0.75, 3.89), (13, 18, 0.85, 7.41)],
)
def test_the_published_costs(arrival, departure, target, cost):
    tariff = Tariff.from_periods([(time(0), time(8), 0.2982), (time(8), time(0), 0.4545)])
    plan = base_plan(stay_of(paper_car(arrival, departure, soc_target=target), tariff=tariff))
    assert round(plan.cost, 2) == cost


def test_a_tariff_that_changes_within_the_hour_is_followed_to_the_minute():
    tariff = Tariff.from_periods([(time(0, 30), time(1, 30), 0.1), (time(1, 30), time(0, 30), 0.3)])
    plan = base_plan(stay_of(stay(0, 3, energy_kwh=10), tariff=tariff))
    assert plan.base_kw == pytest.approx([5, 5, 0])
    assert plan.cost == pytest.approx(1.0)


def test_at_one_price_the_car_charges_as_early_as_it_can():
    plan = base_plan(stay_of(stay(0.5, 4, energy_kwh=12), tariff=Tariff.flat(0.2)))
    assert plan.base_kw == pytest.approx([5, 7, 0, 0])


def test_a_car_that_cannot_be_controlled_charges_on_arrival():
    plan = base_plan(stay_of(stay(22, 27, energy_kwh=10, control="none")))
    assert plan.base_kw == pytest.approx([10, 0, 0, 0, 0])


@given(
    stays(controls=("adjust",)).filter(lambda session: session["arrival"] % 86400 < 43200),
    st.lists(st.sampled_from([-0.05, 0.1, 0.2, 0.3]), min_size=24, max_size=24),
)
def test_the_cost_is_that_of_a_linear_program(session, by_hour):
    fleet, tariff = fleet_of(session), Tariff(np.repeat(by_hour, 60))
    inputs = setting_for(fleet, prices={}, tariff=tariff)
    grid, program = inputs.hours.with_step(5), Program()
    slots = plug_in(fleet, grid)
    price = tariff.mean_on(grid, "UTC")[slots.step]
    program.add_cost(add_batteries(program, slots).charge, price * grid.step_hours)
    cheapest = program.solve(Budget()).objective
    assert base_plan(SessionPeriods.of(fleet, inputs)).cost == pytest.approx(cheapest, abs=1e-6)
