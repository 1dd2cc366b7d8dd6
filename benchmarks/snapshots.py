"""A generated fleet is posted every five minutes for a year: what reads cost, and what is kept.

Each snapshot holds the day's 100 sessions with a fresh reading. The first week and the last day
go through the store's own upload. To save hours, the days between are inserted a day at a time,
as the rows that their 288 uploads would leave; the first day checks that these are the same.
Pruning is the worker's own, once a simulated day. No run is kept.
"""

import shutil
import statistics
import time
from contextlib import closing
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pandas as pd
import sqlalchemy as sa

from benchmarks.measure import print_table
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.settings import Settings
from fleetbid.store import resources, tables, uploads
from fleetbid.store.database import Database
from fleetbid.store.frames import insert_frame, read_frame
from fleetbid.store.migrate import migrate
from fleetbid.store.pruning import prune_sessions
from fleetbid.store.sessions import read_sessions

CARS, DAYS, EVERY_S = 100, 365, 300
FIRST = 20_454 * DAY
MOMENTS = np.arange(0, DAY, EVERY_S)
KEPT_S = Settings.model_fields["withdrawal_days"].default * DAY


def day_of_snapshots(day):
    """All 288, one after the other."""
    random, midnight = np.random.default_rng(day), FIRST + day * DAY
    arrival = midnight + random.integers(6 * HOUR, 10 * HOUR, CARS)
    sessions = pd.DataFrame(
        {
            "vehicle_id": pd.Series([f"car {number}" for number in range(CARS)], dtype=object),
            "arrival": arrival,
            "departure": arrival + random.integers(6 * HOUR, 10 * HOUR, CARS),
            "energy_kwh": random.uniform(5, 30, CARS).round(2),
            "max_charge_kw": 11.0,
        }
    )
    rows = sessions.iloc[np.tile(np.arange(CARS), len(MOMENTS))].reset_index(drop=True)
    measured = np.clip(midnight + np.repeat(MOMENTS, CARS), rows["arrival"], rows["departure"])
    delivered = np.minimum((measured - rows["arrival"]) / HOUR * 11, rows["energy_kwh"])
    # A wrong guess at the need keeps the snapshots of the night from being mere repeats.
    need = rows["energy_kwh"] + np.repeat(MOMENTS[::-1], CARS) / DAY
    return rows.assign(measured_at=measured * 1.0, delivered_kwh=delivered, energy_kwh=need)


def posted_ms(day):
    return (FIRST + day * DAY + MOMENTS) * 1000


def post_day(database, day):
    rows = day_of_snapshots(day)
    for number, moment in enumerate(posted_ms(day).tolist()):
        with patch.object(uploads, "now_ms", return_value=moment), database.write() as connection:
            uploads.store_snapshot(connection, "depot", {}, rows[number * CARS :][:CARS])


def rows_left_by(day, fleet_id, revisions):
    revision = np.repeat(revisions, CARS)
    replaced = np.where(revision < revisions[-1], revision + 1, np.nan)
    ends = {"replaced_revision": replaced, "replaced_by": replaced}
    return day_of_snapshots(day).assign(resource_id=fleet_id, revision=revision, **ends)


def insert_day(database, day, fleet_id):
    with database.write() as connection:
        revisions = resources.current_revision(connection) + 1 + np.arange(len(MOMENTS))
        insert_frame(connection, tables.sessions, rows_left_by(day, fleet_id, revisions))
        records = pd.DataFrame({"revision": revisions, "created_ms": posted_ms(day)}).assign(
            resource_id=fleet_id,
            kind="sessions",
            accepted=CARS,
            public_id="i" * 36,
            digest="d" * 64,
        )
        insert_frame(connection, tables.uploads, records)
        connection.execute(tables.revision_counter.update().values(revision=int(revisions[-1])))


def check_the_short_cut(database, fleet_id):
    expected = rows_left_by(0, fleet_id, fleet_id + 1 + np.arange(len(MOMENTS)))
    with database.read() as connection:
        stored = read_frame(connection, tables.sessions.select().order_by(tables.sessions.c.id))
    stored = stored.drop(columns="id").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(stored, expected, check_like=True, check_dtype=False)


def read_ms(database, fleet_id, first_day, days):
    span = FIRST + first_day * DAY, FIRST + (first_day + days) * DAY
    with database.read() as connection:
        revision, began = resources.current_revision(connection), time.process_time()
        assert len(read_sessions(connection, fleet_id, revision, *span)) == days * CARS
        return (time.process_time() - began) * 1000


def compare_reads(week, year, fleet_id):
    """By turns, so that both meet the same load on the machine."""
    rows = []
    for name, early, late, days in (
        ("The last day", 6, DAYS - 1, 1),
        ("The last week", 0, DAYS - 7, 7),
        ("The first day", 0, 0, 1),
    ):
        turns = [
            (read_ms(week, fleet_id, early, days), read_ms(year, fleet_id, late, days))
            for _ in range(100)
        ]
        before, after = map(statistics.median, zip(*turns, strict=True))
        rows.append([name, f"{before:.2f} ms", f"{after:.2f} ms", f"{after / before:.2f}"])
    print_table(
        "CPU time of a read", ["Sessions of", "After a week", "After a year", "Ratio"], rows
    )


def state(database, days):
    with database.read() as connection:
        counts = [
            connection.scalar(sa.select(sa.func.count()).select_from(table))
            for table in (tables.sessions, tables.uploads)
        ]
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
    sizes = [f"{count:,}" for count in (days * CARS, *counts)]
    return [days, *sizes, f"{database.file.stat().st_size / 1e6:.1f} MB"]


def main():
    rows = []
    with (
        TemporaryDirectory() as folder,
        closing(Database.open(f"sqlite:///{folder}/db")) as database,
    ):
        migrate(database)
        with database.write() as connection:
            fleet_id = resources.put(connection, "fleet", "depot", {"timezone": "UTC"}).id
        for day in range(DAYS):
            if day < 7 or day == DAYS - 1:
                post_day(database, day)
            else:
                insert_day(database, day, fleet_id)
            if day == 0:
                check_the_short_cut(database, fleet_id)
            prune_sessions(database, int(FIRST + (day + 1) * DAY - KEPT_S) * 1000)
            if day + 1 in (7, 91, 182, DAYS):
                rows.append(state(database, day + 1))
            if day + 1 == 7:
                shutil.copyfile(database.file, f"{folder}/week")
        with closing(Database.open(f"sqlite:///{folder}/week")) as week:
            compare_reads(week, database, fleet_id)
    kept = ["Days", "Real sessions", "Rows of sessions", "Snapshots listed", "File"]
    print_table("A year of five-minute snapshots, on SQLite", kept, rows)


if __name__ == "__main__":
    main()
