import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.flexibility import fleet as module
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.flexibility.fleet import fleet_flexibility
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.datasets.overnight import sample_fleet
from tests.builders import fleet_of, fleets, hours_grid, stay
from tests.core.scheduling.reference import limits, plain_program, real_fleets

GRID = hours_grid(8)
steps = st.integers(0, 7)


def bounds(stays, hours, limit=None, step_minutes=60):
    found = fleet_flexibility(fleet_of(*stays), hours_grid(hours, step_minutes), limit, Budget())
    return {name: values.round(6).tolist() for name, values in vars(found.total).items()}


def test_one_adjustable_car():
    assert bounds([stay(0, 3, energy_kwh=15)], 3) == {
        "min_power_kw": [0, 0, 0],
        "max_power_kw": [10, 10, 10],
        "min_energy_kwh": [0, 5, 15],
        "max_energy_kwh": [10, 15, 15],
        "baseline_kw": [10, 5, 0],
        "up_kw": [10, 5, 0],
        "down_kw": [0, 0, 0],
    }


def test_a_v2g_car_reaches_its_reserve_first_and_never_goes_under_it():
    charge = {"soc_arrival": 0.1, "soc_reserve": 0.3, "soc_target": 0.4, "soc_max": 0.6}
    found = bounds([stay(0, 4, capacity_kwh=50, max_discharge_kw=10, **charge)], 4)
    assert found["min_energy_kwh"] == [10, 10, 10, 15]
    assert found["up_kw"] == [0, 5, 5, 0]
    assert found["down_kw"] == [0, 5, 10, 10]


def test_a_short_stay_uses_its_part_of_a_step():
    found = bounds([stay(0, 1 / 6, energy_kwh=5, max_charge_kw=12)], 0.25, step_minutes=15)
    assert (found["max_power_kw"], found["max_energy_kwh"]) == ([8], [2])


@pytest.mark.parametrize(
    ("options", "up_kw"),
    [({}, 5), ({"min_charge_kw": 6}, 4), ({"control": "delay"}, 0), ({"control": "none"}, 0)],
)
def test_up_capacity_depends_on_the_control(options, up_kw):
    assert bounds([stay(0, 2, energy_kwh=15, **options)], 2)["up_kw"][0] == up_kw


def test_a_full_site_has_no_flexibility():
    found = bounds([stay(0, 2, energy_kwh=10)] * 2, 2, limit=10)
    assert found["min_power_kw"] == found["baseline_kw"] == found["max_power_kw"] == [10, 10]
    assert found["up_kw"] == found["down_kw"] == [0, 0]


def extreme(fleet, limit, step, sign, cumulative=False, after_baseline=False):
    """The plain program's least or most. None if the site cannot serve everyone."""
    program, batteries, total = plain_program(fleet, GRID, limit)
    wanted = total[0 if cumulative else step : step + 1]
    program.add_cost(wanted, sign)
    if after_baseline is not False:
        before = batteries.slots.step < step
        followed = program.equations("the limit", int(before.sum()), after_baseline[before])
        program.add(followed, batteries.charge[before])
        program.add(program.equations("the limit", int(before.sum())), batteries.discharge[before])
    try:
        return program.solve(Budget())[wanted].sum()
    except SolverError:
        return None


@given(fleets(controls=("none", "adjust")), steps)
def test_charge_only_bounds_are_those_of_the_plain_program(fleet, step):
    found = fleet_flexibility(fleet, GRID, None, Budget()).total
    for sign, power, energy in (
        (1, found.min_power_kw, found.min_energy_kwh),
        (-1, found.max_power_kw, found.max_energy_kwh),
    ):
        assert power[step] == pytest.approx(extreme(fleet, None, step, sign), abs=1e-6)
        assert energy[step] == pytest.approx(extreme(fleet, None, step, sign, True), abs=1e-6)


@given(fleets(), limits, steps)
def test_up_capacity_is_what_the_plain_program_can_shed(fleet, limit, step):
    room = np.full(8, limit or np.inf)
    baseline = managed_baseline(fleet, GRID, room).slots.baseline_kw
    lowest = extreme(fleet, limit, step, 1, after_baseline=baseline)
    found = fleet_flexibility(fleet, GRID, limit, Budget())
    if lowest is not None and not found.held_back_kwh:
        offered = found.total.baseline_kw[step] - found.total.up_kw[step]
        assert offered >= lowest - 1e-3
        if limit is None or not fleet.max_discharge_kw.any():
            assert offered <= lowest + 1e-3


@given(real_fleets(), limits)
def test_the_baseline_and_its_capacities_lie_inside_and_the_parts_add_up(fleet, limit):
    found = fleet_flexibility(fleet, GRID, limit, Budget())
    total, parts = found.total, Envelope.summed(list(found.by_control.values()))
    base, most = total.baseline_kw, np.full(8, limit or np.inf)
    power = [-most, total.min_power_kw, base - total.up_kw, base, base + total.down_kw]
    assert (np.diff([*power, total.max_power_kw, most], axis=0) >= -1e-6).all()
    assert (
        np.diff([total.min_energy_kwh, base.cumsum(), total.max_energy_kwh], axis=0) >= -1e-6
    ).all()
    for name in ("baseline_kw", "up_kw", "down_kw"):
        assert getattr(parts, name) == pytest.approx(getattr(total, name), abs=1e-6)


def test_batches_change_nothing(monkeypatch):
    grid = hours_grid(24)
    fleet = sample_fleet(30, grid, v2g_share=0.3)
    whole = fleet_flexibility(fleet, grid, None, Budget()).total
    monkeypatch.setattr(module, "_BATCH_SLOTS", 5)
    for name, values in vars(fleet_flexibility(fleet, grid, None, Budget()).total).items():
        assert values == pytest.approx(getattr(whole, name))
