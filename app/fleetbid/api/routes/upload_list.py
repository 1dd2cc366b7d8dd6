"""The list of uploads of every kind, and withdrawing one."""

from datetime import datetime
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Path, Query, Request

from fleetbid.api.context import Store, VisibleFleets
from fleetbid.api.limited_keys import LimitedKeyError
from fleetbid.api.resource_routes import page_of
from fleetbid.api.responses import Limit, next_page
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import TEXT_PATTERN, Model, Name, described
from fleetbid.store import resources, uploads, withdrawal
from fleetbid.store.resources import ResourceKind
from fleetbid.store.uploads import Listed

router = APIRouter(prefix="/v1/uploads", tags=["uploads"])

UploadId = Annotated[
    str, Path(alias="id", description="The upload's id.", max_length=200, pattern=TEXT_PATTERN)
]
Owner = Annotated[Name | None, Query(description="List what was posted to it.")]


class Upload(Model):
    id: str = described("As in its answer.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")
    kind: str = described(
        "What it holds, such as `sessions`, `prices`, `awards`, `meter`, `load` or `solar`.",
        "prices",
    )
    fleet: str | None = described("The fleet that it was posted to.", "depot", default=None)
    market: str | None = described(
        "The market that it was posted to, or that its awards are in.", "day-ahead", default=None
    )
    station: str | None = described("The station that it was posted to.", "a7", default=None)
    site: str | None = described("Its site, if all its rows name the same.", "north")
    feed: str | None = described(
        "The source and area, if the market's feed fetched it.", "entsoe DK1"
    )
    accepted: int = described("The rows that were taken.", 300, "count")
    start: datetime | None = described("The earliest time in them.", "2026-06-01T00:00:00Z")
    end: datetime | None = described("The latest time in them.", "2026-06-30T00:00:00Z")
    created_at: datetime = described("When it was posted.", "2026-06-01T08:30:00Z")
    restorable: bool = described(
        "False once some of what it replaced has been pruned. Withdrawing it then takes `force`.",
        True,
    )


def _shown(upload: Listed) -> Upload:
    start, end = (
        None if time is None else to_datetime(time) for time in (upload.start, upload.end)
    )
    return Upload(
        id=upload.public_id,
        kind=upload.kind,
        **{"market": upload.market, upload.owner_kind: upload.owner},
        site=upload.site,
        feed=upload.feed,
        accepted=upload.accepted,
        start=start,
        end=end,
        created_at=to_datetime(upload.created_ms // 1000),
        restorable=not upload.pruned,
    )


def _visible(connection: sa.Connection, upload_id: str, fleets: frozenset[str] | None) -> Listed:
    upload = uploads.find(connection, upload_id)
    if upload and (fleets is None or upload.owner_kind != "fleet" or upload.owner in fleets):
        return upload
    raise NotFoundError(f"There is no upload {upload_id!r}. GET /v1/uploads lists them.")


@router.get("", response_model=page_of(Upload))
def list_uploads(
    request: Request,
    database: Store,
    fleets: VisibleFleets,
    fleet: Owner = None,
    market: Owner = None,
    station: Owner = None,
    kind: Annotated[Name | None, Query(description="Only those of this kind.")] = None,
    before: Annotated[int, Query(description="Set by `next`.", ge=0, lt=2**53)] = 0,
    limit: Limit = 100,
) -> Any:
    """Newest first: those of the fleet, the market and the station named, or else all."""
    named: dict[ResourceKind, str | None] = {"fleet": fleet, "market": market, "station": station}
    with database.read() as connection:
        owners = [resources.get(connection, what, name).id for what, name in named.items() if name]
        found = uploads.page(
            connection, before or resources.LATEST, limit + 1, owners, kind, fleets
        )
    more = next_page(request, before=found[limit - 1].revision) if len(found) > limit else None
    return {"items": [_shown(upload) for upload in found[:limit]], "next": more}


@router.get("/{id}")
def get_upload(upload_id: UploadId, database: Store, fleets: VisibleFleets) -> Upload:
    with database.read() as connection:
        return _shown(_visible(connection, upload_id, fleets))


@router.delete("/{id}", status_code=204)
def delete_upload(
    upload_id: UploadId,
    database: Store,
    fleets: VisibleFleets,
    force: Annotated[
        bool, Query(description="Withdraw it even if what it replaced is no longer kept.")
    ] = False,
) -> None:
    """Withdraws it: what it replaced counts again. Runs submitted before still read it."""
    with database.write() as connection:
        upload = _visible(connection, upload_id, fleets)
        if fleets is not None and upload.owner_kind != "fleet":
            raise LimitedKeyError(fleets, "That takes a key for all fleets.")
        withdrawal.withdraw_upload(connection, upload, force)
