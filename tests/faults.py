"""Upload, trade and run while servers and workers are killed, and check that nothing is lost."""

import random
import threading
import time
from collections import Counter

import httpx

from fleetbid.core.model.timegrid import HOUR, iso
from tests.bodies import WINDOW, session
from tests.builders import T0
from tests.service import Api, free_port, paused, until

LIVE = "/v1/fleets/live"


def hour(number):
    return iso(T0 + number * HOUR)


class Chaos:
    """Two servers and two workers. A killed one is started again at once."""

    def __init__(self, service, seed):
        self.service, self.random = service, random.Random(seed)
        ports = [free_port(), free_port()]
        self.apis = [Api(f"http://127.0.0.1:{port}") for port in ports]
        self.roles = [("serve", "--workers", 0, "--port", port) for port in ports] + [
            ("worker",)
        ] * 2
        self.processes = [service.start(*role) for role in self.roles]
        self.kills, self.unavailable = Counter(), 0
        self.answers, self.round_s = {}, 0.1
        for path in (LIVE, "/v1/markets/live"):
            self.insist("PUT", path, json={"timezone": "UTC"})

    def kill(self, place):
        self.processes[place].kill()
        self.processes[place].wait()
        self.processes[place] = self.service.start(*self.roles[place])
        self.kills[self.roles[place][0]] += 1

    def insist(self, method, path, **request):
        """Retry as a client would: on another server, after a broken connection or a 503."""
        for _ in range(3000):
            try:
                answer = self.random.choice(self.apis).request(method, path, **request)
            except httpx.TransportError:
                time.sleep(0.05)
                continue
            if answer.status_code != 503:
                assert answer.is_success, answer.text
                return answer.json()
            self.unavailable += 1
            time.sleep(0.05)
        raise AssertionError(f"{method} {path} was never answered")

    def trade(self, number):
        """Hour `number` has its award, its dispatch of one new car, and its meter reading."""
        start, end = hour(number), hour(number + 1)
        award = {"product": "energy", "start": start, "end": end, "quantity_kw": number + 1}
        self.insist("POST", f"{LIVE}/awards", json={"market": "live", "awards": [award]})
        car = session(f"car {number}", energy_kwh=5) | {"arrival": start, "departure": end}
        call = {"market": "live", "time": start, "step_minutes": 60, "sessions": [car]}
        self.answers[number] = self.insist("POST", f"{LIVE}/dispatch", json=call)
        reading = {"time": start, "interval_minutes": 60, "power_kw": number + 1}
        self.insist("POST", f"{LIVE}/meter", json={"meter": [reading]})

    def upload_and_run(self, number):
        """Run `number` sees cars 0 to `number`, which need 1 kWh each."""
        began = time.monotonic()
        self.trade(number)
        body = {"sessions": [session(f"car {number}", energy_kwh=1)]}
        self.insist("POST", "/v1/fleets/chaos/snapshots", json=body)
        request, key = {"fleet": "chaos", **WINDOW}, {"Idempotency-Key": str(number)}
        run = self.insist("POST", "/v1/flexibility", json=request, headers=key)
        self.round_s = min(time.monotonic() - began, 0.5)  # So that a kill can meet any request.
        return run["id"]

    def ended(self, run_id):
        return self.insist("GET", f"/v1/runs/{run_id}", headers={"Prefer": "wait=120"})

    def run_while(self, number, fault, delay_s):
        timer = threading.Timer(delay_s, fault)
        timer.start()
        run_id = self.upload_and_run(number)
        timer.join()
        return run_id

    def run_while_a_server_dies(self, number):
        place, delay_s = self.random.randrange(2), self.random.uniform(0, self.round_s)
        return self.run_while(number, lambda: self.kill(place), delay_s)

    def run_while_its_worker_dies(self, number):
        """The solvers are paused, or the run would be over before any kill could land."""
        workers = self.processes[2:]
        with paused([solver for worker in workers for solver in self.service.solvers(worker)]):
            run_id = self.upload_and_run(number)
            self.kill(until(self._busy_worker))
        return run_id

    def _busy_worker(self):
        running = {run["id"] for run in self.insist("GET", "/v1/runs?status=running")["items"]}
        events, places = self.service.events(), {p.pid: n for n, p in enumerate(self.processes)}
        alive = {
            e["worker_id"]: places.get(e["pid"]) for e in events if e["event"] == "worker ready"
        }
        holders = {e["run_id"]: e["worker_id"] for e in events if e["event"] == "run started"}
        return next(filter(None, (alive.get(holders.get(run_id)) for run_id in running)), None)


def survive(service, runs, kills, postgres=None, seed=0):
    """Returns what was done to the service. Fails if anything was lost or done twice."""
    chaos = Chaos(service, seed)

    def run_while_postgres_restarts(number):
        postgres.stop()
        return chaos.run_while(number, postgres.start, 3)

    faults = [chaos.run_while_a_server_dies, chaos.run_while_its_worker_dies] * (kills // 2)
    faults += [run_while_postgres_restarts] if postgres else []
    plan, ids = dict(zip(chaos.random.sample(range(1, runs), len(faults)), faults, strict=True)), []
    for number in range(runs):
        if number in plan:
            chaos.ended(ids[-1])  # So that the service is up, and the fault meets a new run.
        ids.append(plan.get(number, chaos.upload_and_run)(number))
    _check(chaos, ids)
    _check_trading(chaos, runs)
    recovered = sum(event["event"] == "run recovered" for event in service.events())
    return {**chaos.kills, "503": chaos.unavailable, "recovered": recovered}


def _check_trading(chaos, hours):
    awards = chaos.insist("GET", f"{LIVE}/awards")["awards"]
    meter = chaos.insist("GET", f"{LIVE}/meter")["meter"]
    expected = [(hour(number), number + 1) for number in range(hours)]
    assert [(award["start"], award["quantity_kw"]) for award in awards] == expected
    assert [(reading["time"], reading["power_kw"]) for reading in meter] == expected
    for number, answer in chaos.answers.items():
        recorded = chaos.insist("GET", f"{LIVE}/dispatch", params={"time": hour(number)})
        assert recorded | {"vehicles": answer["vehicles"], "recorded": True} == answer
    # Each car but the last has left, and is history exactly once.
    history = chaos.insist("GET", f"{LIVE}/sessions")["sessions"]
    assert [car["vehicle_id"] for car in history] == [f"car {n}" for n in range(hours - 1)]


def _check(chaos, ids):
    ended = [chaos.ended(run_id) for run_id in ids]
    assert [run["status"] for run in ended] == ["succeeded"] * len(ids)
    assert [round(sum(run["result"]["baseline_kw"])) for run in ended] == list(
        range(1, len(ids) + 1)
    )
    listed = chaos.insist("GET", "/v1/runs?limit=1000")["items"]
    assert {r["id"]: r["finished_at"] for r in listed} == {r["id"]: r["finished_at"] for r in ended}
    assert len(chaos.insist("GET", "/v1/fleets/chaos/sessions")["sessions"]) == len(ids)
