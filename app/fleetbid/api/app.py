"""Putting the HTTP service together."""

import importlib
import pkgutil
from functools import cache

from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, ProcessCollector

from fleetbid import __version__
from fleetbid.api import probes, routes
from fleetbid.api.access import Guard
from fleetbid.api.body_limit import BodyLimit
from fleetbid.api.errors import install_error_handlers
from fleetbid.api.limited_keys import keep_to_own_fleets
from fleetbid.api.observe import Observer
from fleetbid.api.openapi import describe
from fleetbid.api.protocol import Protocol
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.settings import Settings
from fleetbid.store.database import Database

_DESCRIPTION = """\
Post a fleet and prices, then ask for bids, schedules and offers to drivers.

Power is in kW, positive when drawn from the grid. *Up* means that the fleet draws less. Market
prices are per MWh, or per MW per hour for reserves. Times come back in UTC; one sent without an
offset is read in the zone of its fleet, market or station. Every computation is a run: `POST` it,
with `Prefer: wait=60` to get the result in the answer.
"""


def create_app(database: Database, settings: Settings) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="fleetbid",
        version=__version__,
        description=_DESCRIPTION,
        dependencies=[Depends(keep_to_own_fleets)],
        redoc_url=None,  # ReDoc fetches its logo from another host.
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.database, app.state.settings = database, settings
    app.state.queue = RunQueue(database, settings.max_queued_runs)
    app.state.metrics = CollectorRegistry()
    ProcessCollector(registry=app.state.metrics)
    vars(app)["openapi"] = cache(lambda: describe(app))
    app.include_router(probes.router)
    for found in pkgutil.iter_modules(routes.__path__, f"{routes.__name__}."):
        app.include_router(importlib.import_module(found.name).router)
    install_error_handlers(app)
    _add_middleware(app, database, settings)
    return app


def _add_middleware(app: FastAPI, database: Database, settings: Settings) -> None:
    """The last one added sees a request first."""
    app.add_middleware(Protocol)
    app.add_middleware(BodyLimit)
    app.add_middleware(Guard, database=database, origins=settings.cors_origins)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observer, registry=app.state.metrics)
