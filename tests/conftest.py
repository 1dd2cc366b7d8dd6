import shutil
from contextlib import closing
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from fleetbid.garbage import collect_less_often
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.database import Database
from tests.forked import Forked
from tests.in_process import serve_in_thread, work_in_thread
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
Service.quick_start = Forked

# These take longest. Begun last, they would leave the other cores idle.
SLOW = (
    "dashboard/",
    "runs/test_engine",
    "runs/test_faults",
    "test_docs",
    "api/test_schema_fuzzing",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda test: not test.nodeid.removeprefix("tests/").startswith(SLOW))


@pytest.fixture(scope="session")
def new_sqlite_url(tmp_path_factory):
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'fleetbid.sqlite'}"


@pytest.fixture(scope="session")
def api(new_sqlite_url):
    """The API and its runs in this process, on SQLite, shared by all tests: use fresh names in it.

    For chores, webhooks and the worker itself, start a `Service`.
    """
    with closing(Database.open(new_sqlite_url())) as opened:
        prepare(opened)
        with work_in_thread(opened), serve_in_thread(opened) as client:
            yield client


@pytest.fixture(scope="session")
def postgres():
    if not find_programs():
        pytest.skip("PostgreSQL is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database_url(request, new_sqlite_url):
    """Makes empty databases. A test that uses it runs on both kinds."""
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").new_database
    return new_sqlite_url


@cache
def template(new_database_url):
    """A migrated database. A copy of it is made far sooner than another is migrated."""
    with closing(Database.open(new_database_url())) as made:
        prepare(made)
    return made


@pytest.fixture
def database(new_database_url, request):
    original = template(new_database_url)
    if original.is_sqlite:
        copy = Database.open(new_database_url())
        shutil.copyfile(original.file, copy.file)
    else:
        server = request.getfixturevalue("postgres")
        copy = Database.open(new_database_url(f"TEMPLATE {original.engine.url.database}"))
    with closing(copy):
        yield copy
    if not copy.is_sqlite:
        server.execute(f"DROP DATABASE {copy.engine.url.database} WITH (FORCE)")


@pytest.fixture
def idle_api(database):
    """The API in this process, on each kind of database. It has no worker, so runs stay queued."""
    with serve_in_thread(database) as client:
        yield client
