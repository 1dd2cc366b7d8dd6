import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.program import Program


def test_an_infeasible_program_names_the_rows_that_it_cannot_keep():
    program = Program()
    power = program.variables(3, high=7.0)
    program.add(program.rows("an easy limit", 3, high=10.0), power)
    program.add(program.rows("the energy needed", 3, low=np.array([0, 9, 0])), power)
    with pytest.raises(SolverError, match=r"cannot keep: the energy needed \[1\]\.$"):
        program.solve(Budget())


def test_an_integer_program_that_runs_out_of_time_gives_its_best_plan_and_bound():
    random, program = np.random.default_rng(0), Program()
    weight = random.integers(1, 1000, (30, 300))
    value = weight.mean(axis=0) + 100 * random.random(300)
    packed = program.variables(300, high=1.0, cost=-value, integer=True)
    program.add(program.rows("capacity", 30, high=weight.sum(axis=1) / 2)[:, None], packed, weight)
    found = program.solve(Budget(), gap=0.0, limit_s=2.0)
    assert not found.optimal
    assert (weight @ found[packed] <= weight.sum(axis=1) / 2 + 1e-6).all()
    assert -np.inf < found.bound <= found.objective < 0


@pytest.mark.parametrize("solver", ["simplex", "interior", "glop", "glop_dual"])
def test_bounds_that_cross_by_a_rounding_error_are_equal(solver):
    program = Program()
    level = program.variables(1, low=100.1 + 100.2 + 3e-14, high=200.3 - 3e-14, cost=1.0)
    assert program.solve(Budget(), solver)[level] == pytest.approx([200.3])
