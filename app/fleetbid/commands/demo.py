"""`fleetbid demo`: a generated sample, tomorrow's bid for it, and a run of every other kind."""

import json
import os
import time
from datetime import timedelta
from functools import partial
from typing import Any

import typer

from fleetbid.commands.demo_data import FLEET, MARKET, requests_for, store_sample
from fleetbid.commands.serve import serve
from fleetbid.commands.show import show_bid
from fleetbid.core.model.timegrid import local_day
from fleetbid.datasets.depot import TIMEZONE
from fleetbid.runs.data import Data
from fleetbid.runs.engine.queue import RunQueue, Submission
from fleetbid.runs.registry import KINDS
from fleetbid.settings import Settings
from fleetbid.store import runs
from fleetbid.store.database import Database

_PATIENCE_S = 180
_RECENT_RUNS = 100


def demo(host: str, port: int, workers: int) -> None:
    # A line for each request would soon push the bid and the address off the screen.
    os.environ.setdefault("FLEETBID_LOG_LEVEL", "WARNING")
    serve(host, port, workers, on_ready=partial(_fill, wait=workers > 0))


def _fill(url: str, wait: bool) -> None:
    settings = Settings()
    queue = RunQueue(Database.open(settings.database_url), settings.max_queued_runs)
    day = local_day(int(time.time()), TIMEZONE) + timedelta(days=1)
    typer.echo(f"Bidding for {FLEET} in {MARKET}. All their data is generated, none observed.\n")
    store_sample(queue.database, day)
    requests = requests_for(day)
    bid = _submit(queue, "bids", requests.pop("bids"))
    if wait:
        _show_when_ended(queue.database, bid)
    else:
        typer.echo("The runs wait for a worker. Start one with: fleetbid worker")
    for kind, request in requests.items():
        _submit(queue, kind, request)
    typer.echo(f"\nThe dashboard is at {url} and its other views are filling. Ctrl-C stops it.")


def _submit(queue: RunQueue, kind: str, fields: dict[str, Any]) -> str:
    """The id of a run for this request. An earlier one will do, unless it came to nothing."""
    request = KINDS[kind].request.model_validate(fields)
    submission = Submission.of(KINDS[kind], request, Data.as_of_now(queue.database))
    with queue.database.read() as connection:
        recent = runs.newest(connection, _RECENT_RUNS, kind=kind)
    for run in recent:
        if run.request == submission.columns["request"] and run.status not in (
            "failed",
            "cancelled",
        ):
            return run.public_id
    return queue.submit(submission).public_id


def _show_when_ended(database: Database, run_id: str) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        with database.read() as connection:
            run, result = runs.get_with_result(connection, run_id)
        if run.finished or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    if result:
        show_bid(json.loads(result), json.loads(run.warnings))
    else:
        why = (
            json.loads(run.error)["detail"] if run.error else "The dashboard will show how it ends."
        )
        typer.echo(f"The bid's status is {run.status}. {why}", err=True)
