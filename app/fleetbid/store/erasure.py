"""Removing personal data for good: from every version of the inputs, and from results."""

import json
import re
from typing import Any

import numpy as np
import sqlalchemy as sa

from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.ids import normal_id
from fleetbid.store import dispatches, drivers, last_visits
from fleetbid.store import resources as named
from fleetbid.store import sessions as stored
from fleetbid.store.revisions import lock_owner, next_revision
from fleetbid.store.runs import note_erased_keys
from fleetbid.store.tables import resources, runs, sessions, uploads

_ERASED = "(erased)"


def erase_fleet(connection: sa.Connection, name: str) -> None:
    """All that belongs to it goes with it, its runs too."""
    fleet_id = named.get(connection, "fleet", name).id
    lock_owner(connection, fleet_id)  # Waits for any upload that is under way.
    note_erased_keys(connection, fleet_id)
    connection.execute(resources.delete().where(resources.c.id == fleet_id))
    next_revision(connection)  # So that caches see a change. Last, since others wait for it.


def erase_vehicle(connection: sa.Connection, fleet_name: str, vehicle_id: str) -> None:
    """Its records and its entries in the fleet's runs go. Totals over the fleet stay."""
    fleet_id = named.get(connection, "fleet", fleet_name).id
    lock_owner(connection, fleet_id)
    spellings = _spellings(connection, fleet_id, vehicle_id)
    erased = [
        erase(connection, fleet_id, spelling)
        for erase in (
            _erase_sessions,
            drivers.erase_vehicle,
            dispatches.erase_vehicle,
            last_visits.erase_vehicle,
        )
        for spelling in spellings
    ]
    if not any(erased):
        raise NotFoundError(f"Fleet {fleet_name!r} has no vehicle {vehicle_id!r}.")
    connection.execute(
        uploads.update().where(uploads.c.resource_id == fleet_id).values(digest=None)
    )
    # A solve under way has read the vehicle already, so it starts again without it.
    solving = (runs.c.fleet_id == fleet_id) & (runs.c.status == "running")
    again = {"status": "queued", "claim": None, "attempts": runs.c.attempts - 1}
    connection.execute(runs.update().where(solving).values(again))
    run_ids = connection.execute(sa.select(runs.c.id).where(runs.c.fleet_id == fleet_id))
    for run_id in run_ids.scalars().all():
        for spelling in spellings:
            _scrub_run(connection, run_id, spelling)
    next_revision(connection)


def _spellings(connection: sa.Connection, fleet_id: int, vehicle_id: str) -> set[str]:
    """Ids that an earlier release stored are as they were posted."""
    normal = normal_id(vehicle_id)
    known = sa.select(sessions.c.vehicle_id).where(sessions.c.resource_id == fleet_id).distinct()
    alike = {text for text in connection.scalars(known) if text and normal_id(text) == normal}
    return alike | {normal or vehicle_id}


def _erase_sessions(connection: sa.Connection, fleet_id: int, vehicle_id: str) -> bool:
    """Also the earlier rows of its sessions that name no vehicle, which a withdrawal would show."""
    unnamed = stored.read_rows(
        connection, fleet_id, ~stored.CURRENT, sessions.c.vehicle_id.is_(None)
    )
    if len(unnamed):
        others = stored.read_rows(
            connection, fleet_id, sessions.c.vehicle_id.is_not(None), stored.near(unnamed)
        )
        own = np.flatnonzero(others["vehicle_id"] == vehicle_id)
        earlier = unnamed["id"][np.isin(stored.same_sessions(unnamed, others), own)]
        for these in stored.by_ids(earlier.tolist()):
            connection.execute(sessions.delete().where(these))
    own_rows = (sessions.c.resource_id == fleet_id) & (sessions.c.vehicle_id == vehicle_id)
    return connection.execute(sessions.delete().where(own_rows)).rowcount > 0


def _scrub_run(connection: sa.Connection, run_id: int, vehicle_id: str) -> None:
    documents = (runs.c.request, runs.c.result, runs.c.warnings, runs.c.error)
    row = connection.execute(sa.select(*documents).where(runs.c.id == run_id)).one()
    changes = {}
    for column, text in zip(documents, row, strict=True):
        before = json.loads(text or "null")
        if (after := _without(before, vehicle_id)) != before:
            changes[column.name] = json.dumps(after)
    if changes:
        connection.execute(runs.update().where(runs.c.id == run_id).values(changes))


def _without(value: Any, vehicle_id: str) -> Any:
    """Drop the objects that are about the vehicle, and blank the sentences that name it."""
    if isinstance(value, list):
        return [_without(item, vehicle_id) for item in value if not _is_about(item, vehicle_id)]
    if isinstance(value, dict):
        return {
            key: None if _is_about(item, vehicle_id) else _without(item, vehicle_id)
            for key, item in value.items()
        }
    if isinstance(value, str) and vehicle_id in value:
        # As `Fleet.label` writes it, and the warnings about tours.
        label = rf"(?i:vehicle) {re.escape(vehicle_id)} (?:arriving|leaving) at \S+Z"
        return re.sub(label, f"vehicle {_ERASED}", value)
    return value


def _is_about(item: Any, vehicle_id: str) -> bool:
    return isinstance(item, dict) and item.get("vehicle_id") == vehicle_id
