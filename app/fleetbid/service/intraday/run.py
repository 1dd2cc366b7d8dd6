"""Computing `intraday`: load, solve and answer."""

import time

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.horizon import expected_price
from fleetbid.core.dispatch.situation import Trading
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.intraday.book import STEP_S, Book, Quotes, held_on
from fleetbid.core.intraday.orders import Orders, find_orders
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, iso, to_datetime, to_seconds
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.service.intraday.request import IntradayRequest
from fleetbid.service.intraday.result import IntradayOrder, IntradayResult, Source
from fleetbid.service.intraday.standing import last_dispatch, standing_fleet
from fleetbid.service.live.plan import known_market
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.windows import Window

_FURTHEST_S, _BEYOND_S = 3 * DAY, 12 * HOUR
"""Our choices: how far ahead a quote may be, and how far past the last one stays are planned."""


def compute(request: IntradayRequest, data: Data, budget: Budget) -> Outcome[IntradayResult]:
    rules, warnings = data.market(request.market), list[str]()
    now = to_seconds(request.time, rules.timezone) if request.time else int(time.time())
    quotes = _quotes(request, data, rules, now, warnings)
    last = last_dispatch(data, request.fleet, now, warnings)
    # What the cars have done since their setpoints ran out is not known, so that is planned too.
    start, quoted = min(now, last.end) if last else now, int(quotes.end.max(initial=now + 1))
    window = _window(start, quoted + _BEYOND_S)
    trading, risk = known_market(data, request.fleet, request.market, now)
    fleet = standing_fleet(data, request, last, window, (trading, risk), warnings)
    window = _window(start, min(_last_touched(fleet, quoted), window.grid.end))
    fleet, grid, steps = fleet.during(start, window.grid.end), window.grid, window.steps

    awards = data.awards(request.fleet, request.market, start, grid.end)
    position_kw, reserves_kw = held_on(steps, awards, quotes, rules.timezone)
    sites = connections_on(data.sites(request.fleet, start, grid.end), steps, now, warnings)
    book = Book(
        rules,
        grid,
        sites.scaled(window.share),
        _price(trading, steps, quotes),
        position_kw * window.share,
        {product: kw * window.share for product, kw in reserves_kw.items()},
        quotes,
        request.min_gain_per_mwh,
        request.close_gap,
    )
    orders = find_orders(fleet, book, budget)
    result = _result(orders, window, now, "dispatch" if last else "sessions")
    return Outcome(result, list(dict.fromkeys([*warnings, *orders.warnings, *_undone(orders)])))


def stored_quotes(data: Data, market: str, now: int, spread_per_mwh: float) -> Quotes:
    index = data.prices(market, now, now + DAY).series("id_price").between(now, now + DAY)
    return Quotes.around(index, spread_per_mwh).open_at(now, data.market(market))


def _quotes(
    request: IntradayRequest, data: Data, rules: MarketRules, now: int, warnings: list[str]
) -> Quotes:
    if request.quotes is None:
        if not len(quotes := stored_quotes(data, request.market, now, request.spread_per_mwh)):
            raise MissingDataError(
                f"The market has no id_price that can still be traded at {iso(now)}. Post it, or "
                "give quotes."
            )
        return quotes
    given = request.given_quotes(rules.timezone)
    if (far := given.end > now + _FURTHEST_S).any():
        raise InvalidInputError(
            f"quotes[{far.argmax()}] ends over {_FURTHEST_S // DAY} days after {iso(now)}. Leave "
            "it out, or give the time."
        )
    quotes = given.open_at(now, rules)
    if late := len(given) - len(quotes):
        warnings.append(
            f"{late} of the quotes can no longer be traded at {iso(now)}, with the market's "
            f"intraday_lead_minutes of {rules.intraday_lead_minutes}."
        )
    return quotes


def _window(start: int, end: int) -> Window:
    return Window(
        TimeGrid(start - start % STEP_S, STEP_S, -(-end // STEP_S) - start // STEP_S), start
    )


def _last_touched(fleet: Fleet, quoted: int) -> int:
    """When the last stay ends that an order could change. A tour carries that further."""
    touched = (fleet.arrival < quoted) | fleet.trip.astype(bool)
    return int(fleet.departure[touched].max(initial=quoted))


def _price(trading: Trading, steps: TimeGrid, quotes: Quotes) -> Floats:
    """It only places and values a gap, so where there is none the quotes stand in."""
    try:
        return expected_price(trading.prices, steps)
    except MissingDataError:
        quoted = np.r_[quotes.buy_price, quotes.sell_price]
        return np.full(steps.steps, np.nansum(quoted) / max(np.isfinite(quoted).sum(), 1))


def _result(orders: Orders, window: Window, now: int, source: Source) -> IntradayResult:
    book, quotes, kw = orders.book, orders.book.quotes, orders.quantity_kw
    placed = np.flatnonzero(kw)
    return IntradayResult(
        time=to_datetime(now),
        timezone=book.rules.timezone,
        currency=book.rules.currency,
        source=source,
        orders=[
            IntradayOrder(
                start=to_datetime(quotes.start[n]),
                end=to_datetime(quotes.end[n]),
                quantity_kw=rounded(kw[n]),
                price=rounded(orders.price[n]),
            )
            for n in placed[np.argsort(quotes.start[placed], kind="stable")]
        ],
        gain=round(orders.gain, 6) + 0.0,
        income=round(-orders.cost, 6) + 0.0,
        imbalance_saved=round(orders.imbalance_saved, 6) + 0.0,
        gap_kwh=round(orders.gap_kwh(orders.before), 3),
        gap_left_kwh=round(orders.gap_kwh(orders.after), 3),
        times=window.steps.datetimes(),
        position_kw=[None if np.isnan(own) else own for own in window.shown(book.position_kw)],
        traded_kw=rounded(book.by_step(kw)),
        power_kw=rounded(orders.after.load_kw / window.share, 3),
    )


def _undone(orders: Orders) -> list[str]:
    book, plan, warnings = orders.book, orders.after, []
    if (gap := plan.deviation_kw.max(axis=0) >= book.rules.least_kw("energy")).any():
        warnings.append(
            f"The quotes leave a gap of {orders.gap_kwh(plan):.6g} kWh, first at "
            f"{iso(book.grid.times[gap.argmax()])}."
        )
    warnings += [
        f"Up to {kw.max():.4g} kW of {product} cannot be kept free, with or without the orders."
        for product, kw in zip(book.reserves_kw, plan.short_kw, strict=True)
        if kw.max() > NOTICEABLE
    ]
    return warnings


INTRADAY = Kind(
    name="intraday",
    singular="intraday",
    summary="Orders after the auction that the fleet can deliver, and that close its gap.",
    request=IntradayRequest,
    result=IntradayResult,
    compute=compute,
    lane="bids",
)
