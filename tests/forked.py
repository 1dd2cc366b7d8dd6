"""`fleetbid` commands as real processes, forked from one that has done the slow imports.

A new interpreter spends seconds importing, and a worker spends them again for its solvers.
"""

import contextlib
import multiprocessing
import os
import pkgutil
import signal
import subprocess
import threading
from multiprocessing import forkserver, util
from pathlib import Path
from unittest import mock

from fleetbid.api import routes
from fleetbid.cli import app

_LOADED = [
    __name__,
    "fleetbid.commands.serve",
    "fleetbid.service.worker",
    "fleetbid.service.runs.engine.preload",
    "fleetbid.api.app",
    *(found.name for found in pkgutil.iter_modules(routes.__path__, f"{routes.__name__}.")),
]
_processes = multiprocessing.get_context("forkserver")
# Starting a process polls the others, and an exit code can be read only once.
_polling = threading.Lock()


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, environment, output, errors):
        self.arguments = arguments
        given = arguments, environment, output, errors
        self._process = _processes.Process(target=_run, args=given)
        with _polling:
            _processes.set_forkserver_preload(_LOADED)
            with contextlib.chdir(Path(__file__).parents[1]):  # Where it finds this module
                forkserver.ensure_running()
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _polling:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        if self.poll() is None:
            multiprocessing.connection.wait([self._process.sentinel], timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.arguments, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, environment, output, errors):
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, file in enumerate((output, errors), 1):
        with file.open("a") as opened:
            os.dup2(opened.fileno(), descriptor)
    if arguments[0] == "worker":
        # Now, while there is no thread or open database for a fork to spoil.
        with mock.patch.object(util, "spawnv_passfds", _fork_the_solvers_server):
            forkserver.ensure_running()
    app(arguments, prog_name="fleetbid")


def _fork_the_solvers_server(python, command, kept):
    """Do what `python -c CODE` would, in a copy of this process."""
    if pid := os.fork():
        return pid
    try:
        for descriptor in set(range(3, 256)) - set(kept):
            with contextlib.suppress(OSError):
                os.close(descriptor)
        exec(command[-1], {})
    finally:
        os._exit(0)
