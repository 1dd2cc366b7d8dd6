"""A real service for tests and benchmarks: `fleetbid` processes on a real database."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

# No process of the tests may call a real source of prices. `tests.sources` gives settings that
# turn fetching on again, with every address on loopback.
os.environ["FLEETBID_FETCH_FEEDS"] = "false"
REAL_DATA = Path(os.environ.get("FLEETBID_REAL_DATA", Path(__file__).parents[2] / "shared"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=120):
    """Poll until `condition` gives something true, and return that."""
    deadline, pause_s = time.monotonic() + seconds, 0.005
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.1)
    return found


@contextlib.contextmanager
def paused(processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


class Api(httpx.Client):
    """A client with short cuts. Each fails with the answer's text if the service refuses."""

    def __init__(self, url, **options):
        # It speaks plain HTTP, and would load every certificate first.
        super().__init__(base_url=url, timeout=600, trust_env=False, verify=False, **options)

    def call(self, method, path, **request):
        answer = self.request(method, path, **request)
        assert answer.is_success, f"{method} {path}: {answer.status_code} {answer.text}"
        return answer.json() if answer.content else None

    def fleet(self, sessions=None, **settings):
        """Store a fleet under a new name, and return the name."""
        return self.store("fleets", {"timezone": "UTC"} | settings, "snapshots", sessions=sessions)

    def market(self, prices=None, **rules):
        zone = {} if "preset" in rules else {"timezone": "UTC"}
        return self.store("markets", zone | rules, "prices", prices=prices)

    def store(self, collection, settings, upload=None, **body):
        name = uuid.uuid4().hex[:12]
        self.call("PUT", f"/v1/{collection}/{name}", json=settings)
        if any(body.values()):
            self.call("POST", f"/v1/{collection}/{name}/{upload}", json=body)
        return name

    def run(self, kind, **request):
        """Submit a run and wait for its end, whatever that is."""
        return self.call("POST", f"/v1/{kind}", json=request, headers={"Prefer": "wait=590"})

    def result(self, kind, **request):
        run = self.run(kind, **request)
        assert run["status"] == "succeeded", run["error"]
        return run["result"]

    def ended(self, run):
        return self.call("GET", f"/v1/runs/{run['id']}", headers={"Prefer": "wait=120"})

    def status(self, run):
        return self.call("GET", f"/v1/runs/{run['id']}")["status"]

    def is_up(self):
        try:
            return self.get("/health").is_success
        except httpx.TransportError:
            return False


def in_new_interpreter(arguments, environment, output, errors):
    command = [sys.executable, "-m", "fleetbid", *arguments]
    with output.open("a") as stdout, errors.open("a") as stderr:
        return subprocess.Popen(command, env=environment, stdout=stdout, stderr=stderr)


class Service:
    """Starts `fleetbid` commands on one database, and ends them on the way out."""

    quick_start = None
    """Under pytest, `tests.forked.Forked`. A `cold` service starts as a user's does even there."""

    def __init__(self, folder, database_url=None, cold=False, **settings):
        self.folder = Path(folder)
        self.cold = cold or not self.quick_start
        self._launch = in_new_interpreter if self.cold else self.quick_start
        self.database_url = database_url or f"sqlite:///{self.folder / 'fleetbid.sqlite'}"
        settings = {"database_url": self.database_url, "drain_s": 0, "warm_up": False} | settings
        ours = {f"FLEETBID_{name.upper()}": str(value) for name, value in settings.items()}
        self.environment = os.environ | ours
        self.log = self.folder / "service.log"
        self.processes = []

    def command(self, *arguments):
        with TemporaryDirectory() as folder:
            printed = Path(folder, "output"), Path(folder, "errors")
            process = self._launch(list(map(str, arguments)), self.environment, *printed)
            try:
                code = process.wait(600)
            finally:
                process.kill()
            return subprocess.CompletedProcess(arguments, code, *(f.read_text() for f in printed))

    def start(self, *arguments):
        self.log.touch()
        process = self._launch(list(map(str, arguments)), self.environment, self.log, self.log)
        self.processes.append(process)
        return process

    def serve(self, workers=1, port=None):
        port = port or free_port()
        own_workers = workers if self.cold else 0  # The server gives each a new interpreter.
        server = self.start("serve", "--port", port, "--workers", own_workers)
        for _ in range(workers - own_workers):
            self.start("worker")
        api = Api(f"http://127.0.0.1:{port}")
        until(lambda: api.is_up() or server.poll() is not None)
        assert server.poll() is None, self.log.read_text()
        return api

    def solvers(self, process):
        """The three child processes that solve for a `worker`, once it has them."""

        def found():
            worker = psutil.Process(process.pid)
            forked = list({*worker.children(recursive=True)} - {*worker.children()})
            return forked if len(forked) == 3 else None

        return until(found)

    def events(self):
        """The whole lines of the log so far."""
        lines = self.log.read_text().splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]

    def stop(self):
        for process in self.processes:
            process.send_signal(signal.SIGTERM)
        for process in self.processes:
            try:
                process.wait(40)
            except subprocess.TimeoutExpired:
                process.kill()
        self.processes.clear()

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.stop()
