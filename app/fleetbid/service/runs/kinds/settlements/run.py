"""Computing `settlements`: load, settle and answer."""

from datetime import timedelta

import numpy as np

from fleetbid.core.backtest.actuals import NO_REAL_TIME
from fleetbid.core.backtest.walk import nothing_to_settle
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY, Fleet
from fleetbid.core.model.site_batteries import daily_stays, with_batteries
from fleetbid.core.model.timegrid import DAY
from fleetbid.core.statement.days import make_statement
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.ended_stays import as_history
from fleetbid.service.resources.timetable import sessions_as_dispatched
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.backtests.run import station_days
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.service.runs.kinds.settlements.result import (
    MOST_SESSIONS,
    SettlementResult,
    session_statements,
    settlement_result,
)
from fleetbid.service.runs.kinds.settlements.stored import read_traded
from fleetbid.store import dispatches
from fleetbid.store.dispatches import Record

_HISTORY_DAYS = 35
"""What charging on arrival is bought by."""


def compute(
    request: SettlementRequest, data: Data, budget: Budget, list_sessions: bool = True
) -> Outcome[SettlementResult]:
    rules, name = data.market(request.market), request.fleet
    start, end = rules.intervals(request.first_day).start, rules.intervals(request.last_day).end
    # The days on either side tell what the cars that stay over midnight have had.
    before = rules.intervals(request.first_day - timedelta(days=1)).start
    since, after, warnings = before - _HISTORY_DAYS * DAY, end + DAY, list[str]()
    with data.database.read() as connection:
        last = dispatches.latest(connection, data.resource("fleet", name).id)
    if last is None or last.end <= start:
        fleet = data.sessions(name, since, after)
    else:
        fleet = sessions_as_dispatched(data, name, since, after, last.start).during(since, after)
        fleet = Fleet.joined([fleet, _still_plugged(data, name, last, fleet, after)])
    sites = data.sites(name, since, end)
    fleet = with_batteries(fleet, daily_stays(sites, before, after, rules.timezone))
    prices = data.prices(request.market, start, after)
    earlier = data.prices(request.market, before, after)
    inputs = BidInputs(
        request.first_day,
        rules,
        Prices({column: earlier.series(column) for column in prices.columns if prices.has(column)}),
        fleet,
        sites=sites,
    )
    traded = read_traded(data, request, fleet, before, after, warnings)
    stations = station_days(data, request.stations, rules, budget, [])
    days, left_out = make_statement(inputs, traded, request.last_day, budget, stations)
    if not days:
        raise nothing_to_settle(left_out)
    warnings += [] if inputs.prices.has("rt_price") else [NO_REAL_TIME]
    warnings += [f"Left out {day}: {why}" for day, why in left_out.items()]
    by_warning: dict[str, list[str]] = {}
    for day in days:
        for warning in day.warnings:
            by_warning.setdefault(warning, []).append(str(day.day))
    warnings += [f"{', '.join(dates)}: {warning}" for warning, dates in by_warning.items()]
    result = settlement_result(days, left_out, inputs, data.fleet(name).driver_share)
    asked = np.flatnonzero((fleet.departure > start) & (fleet.arrival < end) & ~fleet.stationary)
    if len(asked) > MOST_SESSIONS:
        warnings.append(f"The {len(asked):,} sessions are not listed. Settle fewer days for that.")
    elif list_sessions:
        asked = asked[np.argsort(fleet.arrival[asked], kind="stable")]
        result.sessions = session_statements(days, inputs, asked, result.vehicles)
    return Outcome(result, warnings)


def _still_plugged(data: Data, name: str, last: Record, stored: Fleet, end: int) -> Fleet:
    """The cars of the last dispatch are not history yet, so they count with what they have had.

    A vehicle on tours has its stay among those stored.
    """
    known = set(zip(stored.vehicle_id.tolist(), stored.arrival.tolist(), strict=True))
    touring = set(stored.vehicle_id[stored.on_tours].tolist())
    cars = [
        {field: value for field, value in car.items() if field != "departure"} | {"stated": False}
        for car in last.cars
        if car["arrival"] < end and (car.get("vehicle_id"), car["arrival"]) not in known
        if not ("trip_kwh" in car and car.get("vehicle_id") in touring)
    ]
    table = as_history(
        cars, last, last.end, data.fleet(name).defaults.efficiency or DEFAULT_EFFICIENCY
    )
    return data.as_fleet(name, table) if len(table) else stored.take(np.arange(0))


SETTLEMENTS = Kind(
    name="settlements",
    singular="settlement",
    summary="The bill of days that were traded, and each vehicle's share of the saving.",
    request=SettlementRequest,
    result=SettlementResult,
    compute=compute,
)
