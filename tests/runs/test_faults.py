"""The short form of `benchmarks/faults.py`. All four processes begin on an empty database."""

from tests.faults import survive
from tests.service import Service


def test_nothing_is_lost_on_sqlite(tmp_path):
    with Service(tmp_path, worker_timeout_s=3) as service:
        done = survive(service, runs=8, kills=2)
    assert (done["serve"], done["worker"]) == (1, 1)
    assert done["recovered"] > 0


def test_nothing_is_lost_when_postgresql_restarts_too(tmp_path, postgres):
    with Service(tmp_path, postgres.new_database(), worker_timeout_s=3) as service:
        done = survive(service, runs=8, kills=2, postgres=postgres)
    assert min(done["503"], done["recovered"]) > 0
