"""A fleet's sites, each kept in every version, and the series that belong to them."""

import json
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from fleetbid.core.model.series import StepSeries
from fleetbid.store.frames import insert_frame
from fleetbid.store.resources import next_revision
from fleetbid.store.tables.inputs import solar
from fleetbid.store.tables.trading import meter, site_load, sites

_TABLES = {"pv_kw": solar, "load_kw": site_load, "limit_kw": site_load, "power_kw": meter}


def read_sites(connection: sa.Connection, fleet_id: int, revision: int) -> dict[str, str]:
    """The settings of each as JSON, in order of name."""
    query = sa.select(sites.c.name, sites.c.settings).order_by(sites.c.id)
    rows = connection.execute(
        query.where(sites.c.resource_id == fleet_id, sites.c.revision <= revision)
    )
    newest = {row.name: row.settings for row in rows}
    return {name: text for name, text in sorted(newest.items()) if text}


def read_site(connection: sa.Connection, fleet_id: int, name: str) -> str | None:
    """Its settings now, as JSON."""
    query = sa.select(sites.c.settings).where(sites.c.resource_id == fleet_id, sites.c.name == name)
    found: str | None = connection.execute(query.order_by(sites.c.id.desc()).limit(1)).scalar()
    return found


def put_site(
    connection: sa.Connection, fleet_id: int, name: str, settings: dict[str, Any] | None
) -> None:
    """Without settings it is deleted. Runs that were submitted before can still read it."""
    text, revision = None if settings is None else json.dumps(settings), next_revision(connection)
    if text != read_site(connection, fleet_id, name):
        row = {"resource_id": fleet_id, "revision": revision, "name": name, "settings": text}
        connection.execute(sites.insert().values(row))


def write_load(connection: sa.Connection, fleet_id: int, revision: int, rows: pd.DataFrame) -> None:
    insert_frame(connection, site_load, rows.assign(resource_id=fleet_id, revision=revision))


def read_by_site(
    connection: sa.Connection,
    fleet_id: int,
    revision: int,
    column: str,
    start: int,
    end: int,
    site: str | None = None,
) -> dict[str | None, StepSeries]:
    """One column of solar power, load or meter data, for every site or just one."""
    table = _TABLES[column]
    query = (
        sa.select(table.c.site, table.c.start, table.c.end, table.c[column])
        .where(table.c.resource_id == fleet_id, table.c.revision <= revision)
        .where(table.c.end > start, table.c.start < end, table.c[column].is_not(None))
        .order_by(table.c.id)
    )
    rows = connection.execute(query if site is None else query.where(table.c.site == site)).all()
    if not rows:
        return {}
    names, *columns = zip(*rows, strict=True)
    number, distinct = pd.factorize(np.array(names, object))
    order = np.argsort(number, kind="stable")
    first, last, values = (np.array(each)[order] for each in columns)
    edges = np.searchsorted(number[order], np.arange(-1, len(distinct) + 1))
    return {
        name: StepSeries.layered(first[a:b], last[a:b], values[a:b].astype(np.float64)).between(
            start, end
        )
        for name, a, b in zip([None, *distinct], edges, edges[1:], strict=False)
        if b > a
    }


def first_load_time(connection: sa.Connection, fleet_id: int, site: str, since: int) -> int | None:
    """Where the site's rows that begin at `since` or later begin, if there are any."""
    query = sa.select(sa.func.min(site_load.c.start)).where(
        site_load.c.resource_id == fleet_id,
        site_load.c.site == site,
        site_load.c.end > since,
    )
    found: int | None = connection.execute(query).scalar()
    return found
