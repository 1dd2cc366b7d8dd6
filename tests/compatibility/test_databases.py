"""What a released version stored must open whole. `released/` has a dump from each release."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from standardwebhooks import Webhook

from fleetbid.core.errors import ConflictError
from fleetbid.service.automation.webhooks import delivery
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.backup import copy_table
from fleetbid.store.database import Database
from fleetbid.store.migrate import alembic_config, migrate
from fleetbid.store.tables import metadata
from tests.bodies import DAY, refusal
from tests.compatibility.contract import RELEASES
from tests.compatibility.release import LIVE, dispatch_call, plugged_in
from tests.in_process import finish_queued, on_sqlite, serve_in_thread
from tests.receiver import receiving
from tests.service import Service

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
each_trading_release = pytest.mark.parametrize(
    "release", [folder for folder in RELEASES if folder.name != "0.1.0"], ids=lambda f: f.name
)


def test_the_migrations_match_the_tables(new_database_url):
    with closing(Database.open(new_database_url())) as database:
        migrate(database)
        with database.read() as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_several_processes_can_migrate_at_once(new_database_url, tmp_path):
    service = Service(tmp_path, new_database_url())
    with ThreadPoolExecutor(3) as pool:
        made = list(pool.map(lambda name: service.command("keys", "create", name), "abc"))
    assert [(done.returncode, done.stdout[:3]) for done in made] == [(0, "fb_")] * 3


def test_a_newer_releases_database_is_refused(database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(ConflictError, match="newer fleetbid"):
        migrate(database)


def load_dump(release, database, scratch):
    """Put the release's rows into its own schema, as it left them."""
    file = database.engine.url.database if database.is_sqlite else scratch / "dump.sqlite"
    with closing(sqlite3.connect(file)) as dump:
        dump.executescript((release / "database.sql").read_text())
        (revision,) = dump.execute("SELECT version_num FROM alembic_version").fetchone()
    if database.is_sqlite:
        return
    with database.write() as target, closing(Database.open(f"sqlite:///{file}")) as source:
        command.upgrade(alembic_config(target), revision)
        schema = sa.MetaData()
        schema.reflect(target, only=lambda name, _: name != "alembic_version")
        for table in schema.sorted_tables:
            target.execute(table.delete())
            with source.read() as connection:
                copy_table(connection, target, table)


def holds(now, then):
    """Later versions may add fields, but may change or drop none."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture
def recorded(release):
    return json.loads((release / "answers.json").read_text())


@pytest.fixture
def database_of_release(release, new_database_url, tmp_path):
    with closing(Database.open(new_database_url())) as database:
        load_dump(release, database, tmp_path)
        prepare(database)
        yield database


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


@pytest.fixture
def upgraded(database_of_release, recorded, receiver):
    with serve_in_thread(database_of_release, webhook_hosts=receiver.host) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        yield api


@each_release
def test_a_released_database_answers_as_it_did(upgraded, recorded):
    answers = recorded["answers"]
    assert [p for p, then in answers.items() if not holds(upgraded.call("GET", p), then)] == []
    for run in answers["/v1/runs"]["items"]:
        if run["status"] == "succeeded":
            assert upgraded.call("GET", f"/v1/runs/{run['id']}/tables"), run["kind"]
    assert upgraded.call("GET", f"/v1/fleets/{upgraded.fleet()}")["timezone"] == "UTC"


@each_release
@on_sqlite
def test_a_released_versions_runs_still_finish_and_repeat(
    upgraded, database_of_release, recorded, tmp_path
):
    upgraded.call("DELETE", "/v1/standing-orders/generated")  # Or it reports each day since.
    old = recorded["answers"]["/v1/runs"]["items"]
    undone = [run for run in old if run["status"] in ("queued", "running")]
    assert undone
    with Service(tmp_path, database_of_release.url, worker_timeout_s=1) as service:
        service.start("worker")
        assert [upgraded.ended(run)["status"] for run in undone] == ["succeeded"] * len(undone)
    done = [run for run in old if run["status"] == "succeeded"]
    again = [upgraded.call("POST", f"/v1/runs/{run['id']}/repeat") for run in done]
    finish_queued(database_of_release)
    assert [upgraded.ended(run)["error"] for run in again] == [None] * len(done)


@each_trading_release
def test_a_dispatch_goes_on_from_a_releases_last_record(upgraded):
    silent, metered, full, feeding, _ = plugged_in(60)
    # 10 kW can give 8 kWh since its arrival, but not since its reading of 1.5 kWh at 00:45.
    cars = [silent, metered | {"delivered_kwh": 8}, full, feeding]
    answer = upgraded.call("POST", f"{LIVE}/dispatch", json=dispatch_call(60, cars))
    assert not answer["fallback"]
    assert [("metered" in w) for w in answer["warnings"] if "impossible" in w] == [True]
    silent, _, full, feeding = answer["vehicles"]
    # It has had 10 kW for an hour, and has another hour: 20 of its 25 kWh.
    assert silent["power_kw"] == pytest.approx(10)
    assert silent["expected_shortfall_kwh"] == pytest.approx(5, abs=0.01)
    assert full["power_kw"] < 2
    assert (feeding["transaction_id"], feeding["expected_shortfall_kwh"]) == ("42", 0)
    (left,) = upgraded.call("GET", f"{LIVE}/sessions?start={DAY}T00:00Z")["sessions"]
    assert (left["vehicle_id"], left["site"], left["energy_kwh"]) == ("leaving", "south", 3)


@each_trading_release
def test_a_releases_trading_day_is_shown_and_settles_as_it_did(
    upgraded, database_of_release, recorded
):
    rows = upgraded.call("GET", f"{LIVE}/series?market=generated&start={DAY}&end={DAY}T01:00Z")
    assert [(r["awarded_kw"], r["regulation_awarded_kw"], r["metered_kw"]) for r in rows] == [
        (20, 4, 4)
    ]
    assert upgraded.call("GET", f"{LIVE}/today?time={DAY}T00:50Z")["dispatch"]["cars"] == 5
    then, now = sorted(
        upgraded.call("GET", "/v1/settlements")["items"], key=lambda r: r["created_at"]
    )
    finish_queued(database_of_release)
    bills = [upgraded.ended(run)["result"]["totals"]["total_bill"] for run in (then, now)]
    assert bills[1] == pytest.approx(bills[0])
    upgraded.headers["Authorization"] = f"Bearer {recorded['limited_key']}"
    assert [fleet["name"] for fleet in upgraded.call("GET", "/v1/fleets")["items"]] == ["live"]
    refusal(upgraded.delete(LIVE), 403)


@each_trading_release
def test_a_releases_failed_webhook_call_is_made_with_its_secret(
    upgraded, database_of_release, recorded, receiver
):
    pending = recorded["answers"]["/v1/webhooks/desk/calls"]["items"][0]
    upgraded.call("PUT", "/v1/webhooks/desk", json={"url": receiver.url, "fleet": "live"})
    due_ms = int(datetime.fromisoformat(pending["next_attempt_at"]).timestamp() + 1) * 1000
    delivery.attempt_next(database_of_release, "desk", [receiver.host], due_ms)
    ((body, headers),) = receiver.heard
    signed_at = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    signature = Webhook(recorded["secret"]).sign(pending["id"], signed_at, body.decode())
    assert (json.loads(body), headers["webhook-signature"]) == (pending["body"], signature)
