"""200 hours of runs and trading on each database, while processes are killed and restarted."""

import time
from tempfile import TemporaryDirectory

from benchmarks.measure import print_table
from tests.faults import survive
from tests.postgres import Postgres, find_programs
from tests.service import Service

RUNS, KILLS = 200, 12


def row(name, postgres=None):
    began, url = time.monotonic(), postgres and postgres.new_database()
    with TemporaryDirectory() as folder, Service(folder, url) as service:
        done = survive(service, RUNS, KILLS, postgres)
    counts = [done[what] for what in ("serve", "worker", "recovered", "503")]
    return [name, RUNS, *counts, f"{time.monotonic() - began:.0f} s"]


def main():
    rows = [row("SQLite")]
    if find_programs():
        with Postgres() as postgres:
            rows.append(row("PostgreSQL", postgres))
    headings = ["Database", "Runs finished once", "Servers killed", "Workers killed"]
    print_table("Faults", [*headings, "Runs taken over", "503 answers", "Time"], rows)


if __name__ == "__main__":
    main()
