"""What routes are handed: the database, the queue, and common parameters."""

from typing import Annotated

from fastapi import Depends, Path, Request

from fleetbid.schema import NAME_PATTERN
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.store.database import Database


# These are async so that FastAPI calls them in place, not on a thread.
async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


async def _queue(request: Request) -> RunQueue:
    queue: RunQueue = request.app.state.queue
    return queue


async def caller_fleets(request: Request) -> frozenset[str] | None:
    access = request.scope.get("state", {}).get("access")  # Routes that need no key have none.
    return access.fleets if access else None


VisibleFleets = Annotated[frozenset[str] | None, Depends(caller_fleets)]
"""The fleets that the caller may see; None for all. A route that takes it must filter by it."""
Store = Annotated[Database, Depends(_database)]
Queue = Annotated[RunQueue, Depends(_queue)]
NamePath = Annotated[
    str, Path(description="Its name.", examples=["depot"], max_length=200, pattern=NAME_PATTERN)
]
RunId = Annotated[
    str,
    Path(
        alias="id",
        description="The run's id.",
        examples=["0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10"],
        max_length=200,
        pattern=NAME_PATTERN,
    ),
]
