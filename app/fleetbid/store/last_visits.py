"""What each vehicle's and each charger's last visit showed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from fleetbid.core.arrays import Floats
from fleetbid.core.model.timegrid import DAY
from fleetbid.store.tables.trading import last_visits

Kind = Literal["vehicle", "charger"]
_KEPT_S = 90 * DAY
_NAMES_AT_ONCE = 10_000


def read(
    connection: sa.Connection, fleet_id: int, kind: Kind, names: Sequence[str | None], now: int
) -> Floats:
    """NaN where no visit had ended by `now`."""
    asked, found = [name for name in names if name], dict[str | None, float]()
    query = sa.select(last_visits.c.name, last_visits.c.value).where(
        last_visits.c.resource_id == fleet_id,
        last_visits.c.kind == kind,
        last_visits.c.ended <= now,
    )
    for first in range(0, len(asked), _NAMES_AT_ONCE):
        these = last_visits.c.name.in_(asked[first : first + _NAMES_AT_ONCE])
        found |= {row.name: row.value for row in connection.execute(query.where(these))}
    return np.array([found.get(name, np.nan) for name in names], np.float64)


def put(
    connection: sa.Connection,
    fleet_id: int,
    kind: Kind,
    names: Sequence[str | None],
    values: Floats,
    now: int,
) -> None:
    """A visit that showed nothing changes nothing. A fleet's own old visits go as new ones come."""
    shown = {n: v for n, v in zip(names, values.tolist(), strict=True) if n and np.isfinite(v)}
    if not shown:
        return
    insert = (sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert)(
        last_visits
    )
    connection.execute(
        insert.on_conflict_do_update(
            index_elements=["resource_id", "kind", "name"],
            set_={"ended": insert.excluded.ended, "value": insert.excluded.value},
        ),
        [
            {"resource_id": fleet_id, "kind": kind, "name": name, "ended": now, "value": value}
            for name, value in shown.items()
        ],
    )
    old = (last_visits.c.resource_id == fleet_id) & (last_visits.c.ended < now - _KEPT_S)
    connection.execute(last_visits.delete().where(old))


def erase_vehicle(connection: sa.Connection, fleet_id: int, vehicle_id: str) -> bool:
    own = (last_visits.c.kind == "vehicle") & (last_visits.c.name == vehicle_id)
    erased = connection.execute(
        last_visits.delete().where(last_visits.c.resource_id == fleet_id, own)
    )
    return erased.rowcount > 0
