import numpy as np
import pytest
from hypothesis import given

from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, SolverError, TimeLimitError
from fleetbid.core.lp.program import Program
from fleetbid.core.model.headroom import Endurance
from fleetbid.core.model.slots import plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.portfolio.assets.batteries import add_batteries
from tests.builders import T0, at, fleet_of, fleets, hours_grid, stay


def test_a_night_of_seven_hours_leaves_a_car_short():
    times = {"arrival": at("2026-03-28T22:00+01:00"), "departure": at("2026-03-29T06:00+02:00")}
    fleet = fleet_of(stay(0, 0, energy_kwh=52, max_charge_kw=7) | times)
    slots = plug_in(fleet, TimeGrid.between(*times.values(), 15))
    assert slots.low_kwh[-1] == pytest.approx(49)
    assert unreachable_kwh(fleet, times["arrival"]) == pytest.approx([3])


def test_part_of_a_step_can_be_used():
    slots = plug_in(fleet_of(stay(0, 1 / 6, energy_kwh=5, max_charge_kw=12)), hours_grid(1, 15))
    assert slots.charge_kw == pytest.approx([8])


def test_a_stay_at_the_edges_of_a_run():
    slots = plug_in(fleet_of(stay(-1, 3, energy_kwh=25)), hours_grid(2))
    assert slots.baseline_kw == pytest.approx([10, 5])
    assert slots.low_kwh[-1] == pytest.approx(5)


def test_a_measured_charge_replaces_charging_on_arrival():
    fleet = fleet_of(
        stay(-2, 3, energy_kwh=25, delivered_kwh=4),
        stay(-2, 3, energy_kwh=25, delivered_kwh=4, measured_at=T0 - HOUR),
    )
    assert fleet.level_at(T0) == pytest.approx([4, 14])


def test_a_car_over_its_ceiling_draws_nothing_and_keeps_its_target():
    battery = {"capacity_kwh": 100, "soc_arrival": 0.95, "soc_target": 0.9, "soc_max": 0.8}
    slots = plug_in(fleet_of(stay(0, 3, max_discharge_kw=10, **battery)), hours_grid(3))
    assert slots.charge_kw.tolist() == [0, 0, 0]
    assert slots.low_kwh == pytest.approx([-5, -5, -5])


def test_a_stay_without_a_need_is_named():
    with pytest.raises(InvalidInputError, match=r"vehicle van .* needs energy_kwh"):
        fleet_of(stay(0, 1, vehicle_id="van"))


@given(fleets())
def test_charging_on_arrival_keeps_every_limit(fleet):
    slots = plug_in(fleet, hours_grid(8, 30))
    gained = slots.table(slots.baseline_kw * slots.efficiency / 2).cumsum(axis=1)
    level = gained[slots.battery, slots.step]
    assert (slots.baseline_kw <= slots.charge_kw + 1e-9).all()
    assert ((slots.low_kwh - 1e-9 <= level) & (level <= slots.high_kwh + 1e-9)).all()


@pytest.mark.parametrize("solver", ["simplex", "interior", "glop", "scip"])
def test_the_cheapest_plan_of_two_cars(solver):
    fleet = fleet_of(stay(0, 4, energy_kwh=15), stay(2, 4, energy_kwh=12))
    program, slots = Program(), plug_in(fleet, hours_grid(4))
    batteries = add_batteries(program, slots)
    program.add_cost(batteries.charge, np.array([0.1, 0.02, 0.05, 0.2])[slots.step])
    solution = program.solve(Budget(), solver)
    assert slots.by_step(batteries.power_kw(solution)) == pytest.approx([0, 10, 15, 2])
    assert solution.objective == pytest.approx(1.35)


def test_reserve_needs_the_energy_to_sustain_it():
    car = stay(0, 1, capacity_kwh=10, soc_arrival=0.1, soc_target=0, soc_max=1, max_discharge_kw=10)
    program = Program()
    batteries = add_batteries(program, plug_in(fleet_of(car), hours_grid(1)))
    program.add(program.equations("the limit", 1), batteries.charge)
    up, rows = program.variables(1, cost=-1.0), program.rows("the reserve", (1, 1), high=0.0)
    program.add(rows, up)
    batteries.add_headroom(program, {Endurance("up", 0.25): rows}, {})
    assert program.solve(Budget())[up] == pytest.approx([4])


def test_integers_are_whole_and_have_a_bound():
    program = Program()
    count = program.variables(1, cost=1.0, integer=True)
    program.add(program.rows("the limit", 1, low=2.5), count)
    solution = program.solve(Budget())
    assert (solution[count][0], solution.bound) == pytest.approx((3, 3))


def test_an_impossible_program_and_a_spent_budget_are_told_apart():
    program = Program()
    program.add(program.rows("the limit", 1, low=2.0), program.variables(1, high=1.0))
    with pytest.raises(SolverError, match="infeasible"):
        program.solve(Budget())
    with pytest.raises(TimeLimitError, match="time_limit_s"):
        program.solve(Budget(0))
