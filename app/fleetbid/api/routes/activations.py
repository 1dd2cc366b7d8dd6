"""Reserves that are activated: by the grid's frequency, and as the operator reports it."""

from typing import Annotated, Any, cast

import numpy as np
from fastapi import APIRouter, Query, Response

from fleetbid.api.context import NamePath, Store
from fleetbid.api.openapi import upload_body
from fleetbid.api.routes.uploads import Content, Options
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.market.products import Reserve
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.readers.series.activations import ActivationRow
from fleetbid.readers.series.frequency import FrequencyBody
from fleetbid.schema import Name
from fleetbid.service.ingest import activations
from fleetbid.service.ingest.activations import FREQUENCY, ActivationOptions, ActivationsBody
from fleetbid.service.ingest.uploads import Receipt, upload_series
from fleetbid.service.resources.data import Data

router = APIRouter(prefix="/v1")
_DRY_RUN: dict[int | str, dict[str, Any]] = {
    200: {"model": Receipt, "description": "A dry run: nothing was stored."}
}


@router.post(
    "/markets/{name}/frequency",
    tags=["markets"],
    status_code=201,
    responses=_DRY_RUN,
    openapi_extra=upload_body(FrequencyBody),
)
def upload_frequency(
    name: NamePath, content: Content, options: Options, database: Store, response: Response
) -> Receipt:
    """The grid's frequency, which activates FCR. Later samples replace those that they cover."""
    response.status_code = 200 if options.dry_run else 201
    return upload_series(database, FREQUENCY, name, content, options)


@router.post(
    "/fleets/{name}/activations",
    tags=["trading"],
    status_code=201,
    responses=_DRY_RUN,
    openapi_extra=upload_body(ActivationsBody),
)
def upload_activations(
    name: NamePath,
    content: Content,
    options: Annotated[ActivationOptions, Query()],
    database: Store,
    response: Response,
) -> Receipt:
    """What the operator says that it activated: as JSON, or a file with `market` in the query."""
    response.status_code = 200 if options.dry_run else 201
    return activations.upload_activations(database, name, content, options)


@router.get("/fleets/{name}/activations", tags=["trading"])
def list_activations(
    name: NamePath,
    database: Store,
    market: Annotated[Name, Query(description="The market that activated them.")],
    start: Start = None,
    end: End = None,
) -> ActivationsBody:
    """The reported activations that meet the span, in time order. They can be posted back."""
    data = Data.as_of_now(database)
    span = span_of(start, end, data.market(market).timezone)
    rows = [
        ActivationRow.model_construct(
            product=cast(Reserve, product),
            start=to_datetime(begin),
            end=to_datetime(until),
            power_kw=kw,
            price=None if np.isnan(price) else price,
        )
        for product, own in data.activations(name, market, *span).items()
        for begin, until, kw, price in zip(
            *(each.tolist() for each in (*vars(own.power_kw).values(), own.price)), strict=True
        )
    ]
    rows.sort(key=lambda row: row.start)
    return ActivationsBody.model_construct(market=market, activations=rows)
