"""The `start` and `end` query parameters."""

from datetime import datetime
from typing import Annotated

from fastapi import Query

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.schema import Moment

Start = Annotated[Moment | None, Query(description="From this time; by default the earliest.")]
End = Annotated[Moment | None, Query(description="Up to this time; by default the latest.")]
_FAR_FUTURE = 2**40


def span_of(start: datetime | None, end: datetime | None, timezone: str) -> tuple[int, int]:
    first = to_seconds(start, timezone, "start") if start else 0
    last = to_seconds(end, timezone, "end") if end else _FAR_FUTURE
    if last <= first:
        raise InvalidInputError("end must be after start.")
    return first, last
