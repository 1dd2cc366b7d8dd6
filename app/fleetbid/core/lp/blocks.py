"""A linear program that falls apart into many small ones, such as one for each site.

The simplex method's time grows faster than a program's size, and presolving a small one takes
longer than solving it. So the blocks are built together, and solved one by one as they stand.
"""

from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.backends import Solution
from fleetbid.core.lp.program import Program

_LEAST_VARIABLES = 300
"""Our choice. Smaller blocks are solved together, since each call has its overhead."""


def solve_in_blocks(program: Program, budget: Budget) -> Solution:
    form, width = program.matrix_form(), program.width
    links = sparse.bmat([[None, form.matrix.T], [form.matrix, None]], format="csr")
    count, part = connected_components(links, directed=False)
    sizes = np.bincount(part[:width], minlength=count)
    block = (np.cumsum(sizes) // _LEAST_VARIABLES)[part]
    columns, rows = (np.argsort(own, kind="stable") for own in (block[:width], block[width:]))
    matrix, marks = form.matrix[rows][:, columns], np.unique(block)
    across = np.r_[np.searchsorted(block[:width][columns], marks), width]
    down = np.r_[np.searchsorted(block[width:][rows], marks), program.height]
    values = np.zeros(width)
    for number in range(len(marks)):
        wide, high = (slice(*edges[number : number + 2]) for edges in (across, down))
        model: Any = model_builder_helper.ModelBuilderHelper()
        model.fill_model_from_sparse_data(
            *form.variable_bounds[:, columns[wide]],
            form.costs[columns[wide]],
            *form.row_bounds[:, rows[high]],
            matrix[high, wide],
        )
        budget.check()
        helper: Any = model_builder_helper.ModelSolverHelper("glop")
        helper.set_time_limit_in_seconds(max(budget.remaining_s, 0.001))
        helper.set_solver_specific_parameters("use_preprocessing:false")
        helper.solve(model)
        if helper.status() != model_builder_helper.SolveStatus.OPTIMAL:
            budget.check()
            raise SolverError(f"The solver found no solution: {helper.status().name.lower()}.")
        values[columns[wide]] = helper.variable_values()
    cost = float(values @ form.costs)
    return Solution(values, cost, cost, True, np.empty(0))
