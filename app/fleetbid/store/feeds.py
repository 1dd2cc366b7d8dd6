"""Markets' price feeds, and how far a market's prices reach."""

from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from fleetbid.core.model.series import StepSeries
from fleetbid.store.layers import known
from fleetbid.store.tables import prices, resources, uploads
from fleetbid.store.tables.integrations import feeds
from fleetbid.store.uploads import STANDING


@dataclass(frozen=True)
class StoredFeed:
    market: str
    resource_id: int
    source: str
    settings: str
    due_ms: int
    state: str


_FEEDS = (
    sa.select(resources.c.name, *feeds.c)
    .join_from(feeds, resources)
    .where(resources.c.deleted_revision.is_(None))
)
_EVERY = _FEEDS.order_by(feeds.c.due_ms, resources.c.name)


def every(connection: sa.Connection) -> list[StoredFeed]:
    """The one that has waited longest first."""
    return [StoredFeed(*row) for row in connection.execute(_EVERY)]


def find(connection: sa.Connection, market: str) -> StoredFeed | None:
    row = connection.execute(_FEEDS.where(resources.c.name == market)).first()
    return StoredFeed(*row) if row else None


def put(connection: sa.Connection, feed: StoredFeed) -> None:
    """Lock the market first."""
    delete(connection, feed.resource_id)
    connection.execute(feeds.insert().values({c.name: getattr(feed, c.name) for c in feeds.c}))


def delete(connection: sa.Connection, market_id: int) -> None:
    connection.execute(feeds.delete().where(feeds.c.resource_id == market_id))


def priced(
    connection: sa.Connection, market_id: int, column: str, start: int, end: int
) -> StepSeries:
    """1 wherever the column has a price in [start, end)."""
    query = sa.select(prices.c.start, prices.c.end).where(
        known(prices, market_id),
        prices.c.end > start,
        prices.c.start < end,
        prices.c[column].is_not(None),
    )
    rows = [tuple(row) for row in connection.execute(query)]
    starts, ends = np.array(rows, np.int64).reshape(-1, 2).T
    return StepSeries.layered(starts, ends, np.ones(len(rows)))


def fetched(connection: sa.Connection, market_id: int) -> list[tuple[str, str]]:
    """The id of each upload that a feed made, and its note of the source and the area."""
    query = sa.select(uploads.c.public_id, uploads.c.feed).where(
        uploads.c.resource_id == market_id, uploads.c.feed.is_not(None), STANDING
    )
    return [(upload_id, note) for upload_id, note in connection.execute(query)]
