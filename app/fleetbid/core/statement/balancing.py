"""The table nearest to a guess whose rows and columns have given sums.

    minimise    sum of (value - guess)^2 / (2 x leeway)  +  the price of each sum that is missed
    subject to  low <= value <= high

Its dual has a variable for each sum, bounded by the prices of missing it. A value is its guess plus
its leeway times the variables of its row and its column, clipped. Damped Newton steps solve that.
The rows are eliminated first, so a step costs little however many there are.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.tolerances import ROUNDOFF, SOLVER_NOISE

_MOST_STEPS, _SHORTENINGS = 150, 12
_MOST_DENSE_COLUMNS = 256
"""Two days of one meter. Up to about there, dense arithmetic is the quicker."""


class Sums(NamedTuple):
    """The rows, or the columns."""

    of_cell: Ints
    total: Floats
    over_price: Floats
    under_price: Floats


@dataclass(frozen=True)
class Cells:
    guess: Floats
    leeway: Floats
    low: Floats
    high: Floats


def balanced(cells: Cells, rows: Sums, columns: Sums) -> Floats:
    count, total = len(rows.total), np.r_[rows.total, columns.total]
    row, column = rows.of_cell, count + columns.of_cell
    least, most = (
        -np.r_[rows.over_price, columns.over_price],
        np.r_[rows.under_price, columns.under_price],
    )

    def summed(values: Floats) -> Floats:
        return sum_by(row, values, len(total)) + sum_by(column, values, len(total))

    def at(dual: Floats) -> tuple[Floats, Floats, float]:
        """The values before clipping, and the dual's gradient and cost."""
        wanted = cells.guess + cells.leeway * (dual[row] + dual[column])
        values = wanted.clip(cells.low, cells.high)
        over = summed(values) - total
        return wanted, over, float(dual @ over - (values - cells.guess) ** 2 @ (0.5 / cells.leeway))

    dual, damping, stiffness = np.zeros(len(total)), 0.01, np.maximum(summed(cells.leeway), 1.0)
    wanted, over, cost = at(dual)
    for _ in range(_MOST_STEPS):
        free = np.where(over > 0, dual > least, dual < most)
        if not (np.abs(over[free]) > SOLVER_NOISE).any():
            break
        slope = cells.leeway * ((cells.low < wanted) & (wanted < cells.high))
        diagonal, linked = (
            summed(slope) + damping * stiffness,
            (slope > 0) & free[row] & free[column],
        )
        places = row[linked], columns.of_cell[linked]
        step = _newton_step(slope[linked], places, count, diagonal, -over * free)
        for shortened in range(_SHORTENINGS):
            trial = (dual + step / 3**shortened).clip(least, most)
            if (found := at(trial))[2] <= cost + ROUNDOFF:
                dual, (wanted, over, cost) = trial, found
                break
        damping = max(damping * (3.0**shortened if shortened else 0.2), ROUNDOFF)
    return wanted.clip(cells.low, cells.high)


def _newton_step(
    slope: Floats, places: tuple[Ints, Ints], rows: int, diagonal: Floats, wanted: Floats
) -> Floats:
    shape = rows, len(diagonal) - rows
    solve: Any = np.linalg.solve
    links: Any = sparse.coo_array((slope / np.sqrt(diagonal[places[0]]), places), shape)
    if shape[1] <= _MOST_DENSE_COLUMNS:
        links = links.toarray()
        reduced = np.diag(diagonal[rows:]) - links.T @ links
    else:
        reduced, solve = (sparse.diags_array(diagonal[rows:]) - links.T @ links).tocsc(), spsolve
    root = np.sqrt(diagonal[:rows])
    of_columns = solve(reduced, wanted[rows:] - links.T @ (wanted[:rows] / root))
    step: Floats = np.r_[(wanted[:rows] / root - links @ of_columns) / root, of_columns]
    return step
