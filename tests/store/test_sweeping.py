"""Pruning the rows of prices, awards and meter data. Times are quarter-hours from T0."""

from contextlib import closing
from unittest import mock

import pandas as pd
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.errors import ConflictError
from fleetbid.core.model.timegrid import DAY
from fleetbid.service.resources.data import Data
from fleetbid.store import layers, pruning, resources, runs, series, sweeping, uploads
from fleetbid.store.database import Database, now_ms
from fleetbid.store.withdrawal import withdraw_upload
from tests.builders import T0

OWNERS = {"prices": "market", "awards": "fleet", "meter": "fleet"}


class Store:
    def __init__(self, database, kind):
        self.database, self.kind, self.table = database, kind, layers.table_of(kind)
        with database.write() as connection:
            self.ids = {k: resources.put(connection, k, "it", {}).id for k in ("fleet", "market")}

    def post(self, first, count, length=1, value=1.0, side=0):
        """`side` picks the column, the product or the site."""
        start = T0 + 900 * (first + length * pd.RangeIndex(count))
        own = {
            "prices": {("da_price", "rt_price")[side]: value},
            "awards": {"market": "it", "product": ("energy", "fcr")[side], "quantity_kw": value},
            "meter": {"site": (None, "north")[side], "power_kw": value},
        }[self.kind]
        table = pd.DataFrame({"start": start, "end": start + 900 * length, **own})
        with self.database.write() as connection:
            owner, write = self.ids[OWNERS[self.kind]], series.appender(self.table)
            return uploads.store_upload(connection, owner, self.kind, table, write).id

    def withdraw(self, upload_id, force=False):
        with self.database.write() as connection:
            withdraw_upload(connection, uploads.find(connection, upload_id), force)

    def keep_run(self):
        revision = Data.as_of_now(self.database).revision
        run = {"kind": "bids", "lane": "bids", "request": "{}", "time_limit_s": 1, "market": "it"}
        with self.database.write() as connection:
            return runs.insert(
                connection, fleet_id=self.ids["fleet"], data_revision=revision, **run
            )

    def read(self, revision=resources.LATEST):
        data, span = Data(self.database, revision), (0, 2**40)
        found = {
            "prices": lambda: data.prices("it", *span).columns,
            "awards": lambda: {p: a.quantity_kw for p, a in data.awards("it", "it", *span).items()},
            "meter": lambda: data.meter("it", *span),
        }[self.kind]()
        return {k: [*zip(*vars(each).values(), strict=True)] for k, each in found.items() if each}

    def sweep(self, days_later=0, newest=0):
        with (
            mock.patch.object(pruning, "NEWEST_UPLOADS", newest),
            mock.patch.object(sweeping, "now_ms", return_value=now_ms() + days_later * DAY * 1000),
        ):
            return sweeping.sweep_uploads(self.database, now_ms() + 1)

    def rows(self):
        with self.database.read() as connection:
            return connection.scalar(sa.select(sa.func.count()).select_from(self.table))


@pytest.mark.parametrize("kind", OWNERS)
def test_replaced_rows_go_once_no_withdrawal_or_run_needs_them(database, kind):
    store = Store(database, kind)
    store.post(0, 8, value=1.0)
    other_side = store.post(0, 8, side=1)
    run = store.keep_run()
    store.post(0, 8, value=2.0)
    newest = store.post(0, 1, length=6, value=3.0)
    assert sweeping.sweep_uploads(database, now_ms() - DAY * 1000) == store.sweep(newest=1) == 0
    assert (store.sweep(), store.sweep(days_later=2)) == (6, 0)
    with database.write() as connection:
        runs.delete(connection, run.public_id)
    assert (store.sweep(days_later=4), store.rows()) == (8, 8 + 2 + 1)
    with pytest.raises(ConflictError, match="force=true"):
        store.withdraw(newest)
    store.withdraw(newest, force=True)
    store.withdraw(other_side)
    assert (store.sweep(), store.rows()) == (9, 2)


POSTS = st.tuples(st.integers(0, 6), st.integers(1, 5), st.sampled_from([1, 4]), st.integers(0, 1))
STEPS = st.lists(POSTS | POSTS | st.integers(0, 9) | st.sampled_from(["run", "sweep"]), min_size=8)


@given(st.sampled_from(list(OWNERS)), STEPS)
def test_pruning_changes_nothing_that_can_be_read(kind, steps):
    """Against a twin that is never pruned. A number withdraws an upload, if that is allowed."""
    with closing(Database.in_memory()) as one, closing(Database.in_memory()) as other:
        pruned, whole = Store(one, kind), Store(other, kind)
        posted, revisions = [], [resources.LATEST]
        for number, step in enumerate([*steps, "sweep"]):
            if step == "run":
                revisions.append(pruned.keep_run().data_revision)
            elif step == "sweep":
                with mock.patch.object(sweeping, "_ROWS_READ", 5):
                    pruned.sweep(days_later=2 * number, newest=1)
            elif isinstance(step, tuple):
                posted.append([s.post(*step[:3], float(number), step[3]) for s in (pruned, whole)])
            elif step < len(posted):
                try:
                    pruned.withdraw(posted[step][0])
                except ConflictError:
                    continue
                whole.withdraw(posted.pop(step)[1])
        assert [*map(pruned.read, revisions)] == [*map(whole.read, revisions)]
