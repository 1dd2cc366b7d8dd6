"""Real workers. A solve is held "in the middle" by pausing the process that would do it."""

import psutil
import pytest

from fleetbid.service.runs.engine.supervise import MAX_ATTEMPTS
from tests.bodies import DAY, hourly, session, submit
from tests.in_process import on_sqlite
from tests.service import Service, paused, until

BASELINE = [10, 5, 0, 0]


@pytest.fixture
def service(database, tmp_path):
    with Service(tmp_path, database.url, worker_timeout_s=4) as started:
        yield started


def running(api, **fields):
    run = submit(api, api.fleet([session()]), **fields)
    until(lambda: api.status(run) == "running")
    return run


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@on_sqlite
def test_a_stuck_solve_is_ended_by_a_cancel_or_its_time_limit_and_the_worker_goes_on(
    idle_api, service
):
    worker = service.start("worker")
    with paused(solvers := service.solvers(worker)):
        run = running(idle_api)
        idle_api.call("POST", f"/v1/runs/{run['id']}/cancel")
        until(lambda: any(map(gone, solvers)))
    assert idle_api.status(run) == "cancelled"
    with paused(service.solvers(worker)):
        late = idle_api.ended(running(idle_api, time_limit_s=0.1))
    assert (late["status"], late["error"]["type"]) == ("failed", "urn:fleetbid:time-limit")
    after = submit(idle_api, idle_api.fleet([session()]))
    assert idle_api.ended(after)["result"]["baseline_kw"] == BASELINE


def test_a_killed_workers_run_is_finished_by_another(idle_api, service):
    worker = service.start("worker")
    with paused(solvers := service.solvers(worker)):
        run = running(idle_api)
        worker.kill()
        service.start("worker")
        assert idle_api.ended(run)["result"]["baseline_kw"] == BASELINE
    until(lambda: all(map(gone, solvers)))


def test_a_run_that_keeps_killing_its_workers_fails(idle_api, service, database):
    run = submit(idle_api, idle_api.fleet([session()]))
    with database.write() as connection:
        connection.exec_driver_sql(f"UPDATE runs SET attempts = {MAX_ATTEMPTS - 1}")
    worker = service.start("worker")
    last_chance = idle_api.ended(run)
    with paused(solvers := service.solvers(worker)):
        doomed = running(idle_api)
        with database.write() as connection:
            connection.exec_driver_sql(f"UPDATE runs SET attempts = {MAX_ATTEMPTS}")
        for solver in solvers:
            solver.kill()
    assert last_chance["status"] == "succeeded"
    assert idle_api.ended(doomed)["error"]["type"] == "urn:fleetbid:worker-died"


@on_sqlite
def test_sigterm_lets_a_solve_finish_and_takes_no_new_one(idle_api, database, tmp_path):
    with Service(tmp_path, database.url, drain_s=60) as service:
        worker = service.start("worker")
        with paused(service.solvers(worker)):
            run = running(idle_api)
            worker.terminate()
            until(lambda: "worker draining" in service.log.read_text())
            waiting = submit(idle_api, idle_api.fleet([session()]))
        assert worker.wait(60) == 0
    assert (idle_api.status(run), idle_api.status(waiting)) == ("succeeded", "queued")
    assert [e["event"] for e in service.events() if e.get("run_id") == run["id"]] == [
        "run started",
        "run ended",
    ]


def test_a_solve_that_outlasts_the_drain_is_handed_back(idle_api, service):
    worker = service.start("worker")
    with paused(service.solvers(worker)):
        run = running(idle_api)
        worker.terminate()
        worker.wait(60)
    assert idle_api.status(run) == "queued"
    service.start("worker")
    assert idle_api.ended(run)["result"]["baseline_kw"] == BASELINE


@on_sqlite
def test_a_solve_over_the_memory_cap_fails(idle_api, database, tmp_path):
    with (
        Service(tmp_path, database.url, memory_limit_mb=1) as service,
        paused(service.solvers(service.start("worker"))),
    ):
        run = idle_api.ended(submit(idle_api, idle_api.fleet([session()])))
    assert "FLEETBID_MEMORY_LIMIT_MB" in run["error"]["detail"]


@on_sqlite
def test_a_stuck_backtest_holds_up_no_bid(idle_api, service):
    names = {"fleet": idle_api.fleet([session()]), "market": idle_api.market()}
    solvers = service.solvers(service.start("worker"))
    studies = until(lambda: [s for s in solvers if s.nice() > psutil.Process().nice()])
    with paused(studies):
        backtest = idle_api.call(
            "POST", "/v1/backtests", json=names | {"first_day": DAY, "last_day": DAY}
        )
        until(lambda: idle_api.status(backtest) == "running")
        scenario = {"probability": 1, "prices": hourly(da_price=[50] * 24)}
        assert idle_api.result("bids", **names, day=DAY, price_scenarios=[scenario])["curves"]
        assert idle_api.status(backtest) == "running"
