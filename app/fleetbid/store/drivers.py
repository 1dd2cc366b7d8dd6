"""The modes that drivers have been given, and their answers to offers. Later rows win."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.fleet import CONTROLS, Control
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.layers import known
from fleetbid.store.resources import next_revision
from fleetbid.store.series import appender
from fleetbid.store.tables.drivers import driver_modes, offer_answers
from fleetbid.store.uploads import Upload, store_upload

_RANK = {control: rank for rank, control in enumerate(CONTROLS)}


class StoredMode(NamedTuple):
    mode: Control
    run: str | None
    """That it was taken from. With none, it is the driver's own word."""


def read_stored(
    connection: sa.Connection, fleet_id: int, revision: int, own_words: bool = False
) -> dict[str, StoredMode]:
    """By vehicle. With `own_words`, as if no run's modes had been stored."""
    query = (
        sa.select(driver_modes.c.vehicle_id, driver_modes.c.mode, driver_modes.c.run)
        .where(driver_modes.c.resource_id == fleet_id, driver_modes.c.revision <= revision)
        .order_by(driver_modes.c.id)
    )
    rows = connection.execute(query.where(driver_modes.c.run.is_(None)) if own_words else query)
    newest = {vehicle_id: StoredMode(mode, run) for vehicle_id, mode, run in rows}
    return {vehicle_id: stored for vehicle_id, stored in newest.items() if stored.mode}


def read_modes(connection: sa.Connection, fleet_id: int, revision: int) -> dict[str, Control]:
    """By vehicle."""
    return {name: own.mode for name, own in read_stored(connection, fleet_id, revision).items()}


def write_modes(
    connection: sa.Connection,
    fleet_id: int,
    modes: Mapping[str, Control | None],
    run: str | None = None,
) -> None:
    """None deletes a mode. Only changes are stored, since every dispatch reads them all."""
    revision = next_revision(connection, fleet_id)
    stored = read_stored(connection, fleet_id, revision)

    def is_new(vehicle: str, mode: Control | None) -> bool:
        old_mode, old_run = stored.get(vehicle, (None, None))
        return old_mode != mode or (run is None and old_run is not None)

    if changes := [change for change in modes.items() if is_new(*change)]:
        rows = pd.DataFrame(changes, columns=["vehicle_id", "mode"]).assign(run=run)
        insert_frame(connection, driver_modes, rows.assign(resource_id=fleet_id, revision=revision))


def with_modes(
    connection: sa.Connection, fleet_id: int, revision: int, sessions: pd.DataFrame
) -> pd.DataFrame:
    """The sessions, each held to its driver's stored mode. A mode never widens a `control`."""
    modes = read_modes(connection, fleet_id, revision)
    if not modes or "vehicle_id" not in sessions:
        return sessions
    stored = sessions["vehicle_id"].map(modes).astype(object)
    own = sessions.reindex(columns=["control"])["control"].astype(object)
    narrower = stored.map(_RANK).astype(float) < own.map(_RANK).astype(float).fillna(_RANK["v2g"])
    return sessions.assign(control=own.mask(narrower, stored))


def store_answers(connection: sa.Connection, fleet_id: int, answers: pd.DataFrame) -> Upload:
    """Each replaces any of the same vehicle and time. One with no mode only deletes that."""
    return store_upload(connection, fleet_id, "answers", answers, appender(offer_answers))


def read_answers(
    connection: sa.Connection, fleet_id: int, revision: int, start: int, end: int
) -> pd.DataFrame:
    """`vehicle_id`, `time`, the pay offered for each mode, and the `mode` taken, in time order."""
    column = offer_answers.c
    query = (
        sa.select(column.vehicle_id, column.time, *(column[m] for m in CONTROLS[1:]), column.mode)
        .where(known(offer_answers, fleet_id, revision))
        .where(column.time >= start, column.time < end)
        .order_by(column.id)
    )
    rows = read_frame(connection, query).drop_duplicates(["vehicle_id", "time"], keep="last")
    return rows.dropna(subset="mode").sort_values(["time", "vehicle_id"], ignore_index=True)


def erase_vehicle(connection: sa.Connection, fleet_id: int, vehicle_id: str) -> bool:
    """Remove its modes and answers from every revision. False if it had none."""
    removed = 0
    for table in (driver_modes, offer_answers):
        own = (table.c.resource_id == fleet_id) & (table.c.vehicle_id == vehicle_id)
        removed += connection.execute(table.delete().where(own)).rowcount
    return removed > 0
