"""What a released version stored must open whole. `released/` has a dump from each release."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from fleetbid.core.errors import ConflictError
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.backup import copy_table
from fleetbid.store.database import Database
from fleetbid.store.migrate import alembic_config, migrate
from fleetbid.store.tables import metadata
from tests.in_process import serve_in_thread
from tests.service import Service

RELEASES = sorted((Path(__file__).parent / "released").iterdir())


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


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_database_answers_as_it_did(release, new_database_url, tmp_path):
    recorded = json.loads((release / "answers.json").read_text())
    with closing(Database.open(new_database_url())) as database:
        load_dump(release, database, tmp_path)
        prepare(database)
        with serve_in_thread(database) as api:
            api.headers["Authorization"] = f"Bearer {recorded['key']}"
            changed = [
                p for p, then in recorded["answers"].items() if not holds(api.call("GET", p), then)
            ]
            assert changed == []
            assert api.call("GET", f"/v1/fleets/{api.fleet()}")["timezone"] == "UTC"


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_versions_runs_still_finish_and_repeat(release, tmp_path):
    recorded = json.loads((release / "answers.json").read_text())
    with Service(tmp_path) as service, closing(Database.open(service.database_url)) as database:
        load_dump(release, database, tmp_path)
        api = service.serve(workers=0)
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        api.call("DELETE", "/v1/standing-orders/generated")  # Or it reports each day since.
        service.start("worker")
        old = recorded["answers"]["/v1/runs"]["items"]
        again = [
            r if r["status"] == "queued" else api.call("POST", f"/v1/runs/{r['id']}/repeat")
            for r in old
        ]
        assert "queued" in {run["status"] for run in old}
        assert [api.ended(run)["error"] for run in again] == [None] * len(old)
