"""A fleet's sites."""

from typing import Annotated

from fastapi import APIRouter, Path

from fleetbid.api.context import NamePath, Store
from fleetbid.runs.sites import SiteSettings
from fleetbid.schema import NAME_PATTERN, described
from fleetbid.store import resources, sites

router = APIRouter(prefix="/v1/fleets/{name}/sites", tags=["sites"])
SitePath = Annotated[
    str,
    Path(description="The site's name.", examples=["north"], max_length=200, pattern=NAME_PATTERN),
]


class StoredSite(SiteSettings):
    site: str = described("Its name.", "north")


@router.put("/{site}")
def put_site(name: NamePath, site: SitePath, settings: SiteSettings, database: Store) -> StoredSite:
    values = settings.model_dump(mode="json")
    with database.write() as connection:
        sites.put_site(connection, resources.get(connection, "fleet", name).id, site, values)
    return StoredSite(site=site, **values)
