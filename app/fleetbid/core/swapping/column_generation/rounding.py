"""From a mix of columns to one plan: which bay charges when, and which serves each swap."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.swapping.column_generation.master import MasterSolution
from fleetbid.core.swapping.station.limits import due_kwh
from fleetbid.core.swapping.station.plan import UNSERVED, BayPlan, StationProblem
from fleetbid.core.tolerances import ROUNDOFF, TINY


def round_mix(
    problem: StationProblem, found: MasterSolution, prices: Floats, budget: Budget, attempt: int
) -> BayPlan:
    """Each battery goes to one exit. Its powers are right only to a level.

    It takes its main column there, or on odd attempts the blend of them all. From the third
    attempt on, the shares are shaken first.
    """
    columns, shares = found.mix.columns, found.mix.shares
    if attempt > 1:
        shares = shares * np.random.default_rng(attempt).exponential(size=len(shares))
    row = _exit_rows(problem, found, shares)
    bay_of = _bays(problem, row)
    chosen = (columns.exit == found.exits[row[columns.battery]]) & ~columns.missed
    weight = shares * (chosen & (bay_of[columns.battery] != UNSERVED))
    if attempt % 2 == 0:
        order = np.lexsort((weight, columns.battery))
        weight[order[:-1][np.diff(columns.battery[order]) == 0]] = 0
    weight /= np.maximum(sum_by(columns.battery, weight, len(row)), TINY)[columns.battery]
    change = np.zeros((problem.station.bays, problem.grid.steps))
    np.add.at(change, bay_of[columns.battery], weight[:, None] * columns.change)
    plan = BayPlan(
        problem, bay_of[problem.station.bays :], found.charge_grid.power_kw(change.round(6))
    )
    crowded = (plan.power_kw != 0).sum(axis=0).max() > problem.station.chargers
    return _fit_chargers(plan, prices, budget) if crowded else plan


def _exit_rows(problem: StationProblem, found: MasterSolution, shares: Floats) -> Ints:
    """For each battery, its row of the exits, so that as much of the mix as can be is kept."""
    columns, count = found.mix.columns, len(found.exits)
    weight = np.zeros((count, count))
    for column in np.flatnonzero(shares > 0):
        battery, missed = columns.battery[column], columns.missed[column]
        rows = battery - problem.station.bays if missed else found.exits == columns.exit[column]
        weight[battery, rows] += shares[column]
    rows_by_battery: Ints = linear_sum_assignment(np.where(weight > 0, -weight, 1e6))[1]
    return rows_by_battery


def _bays(problem: StationProblem, row: Ints) -> Ints:
    """By battery. Each takes over the bay of the one that it replaces, which came before it."""
    bays = problem.station.bays
    bay_of = np.concatenate([np.arange(bays), np.full(len(problem.swaps), UNSERVED)])
    for swap, leaving in enumerate(np.argsort(row)[: len(problem.swaps)]):
        bay_of[bays + swap] = bay_of[leaving]
    return bay_of


def _fit_chargers(plan: BayPlan, prices: Floats, budget: Budget) -> BayPlan:
    """Rounding can ask for a charger too many. Move those steps of charging to where one is free.

    A spell is a part of a session in which it does not matter when the battery charges. Giving each
    spell its number of steps is a transport problem, so the answer is whole.
    """
    station, power_kw = plan.problem.station, plan.power_kw
    charging, feeding = power_kw > 0, power_kw < 0
    ends = feeding | (due_kwh(plan) > 0)
    begins = plan.swapped | np.c_[np.ones(station.bays, bool), ends[:, :-1]]
    spell = begins.ravel().cumsum().reshape(begins.shape) - 1
    steps = np.bincount(spell[charging], minlength=begins.sum())
    total_kw = sum_by(spell[charging], power_kw[charging], len(steps))
    fewest = np.ceil(total_kw / station.top_kw - ROUNDOFF)

    dearness = (prices - prices.min()) / max(np.ptp(prices), ROUNDOFF)
    cost = np.where(feeding, -1.0, dearness - 0.2 * power_kw / station.top_kw)
    program = Program()
    plugged = program.variables(power_kw.shape, high=~plan.blocked, cost=cost)
    program.add(program.rows("the chargers", len(prices), high=station.chargers), plugged)
    spells = program.equations("a spell's steps", len(steps), steps)
    program.add(spells[spell], plugged, ~feeding)
    program.add(spells, program.variables(len(steps), high=steps - fewest, cost=1.0))
    program.add(spells, program.variables(len(steps), cost=100.0))
    kept = program.solve(budget, "glop")[plugged] > 0.5

    even_kw = total_kw / np.maximum(np.bincount(spell[kept & ~feeding], minlength=len(steps)), 1)
    return replace(plan, power_kw=np.where(feeding, power_kw, even_kw[spell]) * kept)
