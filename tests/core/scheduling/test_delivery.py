import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import RESERVES, ReserveProduct, ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.headroom import SIDES, headroom_kw
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.assets.batteries import add_batteries
from fleetbid.core.portfolio.evaluate import for_any_time, shortfalls_kw
from fleetbid.core.portfolio.model import DeliveryTerms, add_delivery
from fleetbid.core.scheduling.objective import awarded
from fleetbid.core.scheduling.schedule import best_awards, make_schedule
from tests.builders import fleet_of, fleets, hours_grid, stay


def arrays(series):
    return {name: np.array(values, float) for name, values in series.items()}


def plan(fleet, price, awards, pay, rules, site_limit_kw=None, solar_kw=None):
    grid, price = hours_grid(len(price)), np.array(price, float)
    solar_kw = 0 * price if solar_kw is None else solar_kw
    held = arrays(awards or dict.fromkeys(("energy", *pay), 0 * price))
    objective = awarded(held, rules, grid, price, pay, site_limit_kw, solar_kw, "money")
    if awards is None:
        return best_awards(fleet, grid, objective, pay, Budget(), rules=rules)[0]
    return make_schedule(fleet, grid, objective, Budget())


def run(sessions, price, awards, pay=None, rules=None, **options):
    rules = MarketRules("UTC", **(rules or {}))
    return plan(fleet_of(*sessions), price, awards, arrays(pay or {}), rules, **options)


@pytest.mark.parametrize(("second_price", "load"), [(45, [10, 0]), (20, [0, 10])])
def test_it_deviates_only_where_the_saving_beats_the_fee(second_price, load):
    done = run([stay(0, 2, energy_kwh=10)], [50, second_price], {"energy": [10, 0]})
    assert done.total_kw == pytest.approx(load)


def test_the_deviation_cap_holds_back_a_paying_deviation():
    car, awards = stay(0, 2, energy_kwh=10), {"energy": [5, 5]}
    done = run([car], [50, 20], awards, rules={"deviation_cap": 0.2})
    assert done.total_kw == pytest.approx([4, 6])


def test_reserve_beyond_the_headroom_is_short():
    awards = {"energy": [5, 5, 5], "regulation": [8, 0, 0]}
    done = run([stay(0, 3, energy_kwh=15)], [50] * 3, awards, {"regulation": [30] * 3})
    assert done.delivered.short_kw["regulation"] == pytest.approx([3, 0, 0])


def test_steps_without_an_award_are_bought_at_their_price():
    done = run([stay(0, 2, energy_kwh=10)], [50, 45], {"energy": [0, np.nan]})
    assert done.total_kw == pytest.approx([0, 10])


def test_foresight_sells_the_regulation_that_pays():
    done = run([stay(0, 2, energy_kwh=10)], [50, 49], None, {"regulation": [30, 0]})
    assert done["energy"] == pytest.approx([5, 5])
    assert done["regulation"] == pytest.approx([5, 0])


def test_foresight_sells_a_reserve_in_its_blocks():
    """By the hour it would sell in the first and the third. The first block's mean is the lower."""
    rules = {"reserves": (ReserveRules("fcr", interval_minutes=120, sustain_minutes=0),)}
    pay = {"fcr": [30] * 4}
    done = run([stay(0, 4, energy_kwh=10)], [40, 50, 42, 52], None, pay, rules)
    assert done["fcr"] == pytest.approx([5, 5, 0, 0])


def test_solar_lifts_the_site_limit_and_is_curtailed_at_a_negative_price():
    cars, sun = [stay(0, 1, energy_kwh=9)], np.array([4.0, 4.0])
    done = run(cars, [50, -50], {"energy": [5, 0]}, site_limit_kw=5, solar_kw=sun)
    assert done.total_kw == pytest.approx([9, 0])
    assert done.delivered.solar_kw == pytest.approx([4, 0])


@given(fleets(), st.sampled_from(SIDES), st.sampled_from([15, 120]))
def test_the_reserve_counted_is_the_reserve_that_the_plan_leaves(fleet, side, sustain_minutes):
    product, rules = f"regulation_{side}", MarketRules("UTC", sustain_minutes=sustain_minutes)
    slots, program = plug_in(fleet, hours_grid(8)), Program()
    batteries, sold = add_batteries(program, slots), program.variables(8, 200, 200)
    terms = DeliveryTerms(
        np.linspace(20, 90, 8),
        np.zeros(8),
        {product: rules.reserve(product)},
        {product: np.full(8, 10.0)},
    )
    sites = Connections.single(-np.inf, np.inf, np.zeros(8))
    awards = {"energy": program.variables(8, high=0), product: sold}
    delivery = add_delivery(program, [batteries], sites, awards, terms)
    for variables, cost in [*delivery.costs, (batteries.discharge, 30.0)]:
        program.add_cost(variables, cost)
    solution = program.solve(Budget())
    left = slots.by_step(
        headroom_kw(slots, batteries.power_kw(solution), side, sustain_minutes / 60)
    )
    assert 200 - solution[delivery.short[product]] == pytest.approx(left, abs=1e-5)


def test_a_discharging_car_has_the_room_down_that_does_not_overfill_it():
    """From full, it feeds 4 kW for an hour. Drawing 4 kW more just leaves it full again."""
    car = stay(
        0, 3, capacity_kwh=50, soc_arrival=0.8, soc_target=0.8, max_discharge_kw=10, efficiency=0.9
    )
    slots = plug_in(fleet_of(car), hours_grid(3))
    assert headroom_kw(slots, np.array([-4.0, 0, 0]), "down", 1.0)[0] == pytest.approx(4.0)


def test_scarce_room_goes_to_the_reserves_that_pay_most_for_it():
    reserves = {"a": ReserveProduct("", 1, 0.2), "b": ReserveProduct("", 0.2, 1)}
    room, sold = arrays({"up": [4], "down": [100]}), arrays({"a": [10], "b": [10]})
    short = shortfalls_kw(for_any_time(room), sold, reserves, arrays({"a": [30], "b": [10]}))
    assert (short["a"][0], short["b"][0]) == pytest.approx((8, 0))


def test_each_site_carries_only_its_own_part_of_a_reserve():
    """Two 10 kW cars must draw 5 kW on average. The first site's 6 kW leave 1 kW of room down."""
    cars = fleet_of(*(stay(0, 2, energy_kwh=10, site_number=site) for site in (0, 1)))
    program, limit = Program(), np.array([[6.0, 6.0], [30.0, 30.0]])
    sites = Connections(
        -limit, limit, 0 * limit, np.full(2, -np.inf), np.full(2, np.inf), np.ones(2, bool)
    )
    sold = program.variables(1, cost=-1.0)[[0, 0]]
    terms = DeliveryTerms(
        np.zeros(2),
        np.zeros(2),
        {"regulation_down": RESERVES["regulation_down"]},
        {"regulation_down": np.full(2, 9.0)},
    )
    batteries = add_batteries(program, plug_in(cars, hours_grid(2)))
    awards = {"energy": program.variables(2), "regulation_down": sold}
    for variables, cost in add_delivery(program, [batteries], sites, awards, terms).costs:
        program.add_cost(variables, cost)
    assert program.solve(Budget())[sold] == pytest.approx([6, 6])
