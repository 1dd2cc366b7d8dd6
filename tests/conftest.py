from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from fleetbid.garbage import collect_less_often
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.database import Database
from tests.in_process import serve_in_thread
from tests.postgres import Postgres, find_programs
from tests.service import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
collect_less_often()

# These take a minute or more each. Begun last, they would leave the other cores idle.
SLOW = ("runs/test_engine", "dashboard/", "test_docs", "runs/test_faults", "commands/", "test_pack")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda test: not test.nodeid.removeprefix("tests/").startswith(SLOW))


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """One service with a worker on SQLite, shared by all tests: use fresh names in it."""
    folder = tmp_path_factory.mktemp("service")
    with Service(folder, warm_up=True) as service, closing(service.serve()) as client:
        yield client


@pytest.fixture(scope="session")
def postgres():
    if not find_programs():
        pytest.skip("PostgreSQL is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database_url(request, tmp_path_factory):
    """Makes empty databases. A test that uses it runs on both kinds."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'fleetbid.sqlite'}"


@pytest.fixture
def database(new_database_url):
    with closing(Database.open(new_database_url())) as opened:
        prepare(opened)
        yield opened


@pytest.fixture
def idle_api(database):
    """The API in this process, on each kind of database. It has no worker, so runs stay queued."""
    with serve_in_thread(database) as client:
        yield client
