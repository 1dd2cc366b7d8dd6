"""Timing, peak memory and tables, shared by every benchmark."""

import statistics
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from tests.service import REAL_DATA, Service


@dataclass
class Measured:
    value: Any
    seconds: float
    cpu_seconds: float
    peak_mb: float


@contextmanager
def peak_memory(process_id=None):
    """Yields a list whose one item is the most memory, in MB, of the process or any child."""
    root, peak, done = psutil.Process(process_id), [0.0], threading.Event()

    def sample():
        while True:
            with suppress(psutil.Error):
                sizes = [p.memory_info().rss for p in (root, *root.children(recursive=True))]
                peak[0] = max(peak[0], max(sizes) / 2**20)
            if done.wait(0.1):
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peak
    finally:
        done.set()
        sampler.join()


def measure(work, repeats=1, process_id=None):
    """The median time of `work()`. Memory is this process's, or that of `process_id`."""
    wall, cpu = [], []
    with peak_memory(process_id) as peak:
        for _ in range(repeats):
            began = time.perf_counter(), time.process_time()
            value = work()
            wall.append(time.perf_counter() - began[0])
            cpu.append(time.process_time() - began[1])
    return Measured(value, statistics.median(wall), statistics.median(cpu), peak[0])


@contextmanager
def running_service(workers=1, **settings):
    """Yields a client of a new service, and the server's process id."""
    with TemporaryDirectory() as folder, Service(folder, warm_up=True, **settings) as service:
        yield service.serve(workers), service.processes[0].pid


def real_data(path):
    """A file of the real data, which is not part of the project; ends the benchmark without it."""
    if not (REAL_DATA / path).exists():
        print(f"Skipped: {path} is absent. Set FLEETBID_REAL_DATA to the real data's folder.")
        sys.exit(0)
    return REAL_DATA / path


def print_table(title, headings, rows):
    """As Markdown."""
    print(f"\n### {title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
