"""The awards that a schedule delivers: posted with it, won by a stored bid, or stored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import award_curves, award_pay
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY, TimeGrid, iso, to_seconds
from fleetbid.core.scheduling.objective import Objective, awarded, cheapest, nearest
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.day_bids import day_bids
from fleetbid.service.runs.fields import BidCurve
from fleetbid.service.runs.kinds.schedules.request import ScheduleRequest
from fleetbid.service.runs.windows import Window


@dataclass(frozen=True)
class Purpose:
    """A request's objective, and what its result says of the market."""

    objective: Objective
    currency: str | None = None
    """None if the objective's prices are not a market's."""
    stations: tuple[str, ...] = ()
    """Those that share in the awards."""


def purpose_of(
    request: ScheduleRequest,
    data: Data,
    window: Window,
    sites: Connections,
    warnings: list[str],
    until: int = 0,
) -> Purpose:
    """Up to `until`, the stored energy award counts where the request has none."""
    if request.target_kw is not None:
        return Purpose(nearest(np.array(request.target_kw) * window.share, sites))
    steps, timezone = window.steps, data.fleet(request.fleet).timezone
    market, curves, stations = _bid(request, data, warnings)
    rules = MarketRules(timezone) if market is None else data.market(market)
    # A curve clears at the mean price of its whole block.
    prices = (
        Prices({}) if market is None else data.prices(market, steps.start - DAY, steps.end + DAY)
    )

    if request.awards or request.bid is not None:
        awards = _asked_for(request, curves, prices, rules, steps, timezone)
        if not request.awards:
            awards = {**_earlier_gates(request, data, prices, steps, warnings), **awards}
    else:
        awards = _stored(request, data, steps, warnings)
    if not awards:
        if stations:
            raise InvalidInputError(
                f"stations share in awards, and none is stored from {iso(steps.start)} to "
                f"{iso(steps.end)}. Post the awards, or plan the stations with swap-plans."
            )
        return Purpose(cheapest(prices.require("da_price", steps), sites), rules.currency)

    earlier = data.awards(request.fleet, market, steps.start, until) if until and market else {}
    owed_kw = _owed_kw(awards, earlier.get("energy"), until, steps)
    free = np.isnan(owed_kw.get("energy", np.full(steps.steps, np.nan)))
    price = prices.sample("da_price", steps)
    pay: dict[Product, Floats] = {}
    if request.priority == "money" or (market is not None and np.isnan(price[free]).any()):
        prices.require("da_price", steps)
    priced = not np.isnan(price).any()
    if market is not None and not priced:
        warnings.append("da_price is missing for some of the awards, so no cost is given.")
    for product in [p for p in awards if p != "energy" and request.priority == "money"]:
        pay[product] = award_pay(product, awards[product], rules, prices, steps, Prices.sample)
        if np.isnan(pay[product][owed_kw[product] > 0]).any():
            award_pay(product, awards[product], rules, prices, steps)
    owed_kw = {product: kw * window.share for product, kw in owed_kw.items()}
    objective = awarded(
        owed_kw, rules, window.grid, np.nan_to_num(price), pay, sites, None, request.priority
    )
    return Purpose(objective, rules.currency if priced else None, tuple(stations))


def _owed_kw(
    awards: Mapping[Product, Awarded], earlier: Awarded | None, until: int, steps: TimeGrid
) -> dict[Product, Floats]:
    """Where a step spans several awards, it owes their mean energy and their largest reserve."""
    owed_kw = {
        product: kw.mean_on(steps) if product == "energy" else -_negated(kw).least_on(steps, 0.0)
        for product, kw in ((product, won.quantity_kw) for product, won in awards.items())
    }
    if earlier is not None:
        kw = owed_kw.get("energy", np.full(steps.steps, np.nan))
        unasked = np.isnan(kw) & (steps.times < until)
        owed_kw["energy"] = np.where(unasked, earlier.quantity_kw.mean_on(steps), kw)
    return owed_kw


def _bid(
    request: ScheduleRequest, data: Data, warnings: list[str]
) -> tuple[str | None, list[BidCurve], list[str]]:
    """The market, the curves and the stations: the stored bid's, or else the request's own."""
    if request.bid is None:
        return request.market, [], request.stations or []
    asked, result = map(json.loads, data.finished_run("bids", request.bid))
    if asked.get("fleet") != request.fleet:
        warnings.append(f"The bid was not made for fleet {request.fleet!r}.")
    inherits = request.stations is None and not request.awards
    stations = asked.get("stations") if inherits else request.stations
    return asked["market"], [BidCurve.model_validate(c) for c in result["curves"]], stations or []


def _asked_for(
    request: ScheduleRequest,
    curves: list[BidCurve],
    prices: Prices,
    rules: MarketRules,
    steps: TimeGrid,
    timezone: str,
) -> Mapping[Product, Awarded]:
    if request.awards:
        posted = {
            product: StepSeries.layered(*map(np.array, zip(*rows, strict=True)))
            for product, rows in request.award_rows(timezone).items()
        }
        awards = {p: Awarded(kw, np.full(len(kw), np.nan)) for p, kw in posted.items()}
    else:
        near = [
            c for c in map(BidCurve.to_core, curves) if c.end > steps.start and c.start < steps.end
        ]
        awards = award_curves(near, prices, rules)
    if not any(len(won.quantity_kw.between(steps.start, steps.end)) for won in awards.values()):
        raise InvalidInputError(
            f"{'awards' if request.awards else 'bid'} has no interval between start "
            f"({iso(steps.start)}) and end ({iso(steps.end)}). Ask for the time that it covers."
        )
    return awards


def _earlier_gates(
    request: ScheduleRequest, data: Data, prices: Prices, steps: TimeGrid, warnings: list[str]
) -> dict[Product, Awarded]:
    """What closed before the bid's gate: as stored, or else as that gate's own bid clears."""
    asked, result = map(json.loads, data.finished_run("bids", request.bid or ""))
    market, day = asked["market"], date.fromisoformat(result["day"])
    rules, gate = data.market(market), to_seconds(datetime.fromisoformat(result["gate"]))
    whole = rules.intervals(day)
    span = max(steps.start, whole.start), min(steps.end, whole.end)
    closed = {p for p in CLEARING_PRICE if rules.gate(day, p) < gate}
    closed -= {curve["product"] for curve in result["curves"]}
    stored = data.awards(request.fleet, market, *span)
    found = {product: won for product, won in stored.items() if product in closed}
    fleet_id = data.resource("fleet", request.fleet).id
    for bid in day_bids(data.database, fleet_id, market, rules, day, before=request.bid):
        curves = [
            curve
            for curve in map(BidCurve.to_core, bid.curves(data.database))
            if curve.product in closed - set(stored)
            and curve.end > span[0]
            and curve.start < span[1]
        ]
        try:
            cleared = award_curves(curves, prices, rules)
        except MissingDataError as error:
            warnings.append(f"What bid {bid.bid} won at its earlier gate is left out. {error}")
            continue
        found |= cleared
        warnings += [
            f"No award of {product} is stored, so it is taken from bid {bid.bid}, cleared at the "
            "stored prices."
            for product in cleared
        ]
    return found


def _stored(
    request: ScheduleRequest, data: Data, steps: TimeGrid, warnings: list[str]
) -> Mapping[Product, Awarded]:
    if request.market is None or not request.stored_awards:
        return {}
    awards = data.awards(request.fleet, request.market, steps.start, steps.end)
    if awards:
        first = min(won.quantity_kw.start[0] for won in awards.values())
        last = max(won.quantity_kw.end[-1] for won in awards.values())
        warnings.append(
            f"This schedule delivers the stored awards of {', '.join(awards)} from "
            f"{iso(max(first, steps.start))} to {iso(min(last, steps.end))}. "
            "Send stored_awards: false for the cheapest plan without them."
        )
    return awards


def _negated(series: StepSeries) -> StepSeries:
    return replace(series, values=-series.values)
