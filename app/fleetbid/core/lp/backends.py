"""Handing a program to OR-Tools. Each route answers with a solution, or with why it has none."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_pb2,
    model_update_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver as math_opt

from fleetbid.core.arrays import Floats, Ints

Solver = Literal["simplex", "interior", "glop", "glop_dual", "scip"]
_GLOP_SETTINGS = {"glop": "", "glop_dual": "use_dual_simplex:true use_preprocessing:false"}
_PRESOLVE_S, _PRESOLVE_S_PER_TERM = 0.1, 4e-5
"""Some ten times what presolve takes, so that it holds on a busy machine too."""


class MatrixForm(NamedTuple):
    """Bounds have a row of lower ones and a row of upper ones."""

    variable_bounds: Floats
    costs: Floats
    row_bounds: Floats
    matrix: Any


@dataclass(frozen=True)
class Solution:
    """Index it with a block of variables to get their values."""

    values: Floats
    objective: float
    bound: float
    """No solution costs less than this."""
    optimal: bool
    """False if the time ran out first, and this is the best that was found."""
    duals: Floats
    """By row. Empty unless the solver was `glop`: HiGHS's are wrong on this route."""

    def __getitem__(self, variables: Ints) -> Floats:
        return self.values[variables]


def _outlasts_presolve(form: MatrixForm, limit_s: float) -> bool:
    """HiGHS's interior method runs on with no limit at all if its limit ends during presolve."""
    return bool(limit_s > _PRESOLVE_S + _PRESOLVE_S_PER_TERM * form.matrix.nnz)


def solve_linear(form: MatrixForm, solver: Solver, limit_s: float) -> Solution | str:
    """By the model builder, which takes the arrays as they are."""
    model: Any = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        *form.variable_bounds, form.costs, *form.row_bounds, form.matrix
    )
    by_glop = solver in _GLOP_SETTINGS
    helper: Any = model_builder_helper.ModelSolverHelper("glop" if by_glop else "highs")
    helper.enable_output(False)
    helper.set_time_limit_in_seconds(limit_s)
    if by_glop:
        helper.set_solver_specific_parameters(_GLOP_SETTINGS[solver])
    else:
        method = "ipm" if solver == "interior" and _outlasts_presolve(form, limit_s) else "simplex"
        helper.set_solver_specific_parameters(f"output_flag=false\nthreads=1\nsolver={method}")
    helper.solve(model)
    if not helper.has_solution():
        return str(helper.status().name.lower())
    optimal, cost = (
        helper.status() == model_builder_helper.SolveStatus.OPTIMAL,
        helper.objective_value(),
    )
    duals = helper.dual_values() if solver == "glop" else np.empty(0)
    return Solution(helper.variable_values(), cost, cost if optimal else -np.inf, optimal, duals)


def solve_integer(
    form: MatrixForm, integers: list[int], solver: Solver, gap: float, limit_s: float
) -> Solution | str:
    """By MathOpt, the one route on which HiGHS hands back its best plan at a time limit."""
    model = _model(form, integers)
    parameters = parameters_pb2.SolveParametersProto(relative_gap_tolerance=gap)
    parameters.time_limit.FromMilliseconds(round(1000 * limit_s))
    parameters.highs.int_options["threads"] = 1
    try:
        result = math_opt.solve(
            model,
            parameters_pb2.SOLVER_TYPE_GSCIP
            if solver == "scip"
            else parameters_pb2.SOLVER_TYPE_HIGHS,
            parameters_pb2.SolverInitializerProto(),
            parameters,
            model_parameters_pb2.ModelSolveParametersProto(),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
    except Exception as error:  # Its StatusNotOk has no public home to import it from.
        return str(error)
    return _read(result)


class WarmSimplex:
    """A linear program that is solved again and again as its variables' bounds change.

    GLOP's dual simplex starts from the last basis, so a solve takes a few pivots. HiGHS finds the
    first one, since its interior point method is several times quicker from cold.
    """

    def __init__(self, form: MatrixForm) -> None:
        self._form, self._model = form, _model(form, [])
        self._solver: Any = None

    def fix(self, variables: Ints, values: Floats) -> None:
        """Only after a first solve."""
        order, update = np.argsort(variables), model_update_pb2.ModelUpdateProto()
        for bounds in (update.variable_updates.lower_bounds, update.variable_updates.upper_bounds):
            bounds.ids.extend(variables[order].tolist())
            bounds.values.extend(values[order].tolist())
        self._solver.update(update)

    def solve(self, limit_s: float) -> Solution | str:
        parameters = parameters_pb2.SolveParametersProto()
        parameters.time_limit.FromMilliseconds(max(round(1000 * limit_s), 1))
        start = model_parameters_pb2.ModelSolveParametersProto()
        start.dual_values_filter.filter_by_ids = start.reduced_costs_filter.filter_by_ids = True
        no_calls = None, callback_pb2.CallbackRegistrationProto(), None, None
        blank = parameters_pb2.SolverInitializerProto()
        try:
            if self._solver is None:
                if _outlasts_presolve(self._form, limit_s):
                    parameters.lp_algorithm = parameters_pb2.LP_ALGORITHM_BARRIER
                parameters.highs.int_options["threads"] = 1
                highs = parameters_pb2.SOLVER_TYPE_HIGHS
                first = math_opt.solve(self._model, highs, blank, parameters, start, *no_calls)
                if isinstance(failure := _read(first), str):
                    return failure
                if first.solutions[0].HasField("basis"):
                    start.initial_basis.CopyFrom(first.solutions[0].basis)
                self._solver = math_opt.new(parameters_pb2.SOLVER_TYPE_GLOP, self._model, blank)
                parameters.ClearField("highs")
            parameters.lp_algorithm = parameters_pb2.LP_ALGORITHM_DUAL_SIMPLEX
            parameters.presolve = parameters_pb2.EMPHASIS_OFF
            return _read(self._solver.solve(parameters, start, *no_calls))
        except Exception as error:  # As in `solve_integer`.
            return str(error)


def _model(form: MatrixForm, integers: list[int]) -> Any:
    model, width, terms = model_pb2.ModelProto(), len(form.costs), form.matrix.tocoo()
    for part, bounds in (
        (model.variables, form.variable_bounds),
        (model.linear_constraints, form.row_bounds),
    ):
        part.ids.extend(range(bounds.shape[1]))
        part.lower_bounds.extend(bounds[0].tolist())
        part.upper_bounds.extend(bounds[1].tolist())
    model.variables.integers.extend(np.isin(np.arange(width), integers).tolist())
    model.objective.linear_coefficients.ids.extend(range(width))
    model.objective.linear_coefficients.values.extend(form.costs.tolist())
    model.linear_constraint_matrix.row_ids.extend(terms.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(terms.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(terms.data.tolist())
    return model


def _read(result: Any) -> Solution | str:
    ending = result.termination
    if ending.reason not in (
        result_pb2.TERMINATION_REASON_OPTIMAL,
        result_pb2.TERMINATION_REASON_FEASIBLE,
    ):
        name = result_pb2.TerminationReasonProto.Name(ending.reason)
        return str(name.removeprefix("TERMINATION_REASON_").lower())
    best = result.solutions[0].primal_solution
    return Solution(
        values=np.array(best.variable_values.values),
        objective=best.objective_value,
        bound=ending.objective_bounds.dual_bound,
        optimal=ending.reason == result_pb2.TERMINATION_REASON_OPTIMAL,
        duals=np.empty(0),
    )
