"""The month's money so far: a settlement of its days that are over, made on the spot."""

import json
from datetime import date, timedelta
from typing import Any

from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, MissingDataError, TimeLimitError
from fleetbid.core.model.timegrid import local_day, local_moment
from fleetbid.schema import Model, described
from fleetbid.service.desk.state import market_of
from fleetbid.service.resources.data import Data, finished_run
from fleetbid.service.runs.fields import Currency
from fleetbid.service.runs.kinds.settlements.changes import changes_since
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.service.runs.kinds.settlements.result import StatementTotals
from fleetbid.service.runs.kinds.settlements.run import compute
from fleetbid.store import runs, today
from fleetbid.store.database import Database
from fleetbid.store.resources import Resource

# Our choices. More than this is work for a worker, and not for the process that serves requests.
_MOST_ROWS, _TIME_LIMIT_S = 50_000, 10.0
_SETTLEMENTS_LOOKED_AT = 100


class Month(Model):
    """Recorded setpoints stand in for missing meter readings, so it is an estimate."""

    first_day: date = described("Of the month that holds yesterday.", "2026-06-01")
    last_day: date = described("Yesterday.", "2026-06-09")
    currency: Currency
    days: int = described("How many of those days were settled.", 9, "days", default=0)
    bill: float = described("Their sum. Negative is income.", 269.1, "currency", default=0.0)
    saving: float = described("Against charging on arrival.", 268.2, "currency", default=0.0)
    too_large: bool = described(
        "If so, the figures are those of the newest settlement from `first_day` on, if any.",
        False,
        default=False,
    )
    out_of_date: bool = described(
        "Whether that settlement's data has changed since.", False, default=False
    )


def month_so_far(database: Database, fleet: Resource, market_name: str | None, now: int) -> Month:
    data = Data.as_of_now(database)
    with database.read() as connection:
        if (market := market_of(connection, fleet, market_name)) is None:
            raise InvalidInputError("market: the fleet has not traded in any yet. Name one.")
        rules = data.market(market.name)
        last = local_day(now, rules.timezone) - timedelta(days=1)
        first = last.replace(day=1)
        span = local_moment(first, rules.timezone), rules.intervals(last).end
        traded = today.has_awards(connection, fleet.id, market.name, *span)
        too_large = traded and today.has_more_rows(connection, fleet.id, *span, _MOST_ROWS)
    totals, out_of_date = None, False
    if traded and not too_large:
        try:
            totals = _settled(data, fleet.name, market.name, first, last)
        except TimeLimitError:
            too_large = True
    if too_large:
        totals, out_of_date = _stored(database, fleet, market.name, first, last)
    month = Month(first_day=first, last_day=last, currency=rules.currency, too_large=too_large)
    if totals:
        month.out_of_date = out_of_date
        month.days, month.bill, month.saving = totals.days, totals.total_bill, totals.total_saving
    return month


def _settled(
    data: Data, fleet: str, market: str, first: date, last: date
) -> StatementTotals | None:
    request = SettlementRequest(
        fleet=fleet, market=market, first_day=first, last_day=last, estimate=True
    )
    try:
        return compute(request, data, Budget(_TIME_LIMIT_S), list_sessions=False).result.totals
    except MissingDataError:
        return None


def _stored(
    database: Database, fleet: Resource, market: str, first: date, last: date
) -> tuple[StatementTotals | None, bool]:
    """And whether they are out of date."""
    scope: dict[str, Any] = {
        "kind": "settlements",
        "status": "succeeded",
        "fleet_id": fleet.id,
        "market": market,
    }
    with database.read() as connection:
        for run in runs.newest(connection, _SETTLEMENTS_LOOKED_AT, None, **scope):
            asked = json.loads(run.request)
            if asked["first_day"] == first.isoformat() and asked["last_day"] <= last.isoformat():
                result = finished_run(connection, "settlements", run.public_id)[1]
                totals = StatementTotals.model_validate(json.loads(result)["totals"])
                return totals, bool(changes_since(database, run))
    return None, False
