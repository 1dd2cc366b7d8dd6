"""Backups, and databases that are not fleetbid's to use. The commands run in this process."""

import sqlite3
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from fleetbid.cli import app
from fleetbid.commands import service
from fleetbid.store import backup
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate
from tests.compatibility.test_databases import RELEASES, load_dump


@pytest.fixture
def command(monkeypatch):
    monkeypatch.setattr(service, "configure_logs", lambda settings: None)

    def run(url, *arguments):
        given = {"FLEETBID_DATABASE_URL": url}
        return CliRunner().invoke(app, list(map(str, arguments)), env=given, catch_exceptions=False)

    return run


def refused(result):
    assert result.exit_code == 1, result.output
    assert result.output.startswith("Error: ")
    return result.output


def contents(database):
    schema = sa.MetaData()
    with closing(database), database.read() as connection:
        schema.reflect(connection, only=lambda name, _: name != "workers")
        return {n: set(connection.execute(table.select())) for n, table in schema.tables.items()}


def test_a_database_that_is_not_there_is_neither_made_nor_backed_up(
    command, new_database_url, tmp_path
):
    url = new_database_url()
    assert "FLEETBID_DATABASE_URL" in refused(command(url, "backup", tmp_path / "night"))
    assert list(tmp_path.iterdir()) == []
    assert contents(Database.open(url)) == {}


def test_a_backup_of_an_earlier_release_changes_nothing_and_restores(
    command, new_database_url, tmp_path
):
    url, new_url, folder = new_database_url(), new_database_url(), tmp_path / "why? 100%41 #1"
    with closing(Database.open(url)) as database:
        load_dump(RELEASES[0], database, tmp_path)
    before = contents(Database.open(url))
    folder.mkdir()
    file = folder / "night?.backup"
    assert command(url, "backup", file).exit_code == 0
    assert list(folder.iterdir()) == [file]
    assert contents(Database.open(url)) == before
    copied = contents(Database.of_file(file))
    assert copied == {name: before[name] for name in copied}
    assert command(new_url, "restore", file).exit_code == 0
    assert len(contents(Database.open(new_url))["sessions"]) == len(before["sessions"]) > 0
    file.write_bytes(file.read_bytes()[:-8192])
    assert "damaged" in refused(command(new_database_url(), "restore", file))


def test_a_copy_that_reads_back_differently_is_no_backup(command, tmp_path, monkeypatch):
    def check_after_damage(file, expected, check=backup.check_backup):
        with closing(sqlite3.connect(file)) as copy, copy:
            copy.execute("UPDATE revision_counter SET revision = 7")
        check(file, expected)

    with closing(Database.open(url := f"sqlite:///{tmp_path / 'db'}")) as database:
        migrate(database)
    monkeypatch.setattr(backup, "check_backup", check_after_damage)
    assert "revision_counter" in refused(command(url, "backup", tmp_path / "night"))
    assert not (tmp_path / "night").exists()


@pytest.mark.parametrize("table", ["sessions", "alembic_version"])
def test_another_programs_database_is_left_alone(command, new_database_url, table):
    with closing(Database.open(url := new_database_url())) as theirs, theirs.write() as connection:
        connection.exec_driver_sql(f"CREATE TABLE {table} (version_num TEXT)")
    assert "another program" in refused(command(url, "keys", "list"))
    assert contents(Database.open(url)) == {table: set()}


def test_a_file_that_is_no_database_gets_a_message(command, tmp_path):
    (file := tmp_path / "notes").write_text("Not a database. " * 100)
    assert "not a database" in refused(command(f"sqlite:///{file}", "keys", "list"))


def test_a_database_in_sql_ascii_gets_a_message(command, postgres):
    url = postgres.new_database("ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0")
    assert "--encoding UTF8" in refused(command(url, "keys", "list"))


def test_a_user_who_does_not_own_the_database_gets_a_message(command, postgres):
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE guest LOGIN")
    as_guest = url.replace("fleetbid@", "guest@")
    assert 'OWNER TO "guest"' in refused(command(as_guest, "keys", "list"))
    assert command(url, "keys", "list").exit_code == 0
    assert "must own the database" in refused(command(as_guest, "keys", "list"))
