"""Gathers a fleet's state. It reads no session and solves nothing, so it is quick at any size."""

import json
from datetime import date, datetime, timedelta

import sqlalchemy as sa

from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import local_day, local_moment, to_datetime
from fleetbid.service.desk.days import standing_orders_of, trading_days
from fleetbid.service.desk.document import Freshness, Today
from fleetbid.service.desk.live import cars_kw_by_site, dispatch_state, is_current, last_call
from fleetbid.service.desk.sites import site_states
from fleetbid.service.desk.tasks import tasks_of
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.store import resources, runs, today, trading
from fleetbid.store.resources import LATEST, Resource

_SETTLEMENTS_LOOKED_AT = 100


def fleet_today(
    connection: sa.Connection, fleet: Resource, market_name: str | None, now: int, most_sites: int
) -> Today:
    market = market_of(connection, fleet, market_name)
    rules = MarketSettings.model_validate(market.settings).rules() if market else None
    call = last_call(connection, fleet.id, now)
    cars_kw = cars_kw_by_site(call) if call and is_current(call, now) else None
    sites = site_states(connection, fleet, now, cars_kw)
    state = Today(
        fleet=fleet.name,
        market=market.name if market else None,
        timezone=rules.timezone if rules else fleet.settings["timezone"],
        fleet_timezone=fleet.settings["timezone"],
        currency=rules.currency if rules else None,
        time=to_datetime(now),
        tasks=[],
        days=trading_days(connection, fleet, market, rules, now) if market and rules else [],
        awarded_kw=_awarded_kw(connection, fleet, market, now) if market else None,
        freshness=_freshness(connection, fleet, market),
        dispatch=dispatch_state(call, now) if call else None,
        site_count=sum(site.site is not None for site in sites),
        sites_over=sum(site.over for site in sites),
        sites=sites,
    )
    month = _unsettled_month(connection, fleet, market, rules, now) if market and rules else None
    return state.model_copy(update={"tasks": tasks_of(state, month), "sites": sites[:most_sites]})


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


def _unsettled_month(
    connection: sa.Connection, fleet: Resource, market: Resource, rules: MarketRules, now: int
) -> date | None:
    """The first day of last month, if it has awards and no settlement reaches to its last day."""
    this_month = local_day(now, rules.timezone).replace(day=1)
    last_day = this_month - timedelta(days=1)
    span = (local_moment(day, rules.timezone) for day in (last_day.replace(day=1), this_month))
    if not today.has_awards(connection, fleet.id, market.name, *span):
        return None
    for run in runs.newest(
        connection,
        _SETTLEMENTS_LOOKED_AT,
        kind="settlements",
        fleet_id=fleet.id,
        market=market.name,
    ):
        asked = json.loads(run.request)
        covers = asked["first_day"] <= last_day.isoformat() <= asked["last_day"]
        if covers and run.status not in ("failed", "cancelled"):
            return None
    return last_day.replace(day=1)
