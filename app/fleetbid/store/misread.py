"""Sessions that are posted again after their time zone was corrected.

They have moved by hours, so they need not overlap the rows that they correct. But the clock on the
wall shows the same arrival in both, each in the zone in which it was read.
"""

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.timegrid import HOUR
from fleetbid.store import sessions as stored
from fleetbid.store.same_session import NOBODY
from fleetbid.store.tables import sessions, uploads

_ZONES_APART_S = 26 * HOUR


def replace_misread(
    connection: sa.Connection, fleet_id: int, revision: int, new: pd.DataFrame, zone: str
) -> int:
    """End the rows that are among `new`, but were read in another zone. Returns how many."""
    start = int(new["arrival"].min()) - _ZONES_APART_S
    end = int(new["arrival"].max()) + _ZONES_APART_S
    elsewhere = (uploads.c.resource_id == fleet_id) & (uploads.c.timezone != zone)
    # An upload in which every time had its offset has no zone, and cannot have been misread.
    zones = sa.select(uploads.c.timezone).where(elsewhere, uploads.c.end > start).distinct()
    misread: list[int] = []
    for other in connection.scalars(zones).all():
        read_so = sa.select(uploads.c.revision).where(elsewhere, uploads.c.timezone == other)
        near = (sessions.c.departure > start) & (sessions.c.arrival <= end)
        old = stored.read_rows(
            connection, fleet_id, stored.CURRENT, near, stored.POSTED.in_(read_so)
        )
        if not len(old):
            continue
        ours = stored.whole(new).assign(live=np.nan)
        old_wall, new_wall = _on_the_wall(old, other), _on_the_wall(ours, zone)
        successor = stored.same_sessions(old_wall, new_wall)
        same_clock = old_wall["arrival"].to_numpy() == new_wall["arrival"].to_numpy()[successor]
        moved = old["arrival"].to_numpy() != ours["arrival"].to_numpy()[successor]
        misread += old["id"][(successor != NOBODY) & same_clock & moved].tolist()
    ended = {"replaced_revision": revision, "replaced_by": revision}
    stored.update_rows(connection, misread, ended)
    return len(misread)


def _on_the_wall(rows: pd.DataFrame, zone: str) -> pd.DataFrame:
    def wall(seconds: "pd.Series[float]") -> "pd.Series[float]":
        local = pd.to_datetime(seconds, unit="s", utc=True).dt.tz_convert(zone)
        return (local.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()

    return rows.assign(
        arrival=wall(rows["arrival"]).astype(np.int64),
        departure=wall(rows["departure"]).astype(np.int64),
        measured_at=wall(rows["measured_at"]),
    )
