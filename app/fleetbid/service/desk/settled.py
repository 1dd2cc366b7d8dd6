"""Which traded days have no settlement, and which settlements are out of date."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import local_day
from fleetbid.service.runs.kinds.settlements.changes import Change, changes_since
from fleetbid.store import runs, today
from fleetbid.store.database import Database
from fleetbid.store.resources import Resource
from fleetbid.store.runs import StoredRun

_SETTLEMENTS_LOOKED_AT = 100


@dataclass(frozen=True)
class Books:
    unsettled: list[date]
    """Last month's days that have awards, and no settlement that is made or being made."""
    out_of_date: list[tuple[StoredRun, list[Change]]]
    """With the changes on those of its days that no later settlement has taken over. New settings
    are not among them: as a rule they are meant for the days to come."""


def books_of(
    database: Database, fleet: Resource, market: Resource, rules: MarketRules, now: int
) -> Books:
    last = local_day(now, rules.timezone).replace(day=1) - timedelta(days=1)
    with database.read() as connection:
        scope = {"kind": "settlements", "fleet_id": fleet.id, "market": market.name}
        made = runs.newest(connection, _SETTLEMENTS_LOOKED_AT, None, None, **scope)
        traded = {
            day
            for day in _days(last.replace(day=1), last)
            for grid in [rules.intervals(day)]
            if today.has_awards(connection, fleet.id, market.name, grid.start, grid.end)
        }
    settled, tried, out_of_date = set[date](), set[date](), []
    for run in made:
        asked = json.loads(run.request)
        days = set(_days(*(date.fromisoformat(asked[end]) for end in ("first_day", "last_day"))))
        if not run.finished:
            settled |= days
        elif run.status == "succeeded" and (own := days - settled - tried):
            changes = [
                Change(what=change.what, days=sorted(left))
                for change in changes_since(database, run)
                if change.what != "settings" and (left := own.intersection(change.days))
            ]
            out_of_date += [(run, changes)] if changes else []
            settled |= _settled_days(database, run.public_id)
            tried |= days
    return Books(sorted(traded - settled), out_of_date)


def _days(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days=later) for later in range((last - first).days + 1))


@lru_cache(maxsize=4096)
def _settled_days(database: Database, run_id: str) -> frozenset[date]:
    """Kept, since a result can be large."""
    with database.read() as connection:
        result = runs.get_with_result(connection, run_id)[1]
    return frozenset(date.fromisoformat(day["day"]) for day in json.loads(result or "")["days"])
