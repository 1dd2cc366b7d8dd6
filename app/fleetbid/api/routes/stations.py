"""Battery-swap stations, and the swaps that were posted for them."""

from datetime import datetime
from typing import Annotated

import numpy as np
from fastapi import Query, Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import resource_router
from fleetbid.api.responses import NextPage, next_page
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import StationSettings, station_settings
from fleetbid.store import resources, series, uploads

router = resource_router("station", StationSettings)
Position = Annotated[int, Query(description="Set by `next`.", ge=0, lt=2**53)]


class StoredSwap(Model):
    time: datetime = described("When the driver comes.", "2026-06-01T08:20:00Z")
    soc: float = described("Of the battery handed in.", 0.2, "share of the capacity")


class SwapPage(Model):
    swaps: list[StoredSwap] = described("In time order.", [])
    next: NextPage


@router.get("/{name}/swaps")
def list_swaps(
    request: Request,
    name: NamePath,
    database: Store,
    start: Start = None,
    end: End = None,
    limit: Annotated[int, Query(description="The most on a page.", ge=1, le=100_000)] = 20_000,
    offset: Position = 0,
    revision: Position = 0,
) -> SwapPage:
    """The swaps as now known, past and booked."""
    # Later pages keep the first one's revision, so a new upload cannot shift them.
    data = Data(database, revision) if revision else Data.as_of_now(database)
    rows = data.swaps(name, *span_of(start, end, station_settings(data, name).timezone))
    page = rows.iloc[offset : offset + limit]
    swaps = [
        StoredSwap(time=to_datetime(t), soc=soc)
        for t, soc in zip(page["time"], page["soc"], strict=True)
    ]
    more = next_page(request, offset=offset + limit, revision=data.revision)
    return SwapPage(swaps=swaps, next=more if len(rows) > offset + limit else None)


@router.delete("/{name}/swaps", status_code=204)
def delete_swaps(name: NamePath, database: Store, start: Start = None, end: End = None) -> None:
    """Those in the span, or all. Runs that were submitted before can still read them."""
    data = Data.as_of_now(database)
    rows = data.swaps(name, *span_of(start, end, station_settings(data, name).timezone))
    # An upload replaces the swaps at its own times, and one with no charge leaves none there.
    deleted = rows.drop_duplicates("time").assign(soc=np.nan)
    with database.write() as connection:
        station = resources.get(connection, "station", name)
        uploads.store_upload(connection, station.id, "swaps", deleted, series.write_swaps)
