"""A real PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.service import free_port


def find_programs():
    """The folder of `initdb` and `pg_ctl`, or None."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and Path(found[-1]).parent


def _memory_folder():
    """A database is hundreds of files, which a disk is slow to make and to remove."""
    folder = Path("/dev/shm")
    return folder if folder.is_dir() and shutil.disk_usage(folder).free > 8e9 else None


class Postgres:
    def __init__(self):
        self.port = free_port()
        self.url = f"postgresql://fleetbid@127.0.0.1:{self.port}"
        self.folder = tempfile.mkdtemp(prefix="fleetbid-postgres-", dir=_memory_folder())
        # PostgreSQL refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run("initdb", "--auth=trust", "--username=fleetbid", "--encoding=UTF8", "--no-sync")

    def _run(self, program, *arguments, check=True):
        command = [find_programs() / program, "--pgdata", f"{self.folder}/data", *arguments]
        subprocess.run(
            command, check=check, user=self.user, cwd=self.folder, stdout=subprocess.DEVNULL
        )

    def start(self):
        # Only the server is ever killed, not the machine, so its writes need not reach the disk.
        options = f"-p {self.port} -k {self.folder} -h 127.0.0.1 -F -c max_connections=300"
        self._run("pg_ctl", "start", "--wait", "--log", f"{self.folder}/log", "--options", options)

    def stop(self):
        """As in a crash: no goodbye to clients, and recovery at the next start."""
        self._run("pg_ctl", "stop", "--wait", "--mode", "immediate", check=False)

    def execute(self, statement):
        with psycopg.connect(f"{self.url}/postgres", autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return f"{self.url}/{name}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *failure):
        self.stop()
        shutil.rmtree(self.folder)
