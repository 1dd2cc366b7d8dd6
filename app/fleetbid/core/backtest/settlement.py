"""A day's bill, from what was awarded and what the meters then read."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.actuals import Actuals
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards, Dealt, bill_by_step
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.tolerances import ROUNDOFF


@dataclass(frozen=True)
class Metered:
    """One day's awards and readings, by step."""

    awards_kw: Awards
    load_kw: Floats
    """By site too: drawn from the grid, net of solar power. A further row is swap stations'."""
    short_kw: Awards
    """The part of each reserve award that was not there."""
    wear_cost: float = 0.0
    unserved_kwh: float = 0.0
    """What the cars that left during the day lacked of their targets, at the meter."""
    unserved_cost: float = 0.0
    carried: float = 0.0
    moved_kw: Floats | float = 0.0
    """What activations took off the load, positive for up. It is traded, and is no deviation."""
    moved_premium: float = 0.0
    """What that energy earned beyond the real-time price."""


@dataclass(frozen=True)
class Bill:
    """In the market's currency; negative is income."""

    day_ahead: float
    intraday: float
    real_time: float
    deviation_fees: float
    reserve_pay: float
    reserve_forfeits: float
    grid_tariffs: float
    demand_charges: float
    wear: float
    unserved: float
    """The price of what drivers left without, and could have had."""
    carried: float
    """The value of the change, over the day, in the energy still owed to plugged-in cars."""
    activation: float = 0.0
    """The energy that activations moved: up energy is sold, and down energy bought."""

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))


@dataclass(frozen=True)
class Settlement:
    """A bill, and the quantities by which a market and the drivers judge the day."""

    bill: Bill
    load_kw: Floats = field(compare=False)
    """By site and step."""
    fees: Floats = field(compare=False)
    """By site: its tariff and demand charge."""
    reserve_sold_kwh: float
    """In kW for an hour, as is `reserve_short_kwh`."""
    reserve_short_kwh: float
    deviation_kwh: float
    over_cap_kwh: float
    unserved_kwh: float
    venues: Mapping[str, Dealt] = field(default_factory=dict, compare=False)
    """Where the energy was traded. The auction is `day_ahead`."""


def settle(
    metered: Metered, actuals: Actuals, rules: MarketRules, sites: Connections | None = None
) -> Settlement:
    """`sites` are on the day's grid, with the month's peaks up to its start."""
    hours, bought = actuals.grid.step_hours, metered.awards_kw["energy"]
    load_kw = metered.load_kw.sum(axis=0) + metered.moved_kw
    sold = float(np.sum(metered.moved_kw * actuals.prices.real_time)) * hours / KW_PER_MW
    parts = bill_by_step(rules, actuals.prices, hours, metered.awards_kw, load_kw, metered.short_kw)
    traded_kw = sum((v.bought_kw - v.sold_kw for v in actuals.venues.values()), 0 * bought)
    parts["day_ahead"] -= actuals.prices.day_ahead * traded_kw * hours / KW_PER_MW
    tariffs = demand = np.zeros_like(metered.load_kw)
    if sites is not None:
        tariffs, demand = grid_bill(sites, actuals.grid, metered.load_kw[: len(sites)])
    bill = Bill(
        **{str(part): float(money.sum()) for part, money in parts.items()},
        intraday=float(sum(venue.cost.sum() for venue in actuals.venues.values())),
        grid_tariffs=float(tariffs.sum()),
        demand_charges=float(demand.sum()),
        wear=metered.wear_cost,
        unserved=metered.unserved_cost,
        carried=metered.carried,
        activation=0.0 - sold - metered.moved_premium,
    )
    deviation = np.abs(load_kw - bought)
    allowed = np.inf if rules.deviation_cap is None else rules.deviation_cap * np.abs(bought)
    return Settlement(
        bill,
        metered.load_kw,
        (tariffs + demand).sum(axis=1),
        reserve_sold_kwh=hours * sum(metered.awards_kw[p].sum() for p in metered.short_kw),
        reserve_short_kwh=hours * sum(kw.sum() for kw in metered.short_kw.values()),
        deviation_kwh=hours * deviation.sum(),
        over_cap_kwh=hours * np.maximum(deviation - allowed, 0).sum(),
        unserved_kwh=metered.unserved_kwh,
        venues=_with_auction(actuals.venues, bought - traded_kw, parts["day_ahead"]),
    )


def _with_auction(venues: Mapping[str, Dealt], kw: Floats, cost: Floats) -> dict[str, Dealt]:
    """Trades may name the auction as their venue."""
    own = np.array([kw.clip(0), (-kw).clip(0), cost])
    own += astuple(venues["day_ahead"]) if "day_ahead" in venues else 0.0
    return {"day_ahead": Dealt(*own)} | {n: v for n, v in venues.items() if n != "day_ahead"}


def net_load_kw(cars_kw: Floats, sites: Connections, solar_kw: Floats | None = None) -> Floats:
    """By site and step, with all the solar power, or `solar_kw`, that the limits let through."""
    solar = sites.solar_kw if solar_kw is None else np.minimum(solar_kw, sites.solar_kw)
    solar = np.minimum(solar, np.maximum(cars_kw - sites.low_kw, 0))
    too_much = np.maximum(sites.fleet_low_kw - (cars_kw - solar).sum(axis=0), 0)
    curtailed: Floats = solar * np.minimum(too_much / np.maximum(solar.sum(axis=0), ROUNDOFF), 1)
    return cars_kw - solar + curtailed


def with_meter(sites: Sites, grid: TimeGrid, cars_kw: Floats) -> Sites:
    """With this power, and nothing later, on the meters that a demand charge reads."""
    each = []
    for site, kw in zip(sites.each, cars_kw, strict=False):
        if site.demand_charge_per_kw:
            old = site.meter.ended_by(grid.start)
            site = replace(
                site,
                meter=StepSeries(
                    np.r_[old.start, grid.times],
                    np.r_[old.end, grid.edges[1:]],
                    np.r_[old.values, kw],
                ),
            )
        each.append(site)
    return replace(sites, each=tuple(each))
