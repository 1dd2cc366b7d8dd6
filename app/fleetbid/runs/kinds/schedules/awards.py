"""The awards that a schedule delivers: posted by the user, or won by a stored bid."""

import json
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.solar import solar_power_kw
from fleetbid.core.market.curves import clear_curves
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, iso
from fleetbid.core.scheduling.objective import Objective, awarded
from fleetbid.runs.data import Data
from fleetbid.runs.fields import BidCurve
from fleetbid.runs.kinds.schedules.request import ScheduleRequest

_SOLAR_DAYS = 29


@dataclass(frozen=True)
class Purpose:
    """A request's objective, and what its result says of the market."""

    objective: Objective
    currency: str | None = None
    """None if the objective's prices are not a market's."""
    warnings: tuple[str, ...] = ()


def awards_purpose(request: ScheduleRequest, data: Data, grid: TimeGrid) -> Purpose:
    settings = data.fleet(request.fleet)
    market, curves, warnings = _bid(request, data)
    rules = MarketRules(settings.timezone) if market is None else data.market(market)
    prices = (
        Prices({}) if market is None else data.prices(market, grid.start - HOUR, grid.end + HOUR)
    )
    by_minute = _by_minute(request, curves, prices, grid.with_step(1), settings.timezone)
    # Where a step spans several awards, it owes their mean energy and their largest reserve.
    energy_kw = (
        by_minute.pop("energy", np.full(grid.steps, np.nan)).reshape(grid.steps, -1).mean(axis=1)
    )
    reserves = {
        p: np.nan_to_num(kw).reshape(grid.steps, -1).max(axis=1) for p, kw in by_minute.items()
    }
    price = prices.sample("da_price", grid)
    if market is not None and np.isnan(price[np.isnan(energy_kw)]).any():
        prices.require("da_price", grid)
    priced = not np.isnan(price).any()
    if market is not None and not priced:
        warnings.append("da_price is missing for some of the awards, so no cost is given.")
    solar = data.solar(request.fleet, grid.start - _SOLAR_DAYS * DAY, grid.end + DAY)
    solar_kw = _solar_kw(solar, grid, settings.timezone, warnings)
    pay = {}
    if request.priority == "money":
        price = prices.require("da_price", grid)
        pay = {
            product: reserve_pay(product, rules, prices, grid, Prices.sample)
            for product in reserves
        }
        for product, kw in reserves.items():
            if np.isnan(pay[product][kw > 0]).any():
                reserve_pay(product, rules, prices, grid)
    objective = awarded(
        {"energy": energy_kw, **reserves},
        rules,
        grid,
        np.nan_to_num(price),
        pay,
        settings.site_limit_kw,
        solar_kw,
        request.priority,
    )
    return Purpose(objective, rules.currency if priced else None, tuple(warnings))


def _bid(request: ScheduleRequest, data: Data) -> tuple[str | None, list[BidCurve], list[str]]:
    """The market, the stored bid's curves, and warnings where the bid was for something else."""
    if request.bid is None:
        return request.market, [], []
    asked, result = map(json.loads, data.finished_run("bids", request.bid))
    warnings = []
    if asked.get("fleet") != request.fleet:
        warnings.append(f"The bid was not made for fleet {request.fleet!r}.")
    if asked.get("stations") and not request.awards:
        warnings.append(
            "The bid includes stations, and this schedule asks the fleet for all that it won. "
            "Post the fleet's part as awards."
        )
    return asked["market"], [BidCurve.model_validate(c) for c in result["curves"]], warnings


def _by_minute(
    request: ScheduleRequest, curves: list[BidCurve], prices: Prices, minutes: TimeGrid, zone: str
) -> dict[Product, Floats]:
    if request.awards:
        awards = {
            product: StepSeries.layered(*map(np.array, zip(*rows, strict=True))).mean_on(minutes)
            for product, rows in request.award_rows(zone).items()
        }
    else:
        awards = clear_curves((curve.to_core() for curve in curves), prices, minutes)
    if all(np.isnan(kw).all() for kw in awards.values()):
        raise InvalidInputError(
            f"{'awards' if request.awards else 'bid'} has no interval between start "
            f"({iso(minutes.start)}) and end ({iso(minutes.end)}). Ask for the time that it covers."
        )
    return awards


def _solar_kw(solar: StepSeries, grid: TimeGrid, timezone: str, warnings: list[str]) -> Floats:
    power_kw = solar_power_kw(solar, grid, timezone)
    if len(solar.between(grid.start, grid.end)) and len(gaps := np.flatnonzero(np.isnan(power_kw))):
        warnings.append(
            f"pv_kw is missing in {len(gaps)} steps, first at {iso(grid.times[gaps[0]])}. "
            "The schedule counts on no solar power there."
        )
    return np.nan_to_num(power_kw)
