"""A live step, and a day of them, in the core's terms."""

from dataclasses import replace
from datetime import date

import numpy as np

from fleetbid.core.backtest.live import LiveOperator
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import Plugged, Situation, Trading
from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.forecast.departures import NO_RISK
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from tests.builders import T0, hours_grid, prices_on

DAY_ONE = date(2026, 1, 5)
HOURS = TimeGrid(T0 - 30 * DAY, HOUR, 33 * 24)
PRICE = np.where(np.arange(HOURS.steps) % 24 < 4, 20.0, 120.0)
PRICES = prices_on(HOURS, da_price=PRICE, reg_capacity_price=30.0, reg_performance_price=0.0)
RULES = MarketRules("UTC", regulation="symmetric")


def sold(**quantities_kw):
    none = np.full(HOURS.steps, np.nan)
    return {
        product: Awarded(StepSeries.from_grid(HOURS, np.full(HOURS.steps, kw, float)), none)
        for product, kw in quantities_kw.items()
    }


def sites_of(count, limit_kw, **fields):
    named = (Site(f"site {n}", limit_kw, limit_kw, **fields) for n in range(count))
    return Sites("UTC", each=(Site(), *named))


def situation(fleet, sites=None, **awards):
    known, count = np.ones(len(fleet), bool), len(fleet)
    states = CarStates.of(count, level_kwh=np.zeros(count), rated_kw=fleet.max_charge_kw)
    cars = Plugged(replace(fleet, present_kwh=np.zeros(count)), known, known, states)
    past = PastDays(fleet.take(np.arange(0)), DAY_ONE, "UTC", NO_RISK)
    trading = Trading(RULES, PRICES, sold(**awards))
    return Situation(T0, 900, cars, sites or Sites("UTC"), past, trading)


def operate(
    fleet,
    sites=None,
    unserved_cost=0.4,
    prices=PRICES,
    hours=24,
    step_minutes=30,
    effects=None,
    **awards,
):
    """The operator, and its day."""
    sites, grid = sites or Sites("UTC"), hours_grid(hours, step_minutes)
    inputs = BidInputs(DAY_ONE, RULES, prices, fleet, unserved_cost_per_kwh=unserved_cost)
    near = np.flatnonzero((fleet.departure > T0) & (fleet.arrival < grid.end))
    cars = fleet.take(near).measured(np.zeros(len(near)), T0)
    operator = LiveOperator(inputs, effects)
    day = operator.run_day(DAY_ONE, grid, near, cars, sites, sold(**awards), Budget())
    assert operator.safe_plans == 0
    return operator, day


def run_day(*arguments, **options):
    return operate(*arguments, **options)[1]
