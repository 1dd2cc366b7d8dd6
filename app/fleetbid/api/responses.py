"""Answers other than plain JSON models: problems, pages and downloads."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar
from zoneinfo import ZoneInfo

from fastapi import Query, Request, Response

from fleetbid.schema import Model, Zone, described
from fleetbid.service.problems import Problem
from fleetbid.service.runs.tables import Row, to_csv

PROBLEM_TYPE = "application/problem+json"
CSV_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
"""Pass it as a route's `responses` to say that it may answer in CSV."""

T = TypeVar("T")
Limit = Annotated[int, Query(description="The most items on a page.", ge=1, le=1000)]
ShownZone = Annotated[
    Zone | None,
    Query(description="Write times in this zone, with its offset.", examples=["Europe/Berlin"]),
]
NextPage = Annotated[
    str | None, described("The next page's address; null on the last.", "/v1/runs?before=120")
]


class Page(Model, Generic[T]):
    items: list[T] = described("This page's items.", [])
    next: NextPage


def next_page(request: Request, **position: Any) -> str:
    """This request's address, moved on to `position`."""
    query = request.url.include_query_params(**position).query
    return f"{request.scope['raw_path'].decode('latin-1').partition('?')[0]}?{query}"


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(problem.model_dump_json(), problem.status, headers, PROBLEM_TYPE)


def json_response(
    text: str, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """For JSON that is already text, such as a stored result."""
    return Response(text, status, headers, "application/json")


def shown_time(moment: datetime, timezone: str | None) -> str:
    """With its offset, which tells apart the two hours of the night when clocks go back."""
    return moment.astimezone(ZoneInfo(timezone or "UTC")).isoformat().replace("+00:00", "Z")


def csv_response(rows: Iterable[Row], name: str, columns: Sequence[str] = ()) -> Response:
    """`columns` are the heading of a table that has no rows."""
    table = list(rows)
    text = to_csv(table) if table else ",".join(columns) + "\r\n"
    filename = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    disposition = {"Content-Disposition": f'attachment; filename="{filename}.csv"'}
    return Response(text, headers=disposition, media_type="text/csv")
