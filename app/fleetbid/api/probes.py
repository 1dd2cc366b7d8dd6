"""Routes for operators' tools: liveness, readiness and metrics."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from fleetbid import __version__
from fleetbid.api.context import Store
from fleetbid.schema import Model, described
from fleetbid.store import runs, workers

router = APIRouter(tags=["service"])


class Health(Model):
    status: str = described("Always `ok`.", "ok", default="ok")
    version: str = described("fleetbid's version.", "0.1.0", default=__version__)


class Readiness(Health):
    workers: int = described("Workers that are alive. With none, runs stay queued.", 2, "count")


@router.get("/health")
async def check_health() -> Health:
    """Answers while this process can take requests, whatever the database does."""
    return Health()


@router.get("/ready")
def check_readiness(request: Request, database: Store) -> Readiness:
    """Answers 503 while the database is down or read-only."""
    database.require_writable()
    return _readiness(request, database)


def _readiness(request: Request, database: Store) -> Readiness:
    with database.read() as connection:
        alive = workers.count_alive(connection, request.app.state.settings.worker_timeout_s)
    return Readiness(workers=alive)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def read_metrics(request: Request, database: Store) -> Response:
    """Prometheus metrics. Like the routes under /v1, it needs a key once one exists."""
    stored = CollectorRegistry()
    alive = Gauge("fleetbid_workers", "Workers that are alive.", registry=stored)
    alive.set(_readiness(request, database).workers)
    counts = Gauge("fleetbid_runs", "Stored runs.", ["kind", "status"], registry=stored)
    with database.read() as connection:
        for kind, status, count in runs.count_by_kind_and_status(connection):
            counts.labels(kind, status).set(count)
    text = generate_latest(request.app.state.metrics) + generate_latest(stored)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
