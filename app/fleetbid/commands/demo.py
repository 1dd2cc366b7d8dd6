"""`fleetbid demo`: a generated fleet with its trading day under way, and a run of every kind."""

import json
import os
import threading
import time
from datetime import date, timedelta
from typing import Any

import typer

from fleetbid.commands.demo_chargers import STEP_S, play
from fleetbid.commands.demo_data import (
    FLEET,
    MARKET,
    bid_request,
    requests_for,
    store_real_time_prices,
    store_sample,
    store_timetable,
)
from fleetbid.commands.serve import serve
from fleetbid.commands.show import show_bid
from fleetbid.core.errors import FleetbidError
from fleetbid.core.model.timegrid import local_day, local_moment
from fleetbid.datasets.depot import TIMEZONE
from fleetbid.service.ingest.trading import AwardOptions, AwardsBody, upload_awards
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.queue import RunQueue, Submission
from fleetbid.service.runs.registry import KINDS
from fleetbid.settings import Settings
from fleetbid.store import runs
from fleetbid.store.database import Database

_RECENT_RUNS = 100
_ONE_DAY = timedelta(days=1)


def demo(host: str, port: int, workers: int) -> None:
    # A line for each request would soon push the bid and the address off the screen.
    os.environ.setdefault("FLEETBID_LOG_LEVEL", "WARNING")
    stop, threads = threading.Event(), list[threading.Thread]()

    def begin(url: str) -> None:
        settings = Settings()
        queue = RunQueue(Database.open(settings.database_url), settings.max_queued_runs)
        store_sample(queue.database, local_day(int(time.time()), TIMEZONE) + _ONE_DAY)
        typer.echo(f"Bidding for {FLEET} in {MARKET}. All their data is generated, none observed.")
        typer.echo(f"The dashboard is at {url} and its views are filling.\n")
        if not workers:
            typer.echo("The runs wait for a worker. Start one with: fleetbid worker")
        threads.append(threading.Thread(target=Trader(queue, stop).trade, args=(url,)))
        threads[0].start()

    try:
        serve(host, port, workers, on_ready=begin)
    finally:
        stop.set()
        for thread in threads:
            thread.join()


class _StoppedError(Exception):
    """The demo was stopped while it waited for a run."""


class Trader:
    """Does for the demo's fleet what a person and the chargers' back end would do."""

    def __init__(self, queue: RunQueue, stop: threading.Event) -> None:
        self.queue, self.database, self.stop = queue, queue.database, stop

    def trade(self, url: str) -> None:
        try:
            now = int(time.time())
            today = self.catch_up(now)
            typer.echo(f"\nThe day is under way at {url} and goes on until you press Ctrl-C.")
            # Counted from the last step played, since the next may have begun in the meantime.
            while not self.stop.wait(max(now - now % STEP_S + STEP_S - time.time(), 0)):
                now = int(time.time())
                if (day := local_day(now, TIMEZONE)) != today:
                    today = day
                    store_sample(self.database, today + _ONE_DAY)
                    self._win(today)
                self._deliver(today - _ONE_DAY, now)
        except _StoppedError:
            pass
        except FleetbidError as error:
            typer.echo(f"The demo's day has stopped, and the service goes on. {error}", err=True)

    def catch_up(self, now: int) -> date:
        """Trade yesterday and today up to `now`, and bid for tomorrow."""
        today = local_day(now, TIMEZONE)
        requests = requests_for(today + _ONE_DAY)
        store_real_time_prices(self.database, today - _ONE_DAY, now)
        # These need no award, so they are solved while the first bids are.
        for kind in ("incentives", "corridors", "backtests"):
            self._submit(kind, requests.pop(kind))
        # Each bid must know what the one before it sold for the night between them.
        for day in (today - _ONE_DAY, today):
            self._win(day)
        bid = self._submit("bids", requests.pop("bids"))
        of_played_days = {kind: requests.pop(kind) for kind in ("settlements", "intraday")}
        for kind, request in requests.items():
            self._submit(kind, request)
        self._deliver(today - _ONE_DAY, now)
        if self.stop.is_set():
            raise _StoppedError
        for kind, request in of_played_days.items():
            self._submit(kind, request)
        self._submit("schedules", store_timetable(self.database, today + _ONE_DAY))
        run, result = self._ended(bid)
        if result:
            show_bid(json.loads(result), json.loads(run.warnings))
        else:
            why = json.loads(run.error)["detail"] if run.error else ""
            typer.echo(f"Tomorrow's bid has the status {run.status}. {why}", err=True)
        return today

    def _win(self, day: date) -> None:
        """Bid for the day and clear the bid, unless it has awards already."""
        span = (local_moment(edge, TIMEZONE) for edge in (day, day + _ONE_DAY))
        if not Data.as_of_now(self.database).awards(FLEET, MARKET, *span):
            run, _ = self._ended(self._submit("bids", bid_request(day)))
            cleared = AwardsBody(market=MARKET, bid=run.public_id)
            upload_awards(self.database, FLEET, cleared, AwardOptions())

    def _deliver(self, first: date, now: int) -> None:
        store_real_time_prices(self.database, first, now)
        play(self.database, local_moment(first, TIMEZONE), now, self.stop)

    def _submit(self, kind: str, fields: dict[str, Any]) -> str:
        """The id of a run for this request. An earlier one will do, unless it came to nothing."""
        request = KINDS[kind].request.model_validate(fields)
        submission = Submission.of(KINDS[kind], request, Data.as_of_now(self.database))
        with self.database.read() as connection:
            recent = runs.newest(connection, _RECENT_RUNS, kind=kind)
        for run in recent:
            same = run.request == submission.columns["request"]
            if same and run.status not in ("failed", "cancelled"):
                return run.public_id
        return self.queue.submit(submission).public_id

    def _ended(self, run_id: str) -> tuple[runs.StoredRun, str | None]:
        while not self.stop.is_set():
            with self.database.read() as connection:
                run, result = runs.get_with_result(connection, run_id)
            if run.finished:
                return run, result
            self.stop.wait(0.1)
        raise _StoppedError
