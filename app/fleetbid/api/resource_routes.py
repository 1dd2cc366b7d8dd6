"""PUT, GET, list and DELETE, which are the same for fleets, markets and stations."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Request
from pydantic import create_model

from fleetbid.api.context import NamePath, Store, VisibleFleets
from fleetbid.api.responses import Limit, Page, next_page
from fleetbid.schema import TEXT_PATTERN, Model, described
from fleetbid.store import resources
from fleetbid.store.database import Database
from fleetbid.store.resources import Resource, ResourceKind

After = Annotated[
    str, Query(description="List from after this name.", max_length=200, pattern=TEXT_PATTERN)
]


def page_of(item: type[Model]) -> type[Model]:
    """A page model with a plain name, for generated clients."""
    generic: Any = Page
    return create_model(f"{item.__name__}Page", __base__=generic[item])


def resource_router(
    kind: ResourceKind, model: type[Model], erase: Callable[[Database, str], None] | None = None
) -> APIRouter:
    """Without `erase`, runs submitted before a DELETE can still read what it deleted."""
    router = APIRouter(prefix=f"/v1/{kind}s", tags=[f"{kind}s"])
    stored = create_model(kind.title(), __base__=model, name=(str, described("Its name.", "depot")))

    def put(name: NamePath, settings: Any, database: Store) -> dict[str, Any]:
        # Defaults are stored too, so that a later release's defaults cannot change it.
        values = settings.model_dump(mode="json")
        with database.write() as connection:
            return _shown(resources.put(connection, kind, name, values))

    def get(name: NamePath, database: Store) -> dict[str, Any]:
        with database.read() as connection:
            return _shown(resources.get(connection, kind, name))

    def listed(
        request: Request,
        database: Store,
        fleets: VisibleFleets,
        after: After = "",
        limit: Limit = 100,
    ) -> Any:
        with database.read() as connection:
            names = fleets if kind == "fleet" else None
            found = resources.page(connection, kind, after, limit + 1, names)
        more = next_page(request, after=found[limit - 1].name) if len(found) > limit else None
        return {"items": [_shown(resource) for resource in found[:limit]], "next": more}

    def delete(name: NamePath, database: Store) -> None:
        if erase:
            return erase(database, name)
        with database.write() as connection:
            return resources.retire(connection, kind, name)

    put.__annotations__["settings"] = Annotated[model, Body()]
    router.get("", name=f"list_{kind}s", response_model=page_of(stored))(listed)
    router.put("/{name}", name=f"put_{kind}", response_model=stored)(put)
    router.get("/{name}", name=f"get_{kind}", response_model=stored)(get)
    router.delete("/{name}", name=f"delete_{kind}", status_code=204)(delete)
    return router


def _shown(resource: Resource) -> dict[str, Any]:
    return {"name": resource.name, **resource.settings}
