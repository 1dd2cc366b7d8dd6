"""Uploads: JSON, or a file as the raw body or in a multipart form."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.datastructures import UploadFile

from fleetbid.api.context import NamePath, Store
from fleetbid.api.openapi import upload_body
from fleetbid.core.errors import InvalidInputError
from fleetbid.readers import records
from fleetbid.readers.limits import MAX_UPLOAD_BYTES
from fleetbid.readers.tours import ToursBody
from fleetbid.schema import Model
from fleetbid.service.ingest import tours, uploads
from fleetbid.service.ingest.uploads import Receipt, SeriesUpload, SnapshotReceipt, UploadOptions

router = APIRouter(prefix="/v1")


async def _content(request: Request) -> bytes:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body()
    async with request.form(max_files=10, max_fields=10, max_part_size=MAX_UPLOAD_BYTES) as form:
        parts = [part for _, part in form.multi_items()]
        if len(parts) != 1:
            raise InvalidInputError(
                f"The form must hold one file and nothing else, but it has {len(parts)} parts. "
                "Options go in the query."
            )
        return await parts[0].read() if isinstance(parts[0], UploadFile) else parts[0].encode()


Content = Annotated[bytes, Depends(_content)]
Options = Annotated[UploadOptions, Query()]


@router.post(
    "/fleets/{name}/snapshots",
    tags=["fleets"],
    status_code=201,
    responses={200: {"model": SnapshotReceipt, "description": "A dry run: nothing was stored."}},
    openapi_extra=upload_body(records.SessionsBody),
)
def upload_snapshot(
    name: NamePath, content: Content, options: Options, database: Store, response: Response
) -> SnapshotReceipt:
    """Adds stays, which replace overlapping ones of the same vehicle. Creates a new fleet."""
    response.status_code = 200 if options.dry_run else 201
    return uploads.upload_snapshot(database, name, content, options)


@router.post(
    "/fleets/{name}/tours",
    tags=["fleets"],
    status_code=201,
    responses={200: {"model": tours.ToursReceipt, "description": "A dry run: nothing was stored."}},
    openapi_extra=upload_body(ToursBody),
)
def upload_tours(
    name: NamePath,
    content: Content,
    options: Annotated[tours.TourUploadOptions, Query()],
    database: Store,
    response: Response,
) -> tours.ToursReceipt:
    """Makes the stays between tours, and replaces each vehicle's tours over the same time."""
    response.status_code = 200 if options.dry_run else 201
    return tours.upload_tours(database, name, content, options)


def _add_route(upload: SeriesUpload, body: type[Model], description: str) -> None:
    @router.post(
        f"/{upload.owner}s/{{name}}/{upload.name}",
        name=f"upload_{upload.name}",
        description=description,
        tags=[f"{upload.owner}s"],
        status_code=201,
        responses={200: {"model": Receipt, "description": "A dry run: nothing was stored."}},
        openapi_extra=upload_body(body),
    )
    def post(
        name: NamePath, content: Content, options: Options, database: Store, response: Response
    ) -> Receipt:
        response.status_code = 200 if options.dry_run else 201
        return uploads.upload_series(database, upload, name, content, options)


_add_route(uploads.PRICES, records.PricesBody, "Later prices replace earlier ones, by column.")
_add_route(uploads.SIGNAL, records.SignalBody, "The regulation signal: -1 to 1, positive for up.")
_add_route(uploads.SWAPS, records.SwapsBody, "Past or expected swaps.")
