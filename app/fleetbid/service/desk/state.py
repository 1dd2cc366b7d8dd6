"""Gathers a fleet's state. It solves nothing, so it is quick at any size."""

from datetime import datetime

import sqlalchemy as sa

from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import DAY, to_datetime
from fleetbid.service.desk.days import has_traded, standing_orders_of, trading_days
from fleetbid.service.desk.document import Freshness, Today
from fleetbid.service.desk.feeds import with_feed
from fleetbid.service.desk.live import cars_kw_by_site, dispatch_state, is_current, last_call
from fleetbid.service.desk.settled import Books, books_of
from fleetbid.service.desk.sites import site_states
from fleetbid.service.desk.tasks import tasks_of
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.store import resources, today, trading
from fleetbid.store.database import Database
from fleetbid.store.resources import LATEST, Resource


def fleet_today(
    database: Database, fleet: Resource, market_name: str | None, now: int, most_sites: int
) -> Today:
    with database.read() as connection:
        market = market_of(connection, fleet, market_name)
        rules = MarketSettings.model_validate(market.settings).rules() if market else None
        state = with_feed(connection, _state(connection, fleet, market, rules, now))
    books = books_of(database, fleet, market, rules, now) if market and rules else Books([], [])
    return state.model_copy(
        update={"tasks": tasks_of(state, books), "sites": state.sites[:most_sites]}
    )


def _state(
    connection: sa.Connection,
    fleet: Resource,
    market: Resource | None,
    rules: MarketRules | None,
    now: int,
) -> Today:
    call = last_call(connection, fleet.id, now)
    cars_kw = cars_kw_by_site(call) if call and is_current(call, now) else None
    sites = site_states(connection, fleet, now, cars_kw)
    sold = (
        trading.read_awards(connection, fleet.id, LATEST, market.name, now - DAY, now + 2 * DAY)
        if market and call and call.market == market.name
        else None
    )
    return Today(
        fleet=fleet.name,
        market=market.name if market else None,
        timezone=rules.timezone if rules else fleet.settings["timezone"],
        fleet_timezone=fleet.settings["timezone"],
        currency=rules.currency if rules else None,
        time=to_datetime(now),
        tasks=[],
        days=trading_days(connection, fleet, market, rules, now) if market and rules else [],
        trades=market is not None and has_traded(connection, fleet, market, now),
        awarded_kw=_awarded_kw(connection, fleet, market, now) if market else None,
        freshness=_freshness(connection, fleet, market),
        dispatch=dispatch_state(call, now, sold) if call else None,
        site_count=sum(site.site is not None for site in sites),
        sites_over=sum(site.over for site in sites),
        sites=sites,
    )


def market_of(connection: sa.Connection, fleet: Resource, name: str | None) -> Resource | None:
    """The one named, or where the fleet last traded, or else the only one in its time zone."""
    if name is not None:
        return resources.get(connection, "market", name)
    ordered = [order.market for order, _ in standing_orders_of(connection, fleet)]
    for used in (*today.markets_of(connection, fleet.id), *ordered):
        if market := resources.find(connection, "market", used):
            return market
    every = resources.page(connection, "market", "", 1000)
    near = [m for m in every if m.settings["timezone"] == fleet.settings["timezone"]] or every
    return near[0] if len(near) == 1 else None


def _awarded_kw(
    connection: sa.Connection, fleet: Resource, market: Resource, now: int
) -> float | None:
    energy = trading.read_awards(connection, fleet.id, LATEST, market.name, now, now + 1).get(
        "energy"
    )
    return float(energy.quantity_kw.values[0]) if energy else None


def _freshness(connection: sa.Connection, fleet: Resource, market: Resource | None) -> Freshness:
    def moment(seconds: int | None) -> datetime | None:
        return None if seconds is None else to_datetime(seconds)

    def prices(column: str) -> datetime | None:
        return moment(today.prices_until(connection, market.id, column)) if market else None

    return Freshness(
        day_ahead_prices=prices("da_price"),
        real_time_prices=prices("rt_price"),
        sessions=moment(today.sessions_until(connection, fleet.id)),
        meter=moment(today.meter_until(connection, fleet.id)),
    )
