"""Properties of site batteries and intraday orders, and a program that was written apart."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from fleetbid.core.budget import Budget
from fleetbid.core.intraday import orders as front
from fleetbid.core.intraday.book import Book, Quotes
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.site_batteries import battery_stays, with_batteries
from fleetbid.core.model.sites import Site, SiteBattery, Sites
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from tests.builders import fleet_of, fleets, hours_grid, stay

HOURS = 5
GRID, RULES = hours_grid(HOURS), MarketRules("UTC")
prices = st.lists(st.integers(-40, 200), min_size=HOURS, max_size=HOURS).map(np.float64)
batteries = st.builds(
    SiteBattery,
    capacity_kwh=st.sampled_from([8, 40]),
    max_charge_kw=st.sampled_from([4, 20]),
    max_discharge_kw=st.sampled_from([3, 20]),
    efficiency=st.sampled_from([0.9, 1]),
    soc=st.sampled_from([0.25, 0.5, 1]),
    soc_min=st.sampled_from([0, 0.25]),
    soc_max=st.just(1),
    wear_cost_per_mwh=st.sampled_from([0, 20]),
)
STORE = SiteBattery(60, 30, 30, 1, 0.5, 0, 1, 20)
limits = st.sampled_from([None, 6, 15])


def beside(fleet, battery, grid=GRID):
    sites = Sites("UTC", each=(Site(battery=battery),))
    return with_batteries(fleet, battery_stays(sites, [grid.start, grid.end]))


def book_of(price, position_kw, buy, sell, limit_kw=None, tick_kw=1, grid=GRID, **reserves_kw):
    quotes = Quotes(grid.times, grid.edges[1:], buy, sell, np.full(grid.steps, np.inf))
    sites = Connections.limited_to(limit_kw, np.zeros(grid.steps))
    rules = replace(RULES, quantity_tick_kw=tick_kw)
    return Book(rules, grid, sites, price, position_kw, reserves_kw, quotes)


def delivering(fleet, book, orders_kw):
    held = {"energy": book.position_kw + orders_kw, **book.reserves_kw}
    aim = awarded(held, book.rules, book.grid, book.price, {}, book.sites, None, "awards")
    plan = make_schedule(fleet, book.grid, aim, Budget())
    short_kw = np.sum([*plan.delivered.short_kw.values()])
    return np.array([plan.deviation_kwh, short_kw, plan.shortfall_kwh.sum()])


@given(fleets(3, hours=HOURS), batteries, prices, limits)
def test_a_battery_never_makes_a_plan_dearer_and_ends_as_it_began(fleet, battery, price, limit_kw):
    without, plan = (
        make_schedule(own, GRID, cheapest(price, limit_kw), Budget())
        for own in (fleet, beside(fleet, battery))
    )
    served_kwh = without.shortfall_kwh.sum() - plan.shortfall_kwh.sum()
    assert served_kwh > -1e-4
    assert plan.cost < without.cost + 1e-5 or served_kwh > 1e-4
    assert abs(plan.total_kw).max() < (limit_kw or np.inf) + 1e-5
    own = gain_kwh(plan.slots, plan.power_kw)[plan.slots.battery == len(fleet)]
    soc = battery.soc + own.cumsum() / battery.capacity_kwh
    assert soc[-1] == pytest.approx(battery.soc, abs=1e-5)
    assert battery.soc_min - 1e-5 < soc.min() <= soc.max() < 1 + 1e-5


@settings(max_examples=25)
@given(fleets(3, hours=HOURS), prices, prices, limits, st.sampled_from([0, 2]), st.integers(-2, 2))
def test_no_order_makes_an_award_undeliverable(fleet, before, now, limit_kw, reserve_kw, off_kw):
    bought_kw = make_schedule(fleet, GRID, cheapest(before, limit_kw), Budget()).total_kw + off_kw
    held = {"regulation": np.full(HOURS, float(reserve_kw))} if reserve_kw else {}
    book = book_of(before, bought_kw, now + 2, now - 2, limit_kw, 0.5, **held)
    found = front.find_orders(fleet, book, Budget())
    assert not (found.quantity_kw % 0.5).any()
    assert found.gain >= -1e-6
    # What a battery loses in a round trip cannot be bought in whole lots.
    spare_kwh = 0.5 * (fleet.efficiency[fleet.max_discharge_kw > 0] < 1).any()
    worse = delivering(fleet, book, found.quantity_kw) - delivering(fleet, book, 0)
    assert (worse <= [spare_kwh + 1e-3, 1e-3, 1e-3]).all()


def least_cost(cars, battery, limit_kw, buy, sell, held_kw, tick_kw):
    """For each hour: every car's power, the battery's two, and the lots bought and sold."""
    names = [*range(len(cars)), "in", "out", "buy", "sell"]

    def row(**terms):
        return np.hstack([terms.get(str(name), 0) * np.ones(HOURS) for name in names])

    rules, top = [], {"in": battery.max_charge_kw, "out": battery.max_discharge_kw}
    for number, (first, hours, share) in enumerate(cars):
        top[str(number)] = 10 * ((np.arange(HOURS) >= first) & (np.arange(HOURS) < first + hours))
        need = share * top[str(number)].sum()
        rules.append(LinearConstraint(row(**{str(number): 1}), need, need))
    for hour, only in enumerate(np.eye(HOURS)):
        load = row(**{str(name): only for name in names[:-3]}, out=-only)
        traded = row(buy=only * tick_kw, sell=-only * tick_kw)
        so_far = np.arange(HOURS) <= hour
        charge = row(**{"in": so_far * 1.0, "out": so_far * -1.0}) / battery.capacity_kwh
        ends = (0, 0) if hour == HOURS - 1 else (battery.soc_min - battery.soc, 1 - battery.soc)
        rules += [
            LinearConstraint(load - traded, held_kw[hour], held_kw[hour]),
            LinearConstraint(load, -(limit_kw or np.inf), limit_kw or np.inf),
            LinearConstraint(charge, *ends),
        ]
    found = milp(
        row(buy=buy * tick_kw, sell=-sell * tick_kw, out=battery.wear_cost_per_mwh),
        constraints=rules,
        bounds=Bounds(0, row(**top, buy=1e4, sell=1e4)),
        integrality=row(buy=1, sell=1),
        options={"mip_rel_gap": 0},
    )
    return found.fun / 1000 if found.success else None


whole_stays = st.tuples(st.integers(0, HOURS - 2), st.integers(1, 4), st.sampled_from([0.2, 0.5]))


@settings(max_examples=20)
@given(
    st.lists(whole_stays, min_size=1, max_size=3),
    batteries,
    prices,
    prices,
    st.sampled_from([1, 3]),
)
def test_plans_and_orders_agree_with_a_program_written_apart(cars, battery, before, now, tick_kw):
    battery = replace(battery, efficiency=1)
    spans = [(first, min(first + hours, HOURS), share) for first, hours, share in cars]
    fleet = fleet_of(*(stay(a, b, energy_kwh=10 * (b - a) * share) for a, b, share in spans))
    fleet = beside(fleet, battery)
    plan = make_schedule(fleet, GRID, cheapest(before, 16), Budget())
    assert plan.cost == pytest.approx(
        least_cost(cars, battery, 16, before, before, np.zeros(HOURS), 0.25 / 5), abs=1e-5
    )
    book = book_of(before, plan.total_kw, now + 3, now - 3, 16, tick_kw)
    idle, best = (
        least_cost(cars, battery, 16, buy, sell, plan.total_kw, tick_kw)
        for buy, sell in ((now + 1e5, now - 1e5), (now + 3, now - 3))
    )
    gain = front.find_orders(fleet, book, Budget()).gain
    assert gain == pytest.approx(idle - best, rel=0.011, abs=1e-3)


@pytest.mark.parametrize(("reserve_kw", "battery"), [(0, None), (5, None), (5, STORE)])
def test_mixes_can_be_delivered_and_gain_nearly_all(monkeypatch, reserve_kw, battery):
    grid = hours_grid(24)
    fleet, price = beside(sample_fleet(40, grid), battery, grid), sample_prices(grid)
    bought_kw = make_schedule(fleet, grid, cheapest(price, 100), Budget()).total_kw
    now = price + np.random.default_rng(0).normal(0, 25, grid.steps)
    held = {"regulation_up": np.clip(bought_kw / 4, 0, reserve_kw)} if reserve_kw else {}
    book = book_of(price, bought_kw, now + 2, now - 2, 100, 1, grid, **held)
    exact = front.find_orders(fleet, book, Budget())
    for name, value in {"WHOLE_SLOTS": 0, "_POOLS": 8, "_FREE_SLOTS": 60}.items():
        monkeypatch.setattr(front, name, value)
    mixed = front.find_orders(fleet, book, Budget())
    assert 0.8 * exact.gain < mixed.gain < 1.011 * exact.gain
    assert (delivering(fleet, book, mixed.quantity_kw) < delivering(fleet, book, 0) + 1e-3).all()


def test_tracked_mixes_of_v2g_cars_can_be_delivered(monkeypatch):
    grid = hours_grid(24)
    fleet, price = sample_fleet(40, grid, v2g_share=0.3), sample_prices(grid)
    bought_kw = make_schedule(fleet, grid, cheapest(price, 100), Budget()).total_kw.round()
    now = price + np.random.default_rng(0).normal(0, 25, grid.steps)
    book = book_of(price, bought_kw, now + 2, now - 2, 100, 1, grid)
    exact = front.find_orders(fleet, book, Budget())
    sizes = {"WHOLE_SLOTS": 0, "_POOLS": 8, "_V2G_FREE_SLOTS": 30, "_V2G_MIXES": 20}
    for name, value in sizes.items():
        monkeypatch.setattr(front, name, value)
    mixed = front.find_orders(fleet, book, Budget())
    assert mixed.gain > exact.gain / 2
    assert mixed.gap_kwh(mixed.after) <= mixed.gap_kwh(mixed.before) < 0.01 * abs(bought_kw).sum()
    plan = make_schedule(fleet, grid, nearest(bought_kw + mixed.quantity_kw, 100), Budget())
    assert not plan.shortfall_kwh.any()
    assert plan.deviation_kwh < mixed.gap_kwh(mixed.after) + 0.01
