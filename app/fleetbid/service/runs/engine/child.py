"""A worker's handle on one warm child process."""

import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

import psutil

from fleetbid.logs import log
from fleetbid.service.runs.engine.messages import Ending, Interrupted
from fleetbid.settings import Settings
from fleetbid.store.runs import StoredRun

# Children are forked from a server that has done the slow imports, so a new one is warm at once.
_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload(["fleetbid.service.runs.engine.preload"])
# That server is reached through a file in the temporary folder, which a clean-up can remove.
_fresh_processes = multiprocessing.get_context("spawn")


def _serve(pipe: Connection, lane: str, settings: Settings) -> None:
    # Imported here, so that the solvers' libraries load in the child alone.
    from fleetbid.service.runs.engine.solver import serve_runs

    serve_runs(pipe, lane, settings)


def _send(pipe: Connection, run: StoredRun) -> None:
    with contextlib.suppress(OSError):  # `listen` reports a child that has just died.
        pipe.send(run)


class Child:
    """If its process cannot start, there is none until the next run tries again."""

    def __init__(self, lane: str, settings: Settings) -> None:
        self._lane, self._settings = lane, settings
        self._process: BaseProcess | None = None
        self._sender: threading.Thread | None = None
        self._start()

    def _start(self) -> None:
        for processes in (_processes, _fresh_processes):
            try:
                self._pipe, theirs = processes.Pipe()
                with theirs:
                    arguments = theirs, self._lane, self._settings
                    process = processes.Process(target=_serve, args=arguments)
                    process.start()
            except (OSError, EOFError, MemoryError) as error:
                log("solver cannot start", logging.ERROR, lane=self._lane, cause=repr(error))
            else:
                self._process = process
                return

    def replace(self) -> None:
        """Kill the child and all that it started, and start another."""
        self.stop()
        self._start()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is None or process.pid is None:
            return
        process.kill()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join(5)
        if self._sender and self._sender.is_alive():
            self._sender.join(5)
        self._pipe.close()

    def begin(self, run: StoredRun) -> bool:
        """False if there is no process to solve it."""
        if self._process is None or not self._process.is_alive():
            self.replace()
        if self._process is None:
            return False
        # A large request fills the pipe, and a child that hangs must still meet its time limit.
        self._sender = threading.Thread(target=_send, args=(self._pipe, run), daemon=True)
        self._sender.start()
        return True

    def listen(self, seconds: float) -> float | Ending | Interrupted | None:
        """The next message: progress or an ending. None if there is none in this time."""
        try:
            return self._pipe.recv() if self._pipe.poll(seconds) else None
        except (EOFError, OSError):
            return Interrupted()

    def memory_mb(self) -> float:
        if self._process is None:
            return 0.0
        try:
            process = psutil.Process(self._process.pid)
            return sum(p.memory_info().rss for p in [process, *process.children(True)]) / 2**20
        except psutil.Error:
            return 0.0
