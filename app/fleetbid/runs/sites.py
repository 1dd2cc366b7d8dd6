"""A site's settings, and a fleet's sites in the core's types."""

import numpy as np
import sqlalchemy as sa

from fleetbid.core.model.sites import Site, Sites
from fleetbid.core.model.timegrid import DAY
from fleetbid.schema import Model, described
from fleetbid.store import series
from fleetbid.store.resources import Resource
from fleetbid.store.sites import read_sites


class SiteSettings(Model):
    limit_kw: float | None = described(
        "The most that it may draw.", 200, "kW", default=None, ge=0, le=1e9
    )
    export_limit_kw: float | None = described(
        "The most that it may feed; by default `limit_kw`.", 100, "kW", default=None, ge=0, le=1e9
    )


def load_sites(
    connection: sa.Connection, fleet: Resource, revision: int, start: int, end: int
) -> Sites:
    """With the series that planning from `start` to `end` needs."""
    solar = series.read_solar(connection, fleet.id, revision, start - 31 * DAY, end)
    each = [Site(solar=solar)]
    for name, stored in read_sites(connection, fleet.id, revision).items():
        own = SiteSettings.model_validate(stored)
        limit = np.inf if own.limit_kw is None else own.limit_kw
        each.append(
            Site(name, limit, limit if own.export_limit_kw is None else own.export_limit_kw)
        )
    limit_kw = fleet.settings.get("site_limit_kw")
    return Sites(fleet.settings["timezone"], np.inf if limit_kw is None else limit_kw, tuple(each))
