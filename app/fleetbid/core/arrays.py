"""Names for the kinds of array that the models exchange, and index helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Objects = NDArray[Any]
Numbers = float | NDArray[Any]


def expand_ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """List every index in each range [first, stop), as (which range, the index)."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    offset = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    return owner, first[owner] + offset


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Add up the values that share an index."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def running_sum_by(index: Ints, values: Floats) -> Floats:
    """Each value added to the earlier ones that share its index, which must not fall."""
    totals = np.bincount(index, values)
    running: Floats = np.cumsum(values) - (np.cumsum(totals) - totals)[index]
    return running
