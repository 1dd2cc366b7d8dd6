"""One request at a time: which days to ask for next, and storing what comes."""

import logging
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.errors import FleetbidError
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, local_moment
from fleetbid.logs import log
from fleetbid.readers.capped import read_capped
from fleetbid.readers.cells.units import is_currency
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.prices import read_prices
from fleetbid.service.ingest.feeds.feed import ONE_DAY, Feed, every_feed, find_feed, next_try
from fleetbid.service.ingest.feeds.source import FeedError, Report, Request
from fleetbid.settings import Settings
from fleetbid.store import feeds, resources, series
from fleetbid.store.database import Database
from fleetbid.store.revisions import lock_owner
from fleetbid.store.uploads import store_upload

# All are our choice. The wait after a failure doubles from the first to the longest.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 30, 10 * MINUTE
_AWAITED_EVERY_S = 5 * MINUTE
_RECENT_DAYS = 4
"""Real-time prices can take a long weekend to come."""
_LOOK_EVERY_S = HOUR
"""For a gap that a withdrawal has left."""


@dataclass(frozen=True)
class _Errand:
    due: int
    report: Report
    days: list[date]


def due_feeds(database: Database, now: int) -> list[Feed]:
    """Those that may ask their source now, the one that has waited longest first."""
    with database.read() as connection:
        every = every_feed(connection)
    return [feed for feed in every if next_try(feed, every) <= now]


def fetch_next(database: Database, settings: Settings, source: str, now: int) -> bool:
    """Make at most one request to the source. False if none of its feeds was due."""
    feed = next((feed for feed in due_feeds(database, now) if feed.source.name == source), None)
    if feed is None or not settings.fetch_feeds:
        return False
    if planned := _advance(database, feed, now, may_ask=True):
        feed, errand = planned
        with database.read() as connection:
            currency = resources.get(connection, "market", feed.stored.market).settings["currency"]
        span = errand.days[0], errand.days[-1]
        request = Request(feed.source, settings, feed.settings.area, currency.upper(), *span, now)
        outcome = _outcome(feed, errand.report, request)
        with database.write() as connection:
            stored = _store(connection, feed, errand, outcome, now)
        if stored:
            _advance(database, stored, now, may_ask=False)
    return True


def _advance(
    database: Database, feed: Feed, now: int, may_ask: bool
) -> tuple[Feed, _Errand] | None:
    """Store when the feed is next due, and take on what is due now, unless another worker has."""
    with database.read() as connection:
        errand, due = _plan(connection, feed, now)
    if errand and may_ask:
        # Before the request, so that the limit is kept even if this process dies in it.
        feed.state.quiet_until = now + feed.source.pause_s
    with database.write() as connection:
        lock_owner(connection, feed.stored.resource_id)
        if feeds.find(connection, feed.stored.market) != feed.stored:
            return None
        feed = feed.save(connection, due)
    return (feed, errand) if errand else None


def _plan(connection: sa.Connection, feed: Feed, now: int) -> tuple[_Errand | None, int]:
    """What to ask for now, if anything, and when the feed is next due."""
    errands = list(_errands(connection, feed, now))
    if ready := [errand for errand in errands if errand.due <= now]:
        # What a bid needs next comes before history, and else the reports keep their order.
        return min(ready, key=lambda errand: errand.days[-1] < feed.today(now)), now
    source = feed.source
    published = local_moment(feed.today(now), source.timezone, source.published)
    later = [now + _LOOK_EVERY_S, published, *(errand.due for errand in errands)]
    return None, min(moment for moment in later if moment > now)


def _errands(connection: sa.Connection, feed: Feed, now: int) -> Iterator[_Errand]:
    """For each report that lacks any, the newest days that may be asked for first."""
    for report in feed.reports:
        tries, missing = feed.tries(report), feed.missing(connection, report, now)
        tries.lacking = {day: tries.lacking[day] for day in missing if day in tries.lacking}
        if not missing:
            tries.failures = 0  # An upload has brought what it failed to.
            continue
        due = max(min(tries.lacking.get(day, now) for day in missing), tries.retry_at, now)
        days = [day for day in missing if tries.lacking.get(day, now) <= due]
        yield _Errand(due, report, [d for d in days if (days[-1] - d).days < report.days_at_once])


def _outcome(feed: Feed, report: Report, request: Request) -> pd.DataFrame | FeedError | None:
    """The prices, why there are none, or None if the source does not have them yet."""
    title = feed.source.title
    try:
        if fault := feed.currency_fault(request.currency):
            return FeedError(fault)
        if (content := report.fetch(request)) is None:
            return None
        options = ReadOptions(timezone=feed.source.timezone, currency=request.currency)
        reading = read_capped(read_prices, content, options)
    except FeedError as error:
        return FeedError(request.without_secrets(str(error)), error.wait_s)
    except FleetbidError as error:
        return FeedError(request.without_secrets(f"{title}'s answer was refused: {error}"))
    except Exception:
        # Most often the answer has another shape than this release knows.
        trace = request.without_secrets(traceback.format_exc())
        log("feed not understood", logging.WARNING, market=feed.stored.market, cause=trace)
        return FeedError(f"{title}'s answer was not understood. The worker's log has the cause.")
    if (named := reading.understood.currency) and not is_currency(named, request.currency):
        return FeedError(f"{title} gave prices in {named}, not in {request.currency}.")
    if report.columns[0] not in reading.table:
        return FeedError(f"{title}'s answer holds no {report.columns[0]}.")
    return reading.table.reindex(columns=["start", "end", *report.columns])


def _store(
    connection: sa.Connection,
    asking: Feed,
    errand: _Errand,
    outcome: pd.DataFrame | FeedError | None,
    now: int,
) -> Feed | None:
    lock_owner(connection, asking.stored.resource_id)
    feed = find_feed(connection, asking.stored.market)
    if feed is None or feed.stored.settings != asking.stored.settings:
        return None  # It was changed or deleted during the request.
    state, report, tries = feed.state, errand.report, feed.tries(errand.report)
    about = {"market": feed.stored.market, "source": feed.source.name, "report": report.name}
    if isinstance(outcome, FeedError):
        tries.failing_since = tries.failing_since if tries.failures else now
        tries.retry_at = now + min(_FIRST_WAIT_S << min(tries.failures, 10), _LONGEST_WAIT_S)
        tries.failures += 1
        # A source's words may hold what a database or a page cannot.
        tries.error = "".join(filter(str.isprintable, str(outcome)))
        state.last_error, state.last_error_at = tries.error, now
        state.quiet_until = max(state.quiet_until, now + outcome.wait_s)
        log("feed failed", logging.WARNING, trace=False, error=tries.error, **about)
    else:
        rows = 0 if outcome is None else _fill_gaps(connection, feed, report, outcome)
        tries.failures, state.last_success = 0, now
        tries.lacking |= {day: now + _wait_s(report, day, feed.today(now)) for day in errand.days}
        log("feed fetched", logging.INFO, trace=False, rows=rows, **about)
    return feed.save(connection, now)


def _wait_s(report: Report, day: date, today: date) -> int:
    """Until a day that the source lacked is asked for again."""
    if report.ahead and day >= today:
        return _AWAITED_EVERY_S
    return HOUR if day >= today - _RECENT_DAYS * ONE_DAY else DAY


def _fill_gaps(connection: sa.Connection, feed: Feed, report: Report, table: pd.DataFrame) -> int:
    """Store and count the prices for times that have none. So a correction by upload stands."""
    market_id = feed.stored.resource_id
    start, end = table["start"].to_numpy(np.int64), table["end"].to_numpy(np.int64)
    edges = np.union1d(start, end)
    for column in report.columns:
        priced = feeds.priced(connection, market_id, column, int(edges[0]), int(edges[-1]))
        gaps = np.r_[0, np.cumsum(np.isnan(priced.mean_between(edges)))]
        has_gap = gaps[np.searchsorted(edges, end)] > gaps[np.searchsorted(edges, start)]
        table = table.assign(**{column: table[column].where(has_gap)})
    new = table.dropna(subset=list(report.columns), how="all")
    if len(new):
        note = f"{feed.source.name} {feed.settings.area}"
        store_upload(connection, market_id, "prices", new, series.write_prices, feed=note)
    return len(new)
