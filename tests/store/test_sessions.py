"""Which rows count, after replacements, withdrawals and pruning. Times are minutes from T0."""

from contextlib import closing

import pandas as pd
import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.errors import ConflictError
from fleetbid.store import resources, runs, tables
from fleetbid.store.database import Database, now_ms
from fleetbid.store.pruning import NEWEST_UPLOADS, prune_sessions
from fleetbid.store.sessions import keep_ended, read_sessions, write_sessions
from fleetbid.store.uploads import store_snapshot
from fleetbid.store.withdrawal import withdraw
from tests.bodies import refusal, session
from tests.builders import T0

NAMES = {"car": "vehicle_id", "tx": "transaction_id", "cp": "charge_point_id", "at": "measured_at"}
NAMES |= {"plug": "connector_id", "kwh": "energy_kwh", "got": "delivered_kwh"}


def row(arrival=0, departure=300, kwh=10, **fields):
    fields |= {"arrival": arrival, "departure": departure, "kwh": kwh}
    times = {n: T0 + round(fields[n] * 60) for n in ("arrival", "departure", "at") if n in fields}
    return {NAMES.get(name, name): value for name, value in (fields | times).items()}


class Depot:
    def __init__(self, database):
        self.database = database
        with database.write() as connection:
            self.id = resources.put(connection, "fleet", "depot", {"timezone": "UTC"}).id

    def post(self, *rows):
        with self.database.write() as connection:
            return store_snapshot(connection, "depot", {}, pd.DataFrame(rows))

    def see_live(self, *rows):
        with self.database.write() as connection:
            revision = resources.next_revision(connection, self.id)
            write_sessions(connection, self.id, revision, pd.DataFrame(rows))

    def withdraw(self, upload, **options):
        with self.database.write() as connection:
            withdraw(connection, "depot", upload.id, **options)

    def read(self, field="kwh", revision=resources.LATEST):
        with self.database.read() as connection:
            found = read_sessions(connection, self.id, revision, 0, 2**40)
        return sorted(found[NAMES.get(field, field)].dropna())

    def keep_run(self, revision):
        run = {"kind": "bids", "lane": "bids", "request": "{}", "time_limit_s": 1}
        with self.database.write() as connection:
            return runs.insert(connection, fleet_id=self.id, data_revision=revision, **run)

    def prune(self):
        return prune_sessions(self.database, now_ms() + 1)

    def count(self, table):
        with self.database.read() as connection:
            return connection.scalar(sa.select(sa.func.count()).select_from(table))


@pytest.fixture
def depot():
    with closing(Database.in_memory()) as database:
        yield Depot(database)


OUTLET = {"cp": "A", "plug": 1}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (row(tx="500"), row(40 / 60, tx="500")),
        (row(0, 20, tx="500"), row(60, 80, tx="500")),
        (row(tx="500", car="van"), row(1, tx="500")),
        (row(tx="500"), row(1, tx="500", car="van", **OUTLET)),
        (row(tx="500", car="card", **OUTLET), row(tx="500", car="van", **OUTLET)),
        (row(tx="500", site="x", **OUTLET), row(tx="500", site="y", **OUTLET)),
        (row(tx="500", **OUTLET), row(2, 100, car="van", **OUTLET)),
        (row(car="van\N{NO-BREAK SPACE} 1"), row(car="van 1")),
    ],
)
def test_a_session_posted_again_counts_once(depot, first, second):
    depot.post(first)
    depot.post(second | {"energy_kwh": 20})
    assert depot.read() == [20]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (row(tx="500", plug=1), row(tx="500", plug=2)),
        (row(tx="500", evse_id=1), row(tx="500", evse_id=2)),
        (row(tx="500", cp="A", plug=1), row(tx="500", cp="B", plug=1)),
        (row(tx="500", site="x"), row(tx="500", site="y")),
        (row(tx="500", car="van"), row(tx="500", car="bus")),
        (row(tx="500", **OUTLET), row(1440, 1740, tx="500", **OUTLET)),
        (row(tx="500"), row(car="van")),
    ],
)
def test_other_sessions_stay(depot, first, second):
    depot.post(first)
    depot.post(second | {"energy_kwh": 20})
    assert depot.read() == [10, 20]


def test_a_session_with_no_id_counts_once_with_or_without_the_defaults(depot):
    plain, filled = row(), row(max_charge_kw=11, site="x")
    for posted in (plain, filled, plain, filled):
        depot.post(posted)
        assert depot.read() == [10]
    depot.post(row(max_charge_kw=11, site="y"), row(kwh=11))
    assert depot.read() == [10, 10, 11]


def test_a_transaction_with_no_connector_replaces_only_the_nearest(depot):
    depot.post(row(0, kwh=1, tx="500", plug=1), row(30, kwh=2, tx="500", plug=2))
    depot.post(row(31, kwh=3, tx="500"))
    assert depot.read() == [1, 3]


@pytest.mark.parametrize("live_first", [True, False])
@pytest.mark.parametrize(("seen", "posted"), [("tx", "car"), ("car", "tx"), ("car", "car")])
def test_a_session_seen_live_and_uploaded_counts_once(depot, seen, posted, live_first):
    """Three cars arrive together. Dispatch misses one, and sees another that no upload has."""
    live = [
        row(0, 310, **{seen: "a"}),
        row(1, 610, 30, **{seen: "b"}),
        row(0, 90, 3, **{seen: "d"}),
    ]
    upload = [
        row(**{posted: "a"}),
        row(0, 600, 30, **{posted: "b"}),
        row(0, 800, 50, **{posted: "c"}),
    ]
    steps = [lambda: [depot.see_live(each) for each in live], lambda: depot.post(*upload)]
    for step in steps if live_first else reversed(steps):
        step()
    assert depot.read() == [3, 10, 30, 50]
    assert {"a", "b"} <= set(depot.read("car"))
    depot.post(*reversed(upload))
    assert depot.read() == [3, 10, 30, 50]


def test_what_dispatch_saw_waits_behind_an_upload_of_the_ended_session(depot):
    def see_end(*rows):
        with depot.database.write() as connection:
            keep_ended(connection, depot.id, pd.DataFrame(rows), T0 + 320 * 60)

    upload = depot.post(row(car="ended"), row(60, 900, 20, car="booked"))
    see_end(row(0, 310, 9, tx="1"), row(60, 310, 19, car="booked"))
    assert depot.read() == [10, 19]
    depot.withdraw(upload)
    see_end(row(0, 315, 8, tx="2"))
    assert depot.read() == [8, 9, 19]


def test_a_retried_snapshot_undoes_nothing(depot):
    first = row(car="van", at=120, got=1)
    depot.post(first)
    depot.post(row(0, 400, car="van", at=180, got=8))
    depot.post(first, row(car="bus"))
    assert (depot.read("got"), depot.read("departure")) == ([8], [T0 + 300 * 60, T0 + 400 * 60])


def test_news_with_an_older_reading_keeps_the_newer_one_until_that_is_withdrawn(depot):
    depot.post(row(car="van", at=150, got=5))
    wrong = depot.post(row(car="van", at=180, soc_now=0.9))
    depot.post(row(kwh=25, car="van", at=120, got=1))
    assert (depot.read(), depot.read("soc_now"), depot.read("got")) == ([25], [0.9], [])
    depot.withdraw(wrong)
    assert (depot.read(), depot.read("soc_now"), depot.read("got")) == ([25], [], [5])


@pytest.mark.parametrize("late", [row(0, 150, tx="2"), row(tx="1")])
def test_a_row_that_a_newer_reading_refutes_is_left_out(depot, late):
    depot.post(row(kwh=20, car="van", tx="2", at=180, got=8))
    depot.post(late | {"vehicle_id": "van", "measured_at": T0 + 60, "delivered_kwh": 1})
    assert (depot.read(), depot.read("got")) == ([20], [8])


VISITS = st.lists(
    st.tuples(st.sampled_from("ab"), st.integers(0, 3), st.integers(1, 2)), max_size=3
)


@settings(max_examples=15)
@given(st.lists(VISITS.filter(bool), min_size=2, max_size=5), st.randoms(use_true_random=False))
def test_a_withdrawal_leaves_what_the_other_snapshots_alone_would(snapshots, random):
    def replayed(numbers):
        kept = []
        for number in sorted(numbers):
            new = [(car, start, start + hours, number) for car, start, hours in snapshots[number]]
            met = [o for o in kept for n in new if o[0] == n[0] and o[1] < n[2] and n[1] < o[2]]
            kept = [old for old in kept if old not in met] + new
        return sorted(visit[3] for visit in kept)

    with closing(Database.in_memory()) as database:
        depot = Depot(database)
        uploads = {
            number: depot.post(*(row(60 * s, 60 * (s + h), number, car=c) for c, s, h in visits))
            for number, visits in enumerate(snapshots)
        }
        last, at_first = uploads[len(uploads) - 1].revision, replayed(uploads)
        for number in random.sample(list(uploads), len(uploads)):
            depot.withdraw(uploads.pop(number))
            assert depot.read() == replayed(uploads)
        assert depot.read(revision=last) == at_first


def test_pruning_keeps_what_runs_withdrawals_and_dispatch_need(database):
    depot, newest = Depot(database), 5 + NEWEST_UPLOADS
    depot.see_live(row(kwh=100, car="live"), row(kwh=200, car="both"))
    both = depot.post(row(kwh=201, car="both"))
    posts = {kwh: depot.post(row(kwh=kwh, car="van")) for kwh in range(1, newest + 1)}
    run = depot.keep_run(posts[2].revision)
    assert prune_sessions(database, before_ms=0) == 0
    assert depot.prune() == 3
    assert depot.read(revision=posts[2].revision) == [2, 100, 201]
    assert depot.read() == [newest, 100, 201]
    with database.write() as connection:
        runs.delete(connection, run.public_id)
    assert depot.prune() == 1
    assert depot.count(tables.uploads) == NEWEST_UPLOADS + 2
    for upload in (both, *(posts[kwh] for kwh in range(newest, 5, -1))):
        depot.withdraw(upload)
    assert depot.read() == [5, 100, 200]
    with pytest.raises(ConflictError, match="restore=false"):
        depot.withdraw(posts[5])
    depot.withdraw(posts[5], restore=False)
    assert depot.read() == [100, 200]


def test_a_snapshot_is_withdrawn_over_http_and_can_be_posted_again(idle_api):
    def energies():
        found = idle_api.call("GET", f"/v1/fleets/{fleet}/sessions")["sessions"]
        return [each["energy_kwh"] for each in found]

    fleet, other = idle_api.fleet([session(energy_kwh=1)]), idle_api.fleet()
    path, body = f"/v1/fleets/{fleet}/snapshots", {"sessions": [session(), session("bus")]}
    wrong = idle_api.call("POST", path, json=body)["id"]
    refusal(idle_api.delete(f"/v1/fleets/{other}/snapshots/{wrong}"), 404)
    assert idle_api.delete(f"{path}/{wrong}").status_code == 204
    assert energies() == [1]
    assert len(idle_api.call("GET", path)["items"]) == 1
    assert wrong in refusal(idle_api.delete(f"{path}/{wrong}"), 404)
    idle_api.call("POST", path, json=body)
    assert energies() == [15, 15]
