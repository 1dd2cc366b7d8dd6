"""A database that is locked, or that has become a read-only standby."""

import pytest

from fleetbid.store import resources
from fleetbid.store.database import LockedError


def test_a_write_that_cannot_wait_gives_up_and_the_next_waits_as_usual(database):
    with database.write() as holder:
        resources.next_revision(holder)
        with pytest.raises(LockedError), database.write(wait_s=0.05) as connection:
            resources.put(connection, "fleet", "hasty", {})
        with database.read() as connection:
            assert resources.find(connection, "fleet", "hasty") is None
            if database.is_sqlite:
                assert connection.exec_driver_sql("PRAGMA busy_timeout").scalar() == 60_000
    with database.write(wait_s=0.05) as connection:
        assert resources.put(connection, "fleet", "hasty", {}).name == "hasty"
