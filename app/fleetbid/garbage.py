"""Python's garbage collector, set for processes that import large libraries."""

import atexit
import gc

_ALLOCATIONS = 50_000
"""Between collections. At the default of 700, they take a sixth of a process's start."""


def collect_less_often() -> None:
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)  # Or the exit scans everything that was imported once more.
