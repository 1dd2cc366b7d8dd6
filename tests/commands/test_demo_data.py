from datetime import date

import pytest

from fleetbid.commands.demo_data import FLEET, MARKET, requests_for, store_sample, store_timetable
from fleetbid.core.budget import Budget
from fleetbid.core.errors import ConflictError
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.engine.queue import Submission
from fleetbid.service.runs.registry import KINDS
from fleetbid.store import resources
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate


@pytest.fixture
def database(tmp_path):
    opened = Database.open(f"sqlite:///{tmp_path / 'demo.sqlite'}")
    migrate(opened)
    return opened


def test_a_market_of_the_same_name_is_left_alone(database):
    with database.write() as connection:
        own = resources.put(connection, "market", MARKET, {"timezone": "Europe/Oslo"})
    with pytest.raises(ConflictError, match=MARKET):
        store_sample(database, date(2026, 6, 2))
    with database.read() as connection:
        assert resources.get(connection, "market", MARKET) == own
        assert resources.find(connection, "fleet", FLEET) is None


@pytest.mark.parametrize("day", [date(2026, 3, 7), date(2026, 3, 8), date(2026, 11, 1)])
def test_every_kind_is_accepted_around_a_clock_change(database, day):
    store_sample(database, day)
    data = Data.as_of_now(database)
    submitted = [
        Submission.of(KINDS[kind], KINDS[kind].request.model_validate(request), data)
        for kind, request in requests_for(day).items()
    ]
    assert {submission.columns["kind"] for submission in submitted} == set(KINDS)


@pytest.mark.parametrize("day", [date(2026, 3, 8), date(2026, 11, 1)])
def test_the_buses_are_served_and_end_as_full_as_on_arrival(database, day):
    store_sample(database, day)
    kind, asked = KINDS["schedules"], store_timetable(database, day)
    outcome = kind.compute(kind.request.model_validate(asked), Data.as_of_now(database), Budget())
    assert outcome.warnings == []
    assert sum(outcome.result.power_kw) == pytest.approx(sum(outcome.result.baseline_kw))
