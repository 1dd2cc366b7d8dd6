"""Fleets behind several connections, and cars with charge curves."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.fleet import fleet_flexibility
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.headroom import headroom_kw
from fleetbid.core.scheduling import many_sites as by_site
from fleetbid.core.scheduling import relaxation
from fleetbid.core.scheduling.objective import awarded, cheapest, nearest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.scheduling.solvers import in_parts
from tests.builders import fleet_of, stay, stays
from tests.core.scheduling.portfolios import GRID, STEPS, least_cost, plain_cars, portfolios, series
from tests.core.scheduling.reference import NOISE, check_followable

any_cars = st.builds(
    lambda row, least: row | {"min_charge_kw": least},
    stays(STEPS, ("none", "delay", "adjust", "v2g")),
    st.sampled_from([0, 0, 1.4]),
)
prices, targets = series(-40, 20, 50, 200), series(-6, 0, 5, 14)


def spare_kw(portfolio, cars_kw, sun_kw):
    """How far each site's meter, and then the fleet's, may fall and rise."""
    meter = cars_kw + portfolio.table("building") - sun_kw
    total = meter.sum(axis=0)
    return (
        np.vstack([meter + portfolio.table("export"), total + portfolio.limit_kw]),
        np.vstack([portfolio.table("limit") - meter, portfolio.limit_kw - total]),
    )


def check_limits(portfolio, cars_kw):
    assert spare_kw(portfolio, cars_kw, 0)[0].min() >= -10 * NOISE
    assert spare_kw(portfolio, cars_kw, portfolio.table("sun"))[1].min() >= -10 * NOISE


@pytest.mark.parametrize("batch_slots", [1, by_site.BATCH_SLOTS])
@given(portfolios(plain_cars()), series(0, 20, 50, 200))
def test_the_cheapest_costs_what_a_separate_program_costs(batch_slots, portfolio, price):
    with patch.object(by_site, "BATCH_SLOTS", batch_slots):
        objective = cheapest(price, portfolio.connections)
        schedule = make_schedule(portfolio.fleet, GRID, objective, Budget())
    check_limits(portfolio, schedule.site_kw[1:])
    if (cost := least_cost(portfolio, price)) is None:
        assert schedule.shortfall_kwh.any()
    else:
        assert not schedule.shortfall_kwh.any()
        assert schedule.cost == pytest.approx(cost, abs=1e-3)
        assert schedule.cost_bound == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("as_if_large", [False, True])
@given(portfolios(any_cars), prices, targets, series(0, 3, 12), st.integers(0, 3))
def test_every_site_keeps_its_limits_under_a_full_call(
    as_if_large, portfolio, price, target, sold, aim
):
    fleet, sites, rules = portfolio.fleet, portfolio.connections, MarketRules("UTC")
    awards, pay = {"energy": target, "regulation": sold}, {"regulation": np.full(STEPS, 30.0)}
    objective = [
        cheapest(price, sites),
        nearest(target, sites),
        *(awarded(awards, rules, GRID, price, pay, sites, None, p) for p in ("awards", "money")),
    ][aim]
    with pytest.MonkeyPatch.context() as sizes:
        for name in ("WHOLE_SLOTS", "WHOLE_SLOTS_FOR_MONEY", "PART_SLOTS") if as_if_large else ():
            sizes.setattr(in_parts, name, 5)
            sizes.setattr(relaxation, "LINEAR_SLOTS", 5)
        schedule = make_schedule(fleet, GRID, objective, Budget())
    assert not schedule.cut_short
    check_followable(fleet, GRID, schedule, None)
    check_limits(portfolio, schedule.site_kw[1:])
    check_limits(portfolio, schedule.site_baseline_kw[1:])
    if objective.commitment is None:
        return
    slots, sun = schedule.slots, schedule.delivered.site_solar_kw[1:]
    held = sold - schedule.delivered.short_kw["regulation"]
    spare = spare_kw(portfolio, schedule.site_kw[1:], sun)
    for side, free, panels in zip(
        ("up", "down"), spare, (portfolio.table("sun") - sun, sun), strict=True
    ):
        cars = objective.by_site(slots, headroom_kw(slots, schedule.power_kw, side, 0.25))[1:]
        assert free.min() >= -10 * NOISE
        assert (held <= np.minimum(cars + panels, free[:-1]).sum(axis=0) + 10 * NOISE).all()
        assert (held <= free[-1] + 10 * NOISE).all()


@given(portfolios(any_cars), prices)
def test_the_envelope_keeps_the_limits_and_holds_every_schedule(portfolio, price):
    fleet, sites = portfolio.fleet, portfolio.connections
    found = fleet_flexibility(fleet, GRID, sites, Budget())
    each = found.by_site
    for called in each.baseline_kw - each.up_kw, each.baseline_kw + each.down_kw:
        check_limits(portfolio, called[1:])
    for name in ("baseline_kw", "up_kw", "down_kw"):
        total = pytest.approx(getattr(found.total, name), abs=1e-6)
        assert getattr(each, name).sum(axis=0) == total
        assert sum(getattr(part, name) for part in found.by_control.values()) == total
    schedule = make_schedule(fleet, GRID, cheapest(price, sites), Budget())
    if not schedule.missed_kwh.any():
        for bounds, power in (each, schedule.site_kw), (found.total, schedule.total_kw):
            assert (bounds.min_power_kw - 1e-3 <= power).all()
            assert (power <= bounds.max_power_kw + 1e-3).all()
            assert (bounds.min_energy_kwh - 1e-3 <= power.cumsum(axis=-1)).all()
            assert (power.cumsum(axis=-1) <= bounds.max_energy_kwh + 1e-3).all()


def by_the_second(session, soc, seconds):
    """The charge after so long at full power."""
    for _ in range(0, seconds, 10):
        allowed = [s["max_charge_kw"] for s in session["charge_curve"] if s["soc"] <= soc]
        power = min([10, *allowed[-1:]])
        soc += power * session["efficiency"] / 360 / session["capacity_kwh"]
    return soc


curved_cars = st.builds(
    lambda arrival, soc, first, second, feed: stay(
        arrival,
        STEPS,
        capacity_kwh=40,
        soc_arrival=soc,
        soc_target=1.0,
        efficiency=0.9,
        max_discharge_kw=feed,
        charge_curve=[{"soc": 0.6, "max_charge_kw": first}, {"soc": 0.9, "max_charge_kw": second}],
    ),
    st.sampled_from([0, 0.5, 2]),
    st.sampled_from([0.2, 0.55, 0.8]),
    st.sampled_from([4, 7, 12]),
    st.sampled_from([1, 4]),
    st.sampled_from([0, 0, 5]),
)


@given(st.lists(curved_cars, min_size=1, max_size=3), prices, st.sampled_from([None, 12]))
def test_no_plan_is_faster_than_its_cars_curve(sessions, price, limit):
    fleet = fleet_of(*sessions)
    objective = cheapest(price, limit)
    schedule = make_schedule(fleet, GRID, objective, Budget())
    slots = managed_baseline(fleet, GRID, objective.sites).slots
    for plan in schedule.power_kw, slots.baseline_kw:
        for session, power in zip(sessions, slots.table(plan), strict=True):
            there = np.clip(GRID.edges[1:] - session["arrival"], 0, 3600)
            gains = np.where(power > 0, power * 0.9, power / 0.9) / 40
            soc = session["soc_arrival"] + np.r_[0, gains.cumsum()]
            for step in np.flatnonzero(power > 0):
                assert soc[step + 1] <= by_the_second(session, soc[step], there[step]) + 2e-3
            if limit is None:
                best = min(by_the_second(session, soc[0], there.sum()), 1)
                assert soc[-1] == pytest.approx(best, abs=2e-3)
