"""Random portfolios of sites, and a program for them that shares no code with the product."""

from dataclasses import dataclass
from datetime import time

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from tests.builders import T0, fleet_of, hours_grid, stay

STEPS = 6
GRID = hours_grid(STEPS)


def series(*values):
    listed = st.lists(st.sampled_from(values), min_size=STEPS, max_size=STEPS)
    return listed.map(lambda drawn: np.array(drawn, float))


@dataclass
class Portfolio:
    """Plain numbers, from which the product's types and the reference are each built."""

    sites: list[dict]
    cars: list[dict]
    limit_kw: float

    def table(self, name):
        return np.array([np.broadcast_to(site[name], STEPS) for site in self.sites], float)

    @property
    def fleet(self):
        return fleet_of(*self.cars)

    @property
    def connections(self):
        each = [Site()]
        for number, site in enumerate(self.sites):
            hourly = [(time(h), time(h + 1), fee) for h, fee in enumerate(site["tariff"])]
            each.append(
                Site(
                    str(number),
                    export_limit_kw=site["export"],
                    solar=StepSeries.from_grid(GRID, site["sun"]),
                    load=StepSeries.from_grid(GRID, site["building"]),
                    limits=StepSeries.from_grid(GRID, site["limit"]),
                    meter=StepSeries.from_grid(TimeGrid(T0 - HOUR, HOUR, 1), [site["peak"]]),
                    tariff=Tariff.from_periods([*hourly, (time(STEPS), time(0), 0)]),
                    demand_charge_per_kw=site["charge"],
                )
            )
        return connections_on(Sites("UTC", self.limit_kw, tuple(each)), GRID, None, [])


@st.composite
def plain_cars(draw):
    """There for whole hours, and able to reach their targets."""
    arrival, power = draw(st.integers(0, STEPS - 1)), draw(st.sampled_from([4.0, 10.0]))
    hours = draw(st.integers(1, STEPS - arrival))
    return stay(
        arrival,
        arrival + hours,
        energy_kwh=min(power * hours * draw(st.sampled_from([0.1, 0.3, 0.6])), 20),
        max_charge_kw=power,
        max_discharge_kw=draw(st.sampled_from([0.0, 0.0, 6.0])),
        efficiency=draw(st.sampled_from([0.9, 1.0])),
        wear_cost_per_mwh=20.0,
        capacity_kwh=50.0,
        soc_arrival=0.4,
        soc_min=0.2,
    )


@st.composite
def portfolios(draw, cars):
    none, fleet_limit = st.just(np.zeros(STEPS)), draw(st.sampled_from([np.inf, np.inf, 14.0]))
    site = st.fixed_dictionaries(
        {
            "limit": series(5, 9, 30),
            # The fleet's limit counts only the sun that a site could export.
            "export": st.sampled_from([0.0, 4.0, 30.0] if np.isinf(fleet_limit) else [5.0, 30.0]),
            "building": none | series(0, 2, 4),
            "sun": none | series(0, 3, 5),
            "tariff": none | series(0, 0.03, 0.2),
            "charge": st.sampled_from([0.0, 0.0, 0.1, 8.0]),
            "peak": st.sampled_from([0.0, 6.0]),
        }
    )
    sites = draw(st.lists(site, min_size=1, max_size=3))
    rows = draw(st.lists(cars, min_size=1, max_size=6))
    placed = [row | {"site_number": draw(st.integers(1, len(sites)))} for row in rows]
    return Portfolio(sites, placed, fleet_limit)


def least_cost(portfolio, price):
    """What the cars add to the bill at best, or None if they cannot all be served."""
    cars, sites, hours = portfolio.cars, portfolio.sites, np.eye(STEPS)
    width = (2 * len(cars) + len(sites)) * STEPS + len(sites)
    columns = iter(np.eye(width))
    cost, highest, rows, limits = np.zeros(width), np.full(width, np.inf), [], []

    def new(count):
        return np.array([next(columns) for _ in range(count)])

    def at_most(terms, limit):
        rows.extend(terms)
        limits.extend(np.broadcast_to(limit, len(terms)))

    drawn = np.zeros((len(sites), STEPS, width))
    for car in cars:
        charge, feed, eta = new(STEPS), new(STEPS), car["efficiency"]
        there = (GRID.times >= car["arrival"]) & (GRID.times < car["departure"])
        highest[charge.argmax(axis=1)] = car["max_charge_kw"] * there
        highest[feed.argmax(axis=1)] = car["max_discharge_kw"] * there
        level, need = hours.cumsum(axis=0) @ (eta * charge - feed / eta), car["energy_kwh"] * eta
        at_most(level, need)
        at_most(-level, (car["soc_arrival"] - car["soc_min"]) * car["capacity_kwh"])
        at_most(-level[-1:], -need)
        drawn[car["site_number"] - 1] += charge - feed
        cost += (price @ (charge - feed) + car["wear_cost_per_mwh"] * feed.sum(axis=0)) / 1000
    anyway = 0.0
    for site, power in zip(sites, drawn, strict=True):
        imported, peak, own = new(STEPS), new(1), site["building"] - site["sun"]
        at_most(power, site["limit"] - own)
        at_most(-power, site["export"] + site["building"])
        at_most(power - imported, -own)
        at_most(power - peak, -own)
        at_most(-peak, -site["peak"])
        cost += site["tariff"] @ imported + site["charge"] * peak[0]
        anyway += site["tariff"] @ own.clip(0) + site["charge"] * max(own.max(), site["peak"])
    if np.isfinite(portfolio.limit_kw):
        building, sun = (portfolio.table(name).sum(axis=0) for name in ("building", "sun"))
        at_most(drawn.sum(axis=0), portfolio.limit_kw - building + sun)
        at_most(-drawn.sum(axis=0), portfolio.limit_kw + building)
    found = linprog(cost, rows, limits, bounds=np.c_[np.zeros(width), highest])
    return found.fun - anyway if found.success else None
