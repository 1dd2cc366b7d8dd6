"""The plain program with variables for every car, and a check of a plan against the sessions."""

import numpy as np
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.program import Program
from fleetbid.core.model.slots import plug_in
from fleetbid.core.portfolio.assets.batteries import add_batteries
from tests.builders import fleet_of, stays

NOISE = 2e-4
limits = st.sampled_from([None, 5.0, 12.0, 20.0])


def plain_program(fleet, grid, limit_kw):
    """The program with no costs yet, its batteries, and the variables of the total power."""
    program, limit = Program(), np.inf if limit_kw is None else limit_kw
    batteries = add_batteries(program, plug_in(fleet, grid))
    total, balance = (
        program.variables(grid.steps, -limit, limit),
        program.equations("the limit", grid.steps),
    )
    batteries.add_power(program, balance)
    program.add(balance, total, -1.0)
    return program, batteries, total


def plain_cost(fleet, grid, price, limit_kw, solver="simplex"):
    """None if the site cannot serve everyone."""
    program, batteries, total = plain_program(fleet, grid, limit_kw)
    program.add_cost(total, price)
    program.add_cost(batteries.discharge, batteries.slots.wear_cost_per_mwh)
    try:
        return program.solve(Budget(), solver).objective * grid.step_hours / 1000
    except SolverError:
        return None


@st.composite
def real_fleets(draw, most=5):
    """With on/off cars and minimum powers too."""
    rows = draw(
        st.lists(stays(controls=("none", "delay", "adjust", "v2g")), min_size=1, max_size=most)
    )
    return fleet_of(
        *(row | {"min_charge_kw": draw(st.sampled_from([0, 1.4, 4.14]))} for row in rows)
    )


def check_followable(fleet, grid, schedule, limit_kw):
    """Step each car through its plan, from the fleet's own fields."""
    table = schedule.slots.table(schedule.power_kw)
    assert limit_kw is None or np.abs(table.sum(axis=0)).max() <= limit_kw + NOISE
    for car, power in enumerate(table):
        one = fleet.take(np.array([car]))
        _check_car(one, grid, power, schedule.shortfall_kwh[car])


def _check_car(car, grid, power, shortfall_kwh):
    there = np.minimum(grid.edges[1:], car.departure) - np.maximum(grid.times, car.arrival)
    share = np.maximum(there, 0) / grid.step_s
    assert (power <= car.max_charge_kw * share + NOISE).all()
    assert (power >= -car.max_discharge_kw * share - NOISE).all()
    gain = np.where(power > 0, power * car.efficiency, power / car.efficiency) * grid.step_hours
    level = car.level_at(grid.start) + np.cumsum(gain)
    assert (level <= car.ceiling_kwh + NOISE)[power > NOISE].all()
    assert (level >= car.kept_kwh - NOISE)[power < -NOISE].all()
    afterwards = car.gain_kw * max(car.departure[0] - grid.end, 0) / 3600
    owed = np.minimum(car.target_kwh, car.ceiling_kwh)
    assert level[-1] + afterwards + shortfall_kwh * car.efficiency >= owed - NOISE
    weak = np.flatnonzero((power > NOISE) & (power < car.min_charge_kw * share - NOISE))
    if len(weak) and car.control != "none":
        assert car.control == "delay"
        assert list(weak) == [np.flatnonzero(power > NOISE)[-1]]
        assert level[-1] >= car.goal_kwh - NOISE
