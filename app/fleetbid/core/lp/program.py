"""The one way to build a linear or integer program: in blocks of whole arrays, for OR-Tools."""

import math

import numpy as np
from scipy import sparse

from fleetbid.core.arrays import Floats, Ints, Numbers, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.backends import (
    MatrixForm,
    Solution,
    Solver,
    WarmSimplex,
    solve_integer,
    solve_linear,
)
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

Shape = int | tuple[int, ...]
_DIAGNOSIS_S = 10.0


class Program:
    """Minimise a cost subject to `low <= terms <= high` on every row.

    `variables` and `rows` return arrays of indices, and `add` broadcasts them together:

        power = program.variables(24, high=7.0, cost=prices)
        program.add(program.rows("the energy needed", 1, low=30.0), power)
    """

    def __init__(self) -> None:
        self.width = self.height = 0
        self._variable_bounds: list[Floats] = [np.empty((2, 0))]
        self._row_bounds: list[Floats] = [np.empty((2, 0))]
        self._row_names: list[tuple[str, Ints]] = []
        self._integers: list[int] = []
        self._costs: list[tuple[Ints, Floats]] = []
        self._constants: list[tuple[Ints, Floats]] = []
        self._terms: list[tuple[Ints, Ints, Floats]] = []

    def variables(
        self,
        shape: Shape,
        low: Numbers = 0.0,
        high: Numbers = np.inf,
        cost: Numbers = 0.0,
        integer: bool = False,
    ) -> Ints:
        block = _block(self.width, shape)
        self.width += block.size
        self._variable_bounds.append(_bounds(block, low, high))
        self.add_cost(block, cost)
        if integer:
            self._integers.extend(block.ravel().tolist())
        return block

    def rows(self, name: str, shape: Shape, low: Numbers = -np.inf, high: Numbers = np.inf) -> Ints:
        """`name` says what they keep, for the error if they cannot."""
        block = _block(self.height, shape)
        self.height += block.size
        self._row_bounds.append(_bounds(block, low, high))
        self._row_names.append((name, block))
        return block

    def equations(self, name: str, shape: Shape, value: Numbers = 0.0) -> Ints:
        return self.rows(name, shape, value, value)

    def add(self, rows: Ints, variables: Ints, factor: Numbers = 1.0) -> None:
        """Add `factor x variable` to each row. Repeated pairs add up."""
        row, variable, weight = (a.ravel() for a in np.broadcast_arrays(rows, variables, factor))
        self._terms.append((row, variable, weight))

    def add_constant(self, rows: Ints, value: Numbers) -> None:
        row, amount = (a.ravel() for a in np.broadcast_arrays(rows, value))
        self._constants.append((row, amount))

    def add_cost(self, variables: Ints, cost: Numbers) -> None:
        variable, weight = (a.ravel() for a in np.broadcast_arrays(variables, cost))
        self._costs.append((variable, weight))

    def solve(
        self,
        budget: Budget,
        solver: Solver = "simplex",
        gap: float = 1e-4,
        limit_s: float = np.inf,
    ) -> Solution:
        """Solve within the budget, and within `limit_s` if that is less.

        `simplex` and `interior` are HiGHS's two methods. With integers, HiGHS and `scip` stop
        within the relative `gap` of their bound, or with their best plan at the limit.
        """
        budget.check()
        if not self.width:
            return Solution(np.empty(0), 0.0, 0.0, True, np.zeros(self.height))
        attempt, allowed_s = Budget(limit_s), max(min(budget.remaining_s, limit_s), 0.001)
        if self._integers:
            found = solve_integer(self.matrix_form(), self._integers, solver, gap, allowed_s)
        else:
            form = self.matrix_form()
            found = solve_linear(form, solver, allowed_s / (2 if solver == "glop_dual" else 1))
            left_s = min(budget.remaining_s, attempt.remaining_s)
            # These two are the quicker, and HiGHS's simplex the sturdier.
            if isinstance(found, str) and solver in ("glop_dual", "interior") and left_s > 0:
                found = solve_linear(form, "simplex", left_s)
        if isinstance(found, Solution):
            return found
        raise self._failure(found, budget, attempt)

    def solve_warm(self, budget: Budget) -> tuple[WarmSimplex, Solution]:
        """The solution of a linear program, and the solver from which to go on."""
        budget.check()
        simplex = WarmSimplex(self.matrix_form())
        found = simplex.solve(budget.remaining_s)
        if isinstance(found, Solution):
            return simplex, found
        raise self._failure(found, budget)

    def _failure(self, reason: str, *clocks: Budget) -> Exception:
        for clock in clocks:
            if clock.remaining_s < 0.05 * min(clock.limit_s, 20):
                return clock.exceeded()
        if "infeasible" in reason:
            return InfeasibleError(self)
        return SolverError(f"The solver found no solution: {reason}.")

    def broken_rows(self) -> list[str]:
        """The rows that the nearest thing to a solution breaks, each with its first place."""
        form = self.matrix_form()
        give = sparse.identity(self.height)
        elastic = MatrixForm(
            np.hstack([form.variable_bounds, np.repeat([[0], [np.inf]], 2 * self.height, axis=1)]),
            np.r_[np.zeros(self.width), np.ones(2 * self.height)],
            form.row_bounds,
            sparse.hstack([form.matrix, give, -give], format="csr"),
        )
        found = solve_linear(elastic, "simplex", _DIAGNOSIS_S)
        if not isinstance(found, Solution):
            return []
        broken = found.values[self.width :].reshape(2, -1).sum(axis=0) > SOLVER_NOISE
        return [
            f"{name} {np.argwhere(broken[rows])[0].tolist()}"
            for name, rows in self._row_names
            if broken[rows].any()
        ]

    def matrix_form(self) -> MatrixForm:
        costs, constants = _summed(self._costs, self.width), _summed(self._constants, self.height)
        terms = self._terms or [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        row, column, factor = (np.concatenate(part) for part in zip(*terms, strict=True))
        matrix = sparse.csr_matrix((factor, (row, column)), (self.height, self.width), np.float64)
        bounds = np.hstack(self._variable_bounds), np.hstack(self._row_bounds) - constants
        for own in *bounds, matrix.data:
            # GLOP often stalls or gives up on a program that holds rounding errors.
            own[np.abs(own) < ROUNDOFF] = 0.0
        for low, high in bounds:
            # Equal bounds that were summed in another order may cross, and no solver forgives that.
            np.copyto(low, high, where=(low > high) & (low < high + NEGLIGIBLE))
        matrix.eliminate_zeros()
        return MatrixForm(bounds[0], costs, bounds[1], matrix)


class InfeasibleError(SolverError):
    """Finding the rows at fault takes another solve, so it waits until the message is read."""

    def __init__(self, program: Program) -> None:
        super().__init__("The program is infeasible.")
        self._program = program

    def __str__(self) -> str:
        broken = "; ".join(self._program.broken_rows()) or "every limit at once"
        return f"The program is infeasible. It cannot keep: {broken}."


def _summed(parts: list[tuple[Ints, Floats]], size: int) -> Floats:
    if not parts:
        return np.zeros(size)
    index, values = map(np.concatenate, zip(*parts, strict=True))
    return sum_by(index, values, size)


def _block(first: int, shape: Shape) -> Ints:
    count = math.prod(shape) if isinstance(shape, tuple) else shape
    return np.arange(first, first + count, dtype=np.int64).reshape(shape)


def _bounds(block: Ints, low: Numbers, high: Numbers) -> Floats:
    bounds = np.empty((2, *block.shape))
    bounds[0], bounds[1] = low, high
    return bounds.reshape(2, -1)
