"""Markets' price feeds."""

import time
from datetime import date, datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Query, Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import Limit, next_page
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import Model, described
from fleetbid.service.ingest.feeds import feed as stored
from fleetbid.service.ingest.feeds.feed import SOURCES, FeedSettings
from fleetbid.store import feeds, resources, today
from fleetbid.store.revisions import lock_owner

router = APIRouter(prefix="/v1", tags=["feeds"])
_TIME = "2026-06-01T11:05:00Z"


class Feed(FeedSettings):
    market: str = described("Whose prices it fetches.", "day-ahead")
    status: Literal["waiting", "ok", "late", "failing"] = described(
        "`waiting` until the source has first answered; `failing` after three failures in a row.",
        "ok",
    )
    last_success_at: datetime | None = described(
        "When the source last answered properly, with prices or without.", _TIME
    )
    last_error: str | None = described(
        "Why a try last failed. It stays after a success.", "Energy-Charts answered 503."
    )
    last_error_at: datetime | None = described("When that was.", _TIME)
    next_try_at: datetime = described("When a worker next looks for missing prices.", _TIME)
    prices_until: datetime | None = described("The end of the last day-ahead price.", _TIME)
    late_days: list[date] = described("Days whose prices should have come by now.", [])
    missing_days: int = described(
        "The days of its history that lack some of their day-ahead prices.", 0, "days"
    )
    warnings: list[str] = described("What keeps it from fetching, as far as the API can tell.", [])


class FeedSource(Model):
    source: str = described("Its name in a feed.", "energy-charts")
    title: str = described("Its own name.", "Energy-Charts")
    areas: list[str] = described("The areas that are known by name.", ["DE-LU"])
    other_areas: bool = described("Whether its own code for any other area is taken too.", False)
    columns: list[str] = described("The prices that it brings.", ["da_price"])
    currencies: list[str] = described("The market's currency must be one of these.", ["EUR"])
    settings: list[str] = described("What the workers need.", ["FLEETBID_ENTSOE_TOKEN"])
    most_history_days: int = described("How far back it reaches.", 730, "days")


def _moment(seconds: int | None) -> datetime | None:
    return None if seconds is None else to_datetime(seconds)


def _shown(request: Request, connection: sa.Connection, feed: stored.Feed) -> Feed:
    now, state = int(time.time()), feed.state
    market = resources.get(connection, "market", feed.stored.market)
    late = feed.late_days(connection, now)
    day_ahead = (report for report in feed.reports if report.columns[0] == "da_price")
    missing = [day for report in day_ahead for day in feed.missing(connection, report, now)]
    warnings = [feed.currency_fault(market.settings["currency"])]
    if not request.app.state.settings.fetch_feeds:
        warnings.append("FLEETBID_FETCH_FEEDS is false, so nothing is fetched.")
    working: Any = "late" if late else "ok" if state.last_success or not missing else "waiting"
    return Feed(
        **dict(feed.settings),
        market=market.name,
        status="failing" if feed.failure() else working,
        last_success_at=_moment(state.last_success),
        last_error=state.last_error,
        last_error_at=_moment(state.last_error_at),
        next_try_at=to_datetime(stored.next_try(feed, stored.every_feed(connection))),
        prices_until=_moment(today.prices_until(connection, market.id, "da_price")),
        late_days=late,
        missing_days=sum(day <= feed.today(now) for day in missing),
        warnings=list(filter(None, warnings)),
    )


@router.put("/markets/{name}/feed")
def put_feed(
    request: Request,
    name: NamePath,
    settings: FeedSettings,
    database: Store,
    withdraw: Annotated[
        bool, Query(description="Withdraw the prices that were fetched for another area.")
    ] = False,
) -> Feed:
    """Fetch the market's missing prices from now on. Sending it again asks for a try at once."""
    with database.write() as connection:
        feed = stored.set_feed(connection, name, settings, int(time.time()), withdraw)
    with database.read() as connection:
        return _shown(request, connection, feed)


@router.get("/markets/{name}/feed")
def get_feed(request: Request, name: NamePath, database: Store) -> Feed:
    with database.read() as connection:
        return _shown(request, connection, stored.get_feed(connection, name))


@router.delete("/markets/{name}/feed", status_code=204)
def delete_feed(name: NamePath, database: Store) -> None:
    """The prices that it fetched stay."""
    with database.write() as connection:
        market_id = stored.get_feed(connection, name).stored.resource_id
        lock_owner(connection, market_id)
        feeds.delete(connection, market_id)


@router.get("/feeds", response_model=page_of(Feed))
def list_feeds(request: Request, database: Store, after: After = "", limit: Limit = 100) -> Any:
    """In order of their markets' names."""
    with database.read() as connection:
        every = {feed.stored.market: feed for feed in stored.every_feed(connection)}
        names = sorted(name for name in every if name > after)
        items = [_shown(request, connection, every[name]) for name in names[:limit]]
    more = next_page(request, after=names[limit - 1]) if len(names) > limit else None
    return {"items": items, "next": more}


@router.get("/feed-sources", response_model=page_of(FeedSource))
def list_feed_sources() -> Any:
    items = [
        FeedSource(
            source=source.name,
            title=source.title,
            areas=sorted(source.areas),
            other_areas=source.other_areas is not None,
            columns=list(dict.fromkeys(c for report in source.reports for c in report.columns)),
            currencies=list(source.currencies),
            settings=[f"FLEETBID_{name.upper()}" for name in source.credentials],
            most_history_days=source.most_history_days,
        )
        for source in SOURCES.values()
    ]
    return {"items": items, "next": None}
