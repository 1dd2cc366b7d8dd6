"""The CPU time that a worker and its solvers take while there is nothing to do."""

import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

import psutil

from benchmarks.measure import print_table
from tests.postgres import Postgres, find_programs
from tests.service import Service

# In its first minute DBOS looks for new schedules every second.
SETTLING_S, SECONDS, TARGET = 75, 120, 0.01


def cpu_seconds(worker):
    family = [psutil.Process(worker.pid), *psutil.Process(worker.pid).children(recursive=True)]
    return sum(sum(process.cpu_times()[:2]) for process in family)


def main():
    with ExitStack() as stack:
        urls = {"SQLite": None}
        if find_programs():
            urls["PostgreSQL"] = stack.enter_context(Postgres()).new_database()
        workers = {}
        for name, url in urls.items():
            service = stack.enter_context(Service(stack.enter_context(TemporaryDirectory()), url))
            workers[name] = service.start("worker")
            service.solvers(workers[name])
        time.sleep(SETTLING_S)
        before = {name: cpu_seconds(worker) for name, worker in workers.items()}
        time.sleep(SECONDS)
        shares = {name: (cpu_seconds(w) - before[name]) / SECONDS for name, w in workers.items()}
    rows = [(name, f"{share:.2%}", f"{TARGET:.0%}") for name, share in shares.items()]
    print_table("An idle worker", ("Database", "Share of a core", "Target"), rows)


if __name__ == "__main__":
    main()
