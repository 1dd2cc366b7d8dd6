from pathlib import Path

import sqlalchemy as sa

from fleetbid.service.automation.chores import expire_runs, prune_history
from fleetbid.store import erasure, runs, tables
from tests.bodies import WINDOW, hourly, refusal, session, submit
from tests.in_process import finish_queued
from tests.store.test_sessions import Depot, row

SECRET = "plate/B-1234"


def everything(database):
    """All that is stored, as text; for SQLite, the bytes of its files too."""
    with database.read() as connection:
        rows = [connection.execute(t.select()).all() for t in tables.metadata.sorted_tables]
    files = Path(database.engine.url.database).parent.iterdir() if database.is_sqlite else []
    return repr([[tuple(r) for r in table] for table in rows]) + repr(
        [f.read_bytes() for f in files]
    )


def scheduled_fleet(api, database):
    # It cannot reach its target, so a warning names it too.
    fleet = api.fleet([session(SECRET, energy_kwh=90), session("other")])
    request = {"fleet": fleet, "market": api.market(hourly(da_price=[1, 2, 3, 4])), **WINDOW}
    run = api.call("POST", "/v1/schedules", json=request)
    finish_queued(database)
    assert SECRET in everything(database)
    return fleet, run


def test_a_vehicle_is_erased_from_inputs_and_results(idle_api, database):
    fleet, run = scheduled_fleet(idle_api, database)
    idle_api.call("DELETE", f"/v1/fleets/{fleet}/vehicles/{SECRET}")
    assert SECRET not in everything(database)
    result = idle_api.ended(run)["result"]
    assert [vehicle["vehicle_id"] for vehicle in result["vehicles"]] == ["other"]
    assert result["power_kw"] == [20, 15, 10, 10]
    refusal(idle_api.delete(f"/v1/fleets/{fleet}/vehicles/{SECRET}"), 404)


def test_a_vehicle_is_erased_in_any_spelling_and_where_only_its_transaction_was_seen(database):
    depot = Depot(database)
    depot.see_live(row(tx=f"{SECRET} live"), row(900, 999, kwh=7, tx="another"))
    upload = depot.post(row(car=f" {SECRET}\N{NO-BREAK SPACE}"))
    with database.write() as connection:
        erasure.erase_vehicle(connection, "depot", f"{SECRET} ")
    database.forget_erased()
    assert SECRET not in everything(database)
    depot.withdraw(upload)
    assert depot.read() == [7]


def test_a_vehicle_that_only_dispatch_knows_is_erased_and_old_records_are_pruned(
    idle_api, database
):
    fleet = idle_api.fleet()
    call = {"time": WINDOW["start"], "sessions": [session(SECRET), session("plate/other")]}
    idle_api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=call)
    assert SECRET in everything(database)
    idle_api.call("DELETE", f"/v1/fleets/{fleet}/vehicles/{SECRET}")
    assert SECRET not in everything(database)
    with database.write() as connection:
        connection.execute(tables.trading.dispatches.update().values(created_ms=0))
    prune_history(database, withdrawal_days=3)
    refusal(idle_api.get(f"/v1/fleets/{fleet}/dispatch"), 404)


def test_a_solve_that_read_an_erased_vehicle_cannot_store_it(idle_api, database):
    fleet = idle_api.fleet([session(SECRET), session("other")])
    run = submit(idle_api, fleet)
    with database.write() as connection:
        claimed = runs.claim(connection, run["id"], "worker", take_over=False)
    idle_api.call("DELETE", f"/v1/fleets/{fleet}/vehicles/{SECRET}")
    with database.write() as connection:
        runs.finish(connection, claimed, f'"{SECRET}"', [], None)
    finish_queued(database)
    assert idle_api.ended(run)["result"]["baseline_kw"] == [10, 5, 0, 0]


def test_a_fleet_is_erased_with_its_runs_and_others_stay(idle_api, database):
    fleet, run = scheduled_fleet(idle_api, database)
    unrelated = submit(idle_api, idle_api.fleet([session()]))
    idle_api.call("DELETE", f"/v1/fleets/{fleet}")
    assert SECRET not in everything(database)
    refusal(idle_api.get(f"/v1/runs/{run['id']}"), 404)
    assert idle_api.status(unrelated) == "queued"


def test_retention_deletes_old_ended_runs_and_then_the_markets_that_only_they_read(
    idle_api, database
):
    def stored_prices():
        with database.read() as connection:
            return connection.scalar(sa.select(sa.func.count()).select_from(tables.prices))

    fleet, old = scheduled_fleet(idle_api, database)
    idle_api.call("DELETE", f"/v1/markets/{old['request']['market']}")
    waiting = submit(idle_api, fleet)
    expire_runs(database, retention_days=1)
    assert (idle_api.status(old), stored_prices()) == ("succeeded", 4)
    expire_runs(database, retention_days=1e-9)
    refusal(idle_api.get(f"/v1/runs/{old['id']}"), 404)
    assert (idle_api.status(waiting), stored_prices()) == ("queued", 0)
