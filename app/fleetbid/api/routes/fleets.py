"""Fleets, what is known of them, and erasing it."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Path, Query, Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import page_of, resource_router
from fleetbid.api.responses import Limit, NextPage, next_page
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.readers.records import Session
from fleetbid.readers.sessions.read import complete_sessions
from fleetbid.schema import TEXT_PATTERN, Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.service.resources.sessions import as_sessions
from fleetbid.store import erasure, resources, uploads, withdrawal
from fleetbid.store.database import Database
from fleetbid.store.sessions import page_of_sessions

Position = Annotated[int, Query(description="Set by `next`.", ge=0, lt=2**53)]


class SessionPage(Model):
    sessions: list[Session] = described("In order of arrival, with the defaults filled in.", [])
    next: NextPage


class Snapshot(Model):
    id: str = described("The snapshot's id.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")
    accepted: int = described("The sessions in it.", 300, "count")
    created_at: datetime = described("When it was posted.", "2026-06-01T08:30:00Z")


def _erase(database: Database, name: str) -> None:
    with database.write() as connection:
        erasure.erase_fleet(connection, name)
    database.forget_erased()


router = resource_router("fleet", FleetSettings, _erase)


@router.get("/{name}/sessions", response_model_exclude_unset=True)
def list_sessions(
    request: Request,
    name: NamePath,
    database: Store,
    start: Start = None,
    end: End = None,
    limit: Annotated[int, Query(description="The most on a page.", ge=1, le=100_000)] = 20_000,
    offset: Position = 0,
    revision: Position = 0,
) -> SessionPage:
    """The fleet as now known: the stays that meet the span."""
    # Later pages keep the first one's revision, so a new snapshot cannot shift them.
    data = Data(database, revision) if revision else Data.as_of_now(database)
    fleet, fleet_id = data.fleet(name), data.resource("fleet", name).id
    span, rows = span_of(start, end, fleet.timezone), range(offset, offset + limit + 1)
    with database.read() as connection:
        posted = page_of_sessions(connection, fleet_id, data.revision, span, rows)
    stays = complete_sessions(posted.head(limit), fleet.defaults.model_dump(exclude_none=True))
    more = next_page(request, offset=offset + limit, revision=data.revision)
    return SessionPage(sessions=as_sessions(stays), next=more if len(posted) > limit else None)


@router.get("/{name}/snapshots", response_model=page_of(Snapshot))
def list_snapshots(
    request: Request, name: NamePath, database: Store, before: Position = 0, limit: Limit = 100
) -> Any:
    """Newest first."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        found = uploads.page(
            connection, before or resources.LATEST, limit + 1, [fleet.id], "sessions"
        )
    items = [
        Snapshot(id=u.public_id, accepted=u.accepted, created_at=to_datetime(u.created_ms // 1000))
        for u in found[:limit]
    ]
    more = next_page(request, before=found[limit - 1].revision) if len(found) > limit else None
    return {"items": items, "next": more}


@router.delete("/{name}/snapshots/{id}", status_code=204)
def delete_snapshot(
    name: NamePath,
    snapshot_id: Annotated[
        str,
        Path(alias="id", description="The snapshot's id.", max_length=200, pattern=TEXT_PATTERN),
    ],
    database: Store,
    restore: Annotated[bool, Query(description="Whether what it replaced counts again.")] = True,
) -> None:
    """Withdraws a wrong upload. Runs that were submitted before still read it."""
    with database.write() as connection:
        withdrawal.withdraw(connection, name, snapshot_id, restore)


@router.delete("/{name}/vehicles/{vehicle_id:path}", status_code=204)
def delete_vehicle(
    name: NamePath,
    vehicle_id: Annotated[str, Path(description="As in its sessions.", pattern=TEXT_PATTERN)],
    database: Store,
) -> None:
    """Erases the vehicle from every snapshot and record, and its entries from the fleet's runs."""
    with database.write() as connection:
        erasure.erase_vehicle(connection, name, vehicle_id)
    database.forget_erased()
