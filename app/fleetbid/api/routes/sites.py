"""A fleet's sites, with their buildings' load and their solar power."""

import json
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import AfterValidator

from fleetbid.api.context import NamePath, Store
from fleetbid.api.openapi import upload_body
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import Limit, NextPage, next_page
from fleetbid.api.routes.uploads import Content, Options
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.ids import normal_id
from fleetbid.core.model.timegrid import DAY, MINUTE, iso, to_datetime
from fleetbid.readers.records import SolarBody
from fleetbid.readers.series.load import LoadBody, LoadRow, read_at_site, read_load
from fleetbid.schema import NAME_PATTERN, Model, Name, described
from fleetbid.service.ingest.uploads import (
    SOLAR,
    Receipt,
    SeriesUpload,
    UploadOptions,
    upload_series,
)
from fleetbid.service.resources.sites import SiteSettings
from fleetbid.store import resources, site_series, sites
from fleetbid.store.database import Database
from fleetbid.store.sessions import count_by_site

router = APIRouter(prefix="/v1/fleets/{name}")
_PAGE_DAYS = 400
_LOAD = SeriesUpload("load", "fleet", read_load, site_series.write_load)
_DRY_RUN: dict[int | str, dict[str, Any]] = {
    200: {"model": Receipt, "description": "A dry run: nothing was stored."}
}


def _as_in_sessions(site: str) -> str:
    if not (name := normal_id(site)):
        raise ValueError("a site's name must not be blank")
    return name


SitePath = Annotated[
    str,
    Path(description="The site's name.", examples=["north"], max_length=200, pattern=NAME_PATTERN),
    AfterValidator(_as_in_sessions),
]


class StoredSite(SiteSettings):
    site: str = described("Its name.", "north")


class NamedSite(Model):
    site: str | None = described("Null for the sessions that name none.", "north")
    sessions: int = described("How many name it.", 300, "count")
    stored: bool = described("Whether it is one of the fleet's sites.", True)


class LoadPage(Model):
    load: list[LoadRow] = described("In time order.", [])
    next: NextPage


class SolarOptions(UploadOptions):
    site: Name | None = described(
        "The site whose panels they are. Without it, they ease only the fleet's own limit.",
        "north",
        default=None,
    )


@router.get("/sites", tags=["sites"], response_model=page_of(StoredSite))
def list_sites(
    request: Request, name: NamePath, database: Store, after: After = "", limit: Limit = 100
) -> Any:
    """In order of name."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        stored = sites.read_sites(connection, fleet.id, resources.LATEST)
    names = [site for site in stored if site > after]
    return {
        "items": [{"site": site, **json.loads(stored[site])} for site in names[:limit]],
        "next": next_page(request, after=names[limit - 1]) if len(names) > limit else None,
    }


@router.get("/session-sites", tags=["sites"], response_model=page_of(NamedSite))
def list_session_sites(
    request: Request, name: NamePath, database: Store, after: After = "", limit: Limit = 100
) -> Any:
    """The sites that its sessions name. Once a fleet has any site, it needs each of these."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        stored = sites.read_sites(connection, fleet.id, resources.LATEST)
        counts = count_by_site(connection, fleet.id)
    names: list[str | None] = [*sorted(site for site in counts if site and site > after)]
    more = next_page(request, after=names[limit - 1]) if len(names) > limit else None
    shown = names[:limit] + ([None] if None in counts and not more else [])
    items = [NamedSite(site=site, sessions=counts[site], stored=site in stored) for site in shown]
    return {"items": items, "next": more}


@router.put("/sites/{site}", tags=["sites"])
def put_site(name: NamePath, site: SitePath, settings: SiteSettings, database: Store) -> StoredSite:
    """A grid connection. Sessions say with `site` that they charge behind it."""
    values = settings.model_dump(mode="json")
    with database.write() as connection:
        sites.put_site(connection, resources.get(connection, "fleet", name).id, site, values)
    return StoredSite(site=site, **values)


@router.get("/sites/{site}", tags=["sites"])
def get_site(name: NamePath, site: SitePath, database: Store) -> StoredSite:
    with database.read() as connection:
        return StoredSite(site=site, **json.loads(_settings(connection, name, site)))


@router.delete("/sites/{site}", tags=["sites"], status_code=204)
def delete_site(name: NamePath, site: SitePath, database: Store) -> None:
    """Its load and solar power are kept, and count again if the site is put back."""
    with database.write() as connection:
        _settings(connection, name, site)
        sites.put_site(connection, resources.get(connection, "fleet", name).id, site, None)


@router.post(
    "/sites/{site}/load",
    tags=["sites"],
    status_code=201,
    responses=_DRY_RUN,
    openapi_extra=upload_body(LoadBody),
)
def upload_load(
    name: NamePath,
    site: SitePath,
    content: Content,
    options: Options,
    database: Store,
    response: Response,
) -> Receipt:
    """The building's own load, and a limit that changes. Later values replace earlier ones."""
    response.status_code = 200 if options.dry_run else 201
    return upload_series(database, _at_site(database, _LOAD, name, site), name, content, options)


@router.get("/sites/{site}/load", tags=["sites"], response_model_exclude_unset=True)
def list_load(
    request: Request,
    name: NamePath,
    site: SitePath,
    database: Store,
    start: Start = None,
    end: End = None,
) -> LoadPage:
    """What meets the span, at the resolution it came in. A page is 400 days."""
    with database.read() as connection:
        _settings(connection, name, site)
        fleet = resources.get(connection, "fleet", name)
        first, last = span_of(start, end, fleet.settings["timezone"])
        first = max(first, site_series.first_load_time(connection, fleet.id, site, first) or 0)
        stop = min(last, first + _PAGE_DAYS * DAY)
        more = (
            stop < last
            and site_series.first_load_time(connection, fleet.id, site, stop) is not None
        )
        rows: dict[tuple[int, int], dict[str, Any]] = {}
        for column in ("load_kw", "limit_kw"):
            found = site_series.read_at_site(
                connection, fleet.id, resources.LATEST, column, site, (first, stop)
            )
            spans = zip(found.start.tolist(), found.end.tolist(), strict=True)
            for span, kw in zip(spans, found.values.tolist(), strict=True):
                rows.setdefault(span, {})[column] = kw
    load = [
        LoadRow.model_construct(time=to_datetime(a), interval_minutes=(b - a) // MINUTE, **values)
        for (a, b), values in sorted(rows.items())
    ]
    return LoadPage(load=load, next=next_page(request, start=iso(stop)) if more else None)


@router.post(
    "/solar",
    tags=["fleets"],
    status_code=201,
    responses=_DRY_RUN,
    openapi_extra=upload_body(SolarBody),
)
def upload_solar(
    name: NamePath,
    content: Content,
    options: Annotated[SolarOptions, Query()],
    database: Store,
    response: Response,
) -> Receipt:
    """The solar power that was available, or is expected."""
    response.status_code = 200 if options.dry_run else 201
    upload = _at_site(database, SOLAR, name, normal_id(options.site)) if options.site else SOLAR
    return upload_series(database, upload, name, content, options)


def _settings(connection: sa.Connection, fleet: str, site: str) -> str:
    settings = sites.read_site(connection, resources.get(connection, "fleet", fleet).id, site)
    if settings is None:
        raise NotFoundError(
            f"Fleet {fleet!r} has no site named {site!r}. "
            f"Create it with PUT /v1/fleets/{fleet}/sites/{site}."
        )
    return settings


def _at_site(database: Database, upload: SeriesUpload, fleet: str, site: str) -> SeriesUpload:
    with database.read() as connection:
        _settings(connection, fleet, site)
    return replace(upload, read=partial(read_at_site, upload.read, site))
