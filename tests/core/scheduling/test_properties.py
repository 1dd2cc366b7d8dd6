"""Random fleets, against the plain program and brute force."""

import itertools
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.fleet import fleet_flexibility
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.chargers import connect
from fleetbid.core.model.headroom import headroom_kw
from fleetbid.core.model.slots import plug_in
from fleetbid.core.scheduling import relaxation, repair
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.scheduling.solvers import in_parts
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from tests.builders import fleet_of, fleets, hours_grid, stay
from tests.core.scheduling.reference import check_followable, limits, plain_cost, real_fleets

GRID, DAY = hours_grid(8, 60), hours_grid(24, 30)


def series(*values):
    return st.lists(st.sampled_from(values), min_size=8, max_size=8).map(
        lambda v: np.array(v, float)
    )


prices, targets = series(-80, 0, 20, 50, 200), series(-6, 0, 0, 5, 14)


@st.composite
def aims(draw):
    limit, form = draw(limits), draw(st.integers(0, 2))
    if form < 2:
        return limit, nearest(draw(targets), limit) if form else cheapest(draw(prices), limit)
    awards, pay = (
        {"regulation": draw(series(0, 3)), "energy": draw(targets)},
        {"regulation": np.full(8, 30.0)},
    )
    priority = draw(st.sampled_from(["awards", "money"]))
    return limit, awarded(
        awards, MarketRules("UTC"), GRID, draw(prices), pay, limit, np.zeros(8), priority
    )


@pytest.mark.parametrize("most_switches", [0, repair.MOST_SWITCHES])
@given(real_fleets(), aims())
def test_every_schedule_can_be_followed_and_lies_in_the_envelope(most_switches, fleet, purpose):
    limit, objective = purpose
    with patch.object(repair, "MOST_SWITCHES", most_switches):
        schedule = make_schedule(fleet, GRID, objective, Budget())
    check_followable(fleet, GRID, schedule, limit)
    assert not schedule.cut_short
    bounds, power = fleet_flexibility(fleet, GRID, limit, Budget()).total, schedule.total_kw
    if not schedule.missed_kwh.any():
        assert (power <= bounds.max_power_kw + 1e-3).all()
        assert (power >= bounds.min_power_kw - 1e-3).all()
        assert (power.cumsum() <= bounds.max_energy_kwh + 1e-3).all()
        assert (power.cumsum() >= bounds.min_energy_kwh - 1e-3).all()


@pytest.mark.parametrize("linear_slots", [0, relaxation.LINEAR_SLOTS])
@given(fleets(), series(0, 20, 50, 200), limits)
def test_the_cheapest_costs_what_the_plain_program_costs(linear_slots, fleet, price, limit):
    with patch.object(relaxation, "LINEAR_SLOTS", linear_slots):
        schedule = make_schedule(fleet, GRID, cheapest(price, limit), Budget())
    check_followable(fleet, GRID, schedule, limit)
    # The models differ where urgent charging alone overruns the site: we let it wait.
    waits = (schedule.slots.low_kwh < plug_in(fleet, GRID).low_kwh - 1e-6).any()
    if not waits and (cost := plain_cost(fleet, GRID, price, limit)) is not None:
        assert not schedule.missed_kwh.any()
        assert schedule.cost == pytest.approx(cost, abs=1e-4, rel=0 if linear_slots else 1e-3)
        assert schedule.cost_bound <= cost + 1e-4


@given(fleets(controls=("none", "adjust")), prices, limits)
def test_flows_agree_with_the_plain_program_at_negative_prices_too(fleet, price, limit):
    schedule = make_schedule(fleet, GRID, cheapest(price, limit), Budget())
    if (cost := plain_cost(fleet, GRID, price, limit)) is not None:
        assert schedule.cost == pytest.approx(cost, abs=1e-4)


@given(real_fleets(), prices, limits)
def test_the_total_of_a_schedule_is_a_deliverable_target(fleet, price, limit):
    first = make_schedule(fleet, GRID, cheapest(price, limit), Budget())
    if not first.missed_kwh.any():
        target = nearest(first.total_kw.round(6), limit)
        assert make_schedule(fleet, GRID, target, Budget()).deliverable


@given(
    st.lists(st.tuples(st.integers(1, 3), st.sampled_from([4, 7])), min_size=1, max_size=3), targets
)
def test_on_off_cars_come_as_near_as_brute_force(cars, target):
    stays = [stay(0, 4, energy_kwh=n * kw, max_charge_kw=kw, control="delay") for n, kw in cars]
    choices = [
        [kw * np.isin(range(4), on) for on in itertools.combinations(range(4), n)] for n, kw in cars
    ]
    best = min(np.abs(sum(plans) - target[:4]).sum() for plans in itertools.product(*choices))
    schedule = make_schedule(fleet_of(*stays), hours_grid(4), nearest(target[:4], None), Budget())
    assert schedule.deviation_kwh == pytest.approx(best, abs=1e-4)


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 4), st.integers(1, 9)), min_size=2, max_size=5
    )
)
def test_no_short_car_could_take_from_one_that_is_better_served(cars):
    fleet = fleet_of(*(stay(at, at + hours, energy_kwh=kw * hours) for at, hours, kw in cars))
    schedule = make_schedule(fleet, GRID, cheapest(np.arange(8.0), 8), Budget())
    slots, served = schedule.slots, 1 - schedule.shortfall_kwh / fleet.target_kwh
    spare, power = slots.table(slots.charge_kw - schedule.power_kw), slots.table(schedule.power_kw)
    for car in np.flatnonzero(schedule.shortfall_kwh):
        could = spare[car] > 1e-3
        assert power[:, could].sum(axis=0) == pytest.approx(8, abs=1e-3)
        assert (served[power[:, could].sum(axis=1) > 1e-3] <= served[car] + 1e-3).all()


def test_decomposition_proves_its_gap(monkeypatch):
    monkeypatch.setattr(relaxation, "LINEAR_SLOTS", 0)
    fleet, price = sample_fleet(120, DAY, v2g_share=0.3), sample_prices(DAY)
    schedule = make_schedule(fleet, DAY, cheapest(price, 200), Budget())
    check_followable(fleet, DAY, schedule, 200)
    assert schedule.cost_bound - 1e-4 <= plain_cost(fleet, DAY, price, 200) <= schedule.cost + 1e-4
    assert schedule.cost <= 1.001 * schedule.cost_bound


def test_a_fleet_planned_in_parts_delivers_awards_that_it_can(monkeypatch):
    monkeypatch.setattr(in_parts, "WHOLE_SLOTS", 0)
    monkeypatch.setattr(in_parts, "PART_SLOTS", 500)
    fleet, price = sample_fleet(60, DAY, v2g_share=0.3), sample_prices(DAY)
    witness = make_schedule(fleet, DAY, cheapest(price * 0, 70), Budget())
    slots = witness.slots
    up_kw = 0.7 * slots.by_step(headroom_kw(slots, witness.power_kw, "up", 1.0))
    awards, rules = (
        {"energy": witness.total_kw, "regulation_up": up_kw},
        MarketRules("UTC", sustain_minutes=60),
    )
    objective = awarded(awards, rules, DAY, price, {}, 70, np.zeros(48), "awards")
    schedule = make_schedule(fleet, DAY, objective, Budget())
    check_followable(fleet, DAY, schedule, 70)
    assert schedule.deliverable


def test_a_fleet_planned_in_parts_feeds_what_its_cheapest_plan_did(monkeypatch):
    """That plan shows that the award can be met. It takes every car to make room for it."""
    monkeypatch.setattr(in_parts, "WHOLE_SLOTS", 0)
    monkeypatch.setattr(in_parts, "PART_SLOTS", 150)
    grid = hours_grid(24)
    fleet, price = sample_fleet(60, grid, v2g_share=0.3), sample_prices(grid)
    fleet = replace(fleet, floor_kwh=-15 * (fleet.max_discharge_kw > 0))
    sold_kw = make_schedule(fleet, grid, cheapest(price, 150), Budget()).total_kw
    aim = awarded({"energy": sold_kw}, MarketRules("UTC"), grid, price, {}, 150, None, "awards")
    schedule = make_schedule(fleet, grid, aim, Budget())
    check_followable(fleet, grid, schedule, 150)
    assert schedule.deviation_kwh < 0.002 * abs(sold_kw).sum()


def test_two_cars_of_different_parts_trade_places_to_free_a_reserve(monkeypatch):
    """The first leaves after the second hour, so only the last has room up in it."""
    monkeypatch.setattr(in_parts, "WHOLE_SLOTS", 0)
    monkeypatch.setattr(in_parts, "PART_SLOTS", 2)
    grid, idle = hours_grid(4), [stay(0, 4, energy_kwh=0)] * 3
    fleet = fleet_of(stay(0, 2, energy_kwh=10), *idle, stay(0, 4, energy_kwh=10))
    awards = {"energy": np.array([10.0, 10, 0, 0]), "regulation_up": np.array([0.0, 10, 0, 0])}
    objective = awarded(awards, MarketRules("UTC"), grid, np.ones(4), {}, None, None, "awards")
    chargers, start_kw = connect(fleet, grid, objective.sites), np.zeros(18)
    start_kw[[1, 14]] = 10
    found = in_parts.improve(chargers, objective, start_kw, Budget())
    assert found.charge_kw[[0, 1, 14, 15]] == pytest.approx([10, 0, 0, 10])
