"""A large V2G fleet under one site limit, by price decomposition (Dantzig-Wolfe).

Only the site's total ties the cars together. So they answer a price for each step on their own,
a small program sets the next prices from the answers so far, and in the end each group's answers
are mixed. Every set of prices also proves a lower bound on the cost.
"""

from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.lp.program import Program
from fleetbid.core.model.chargers import Chargers
from fleetbid.core.model.slots import Slots
from fleetbid.core.scheduling.objective import Objective
from fleetbid.core.scheduling.solvers.linear import Relaxed, add_objective
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

# The figures below are our own choices.
GAP = 3e-4
_GROUPS = 48
_MOST_ROUNDS = 120
_IDLE_ROUNDS = 8
_STEADINESS = 0.7
"""How far new prices lean towards the best so far. Unsteadied, they swing for many rounds."""


def decompose(
    chargers: Chargers, objective: Objective, start_kw: Floats, budget: Budget
) -> Relaxed:
    """Improve on `start_kw`, a charge-only plan, until the gap is proven or half the time is up."""
    mixer, allowed_s = _Mixer(chargers, objective, start_kw), budget.remaining_s / 2
    scale = abs(objective.cost(chargers.slots.by_step(start_kw)).sum())
    best_price, bound = objective.price, mixer.ask(objective.price)
    for count in range(_MOST_ROUNDS):
        cost, price = mixer.next_prices(budget)
        enough = max(
            GAP * min(abs(cost), scale), objective.fee * NEGLIGIBLE * len(price), SOLVER_NOISE
        )
        if cost - bound <= enough or budget.remaining_s < allowed_s:
            break
        budget.progress(count / (count + 20))
        for asked in (_STEADINESS * best_price + (1 - _STEADINESS) * price, price):
            proven = mixer.ask(asked)
            if proven > bound:
                best_price, bound = asked, proven
    return Relaxed(*mixer.mix(budget), bound, "decomposition")


@dataclass
class _Answers:
    """One row for each answer of a group that is still worth mixing."""

    asked: Ints
    """Which set of prices it answers; -1 for the starting plan."""
    group: Ints
    power_kw: Floats
    own_cost: Floats
    last_used: Ints


class _Mixer:
    def __init__(self, chargers: Chargers, objective: Objective, start_kw: Floats) -> None:
        slots = self._slots = chargers.slots
        self._objective, self._start = objective, (start_kw, np.zeros(len(slots)))
        self._cars = Arbitrage(chargers, objective.missed_price)
        self._group = _groups(slots)
        self._cell = self._group[slots.battery] * slots.grid.steps + slots.step
        self._due = slots.at_close(slots.low_kwh) / slots.grid.step_hours
        self._corners = _corners(slots, objective)
        self._prices: list[Floats] = []
        never = np.full(_GROUPS, -1)
        self._answers = _Answers(never, np.arange(_GROUPS), *self._summed(*self._start), never)

    def _summed(self, charge: Floats, discharge: Floats) -> tuple[Floats, Floats]:
        """By group: the power in each step, and the cost of wear and of missed targets."""
        slots = self._slots
        level = slots.by_battery(charge * slots.efficiency - discharge / slots.efficiency)
        missed = np.where(self._due - level > NEGLIGIBLE, self._due - level, 0)
        wear = slots.by_battery(discharge * slots.wear_cost_per_mwh)
        power = sum_by(self._cell, charge - discharge, _GROUPS * slots.grid.steps)
        cost = sum_by(self._group, wear + missed * self._objective.missed_price, _GROUPS)
        return power.reshape(_GROUPS, -1).round(8), cost

    def ask(self, price: Floats) -> float:
        """Collect the groups' answers to these prices, and return the bound that they prove."""
        power, cost = self._summed(*self._cars.answer(price[self._slots.step]))
        now, old = np.full(_GROUPS, len(self._prices)), self._answers
        kept = old.last_used >= len(self._prices) - _IDLE_ROUNDS
        self._answers = _Answers(
            np.r_[old.asked[kept], now],
            np.r_[old.group[kept], np.arange(_GROUPS)],
            np.r_[old.power_kw[kept], power],
            np.r_[old.own_cost[kept], cost],
            np.r_[old.last_used[kept], now],
        )
        self._prices.append(price)
        site = (self._objective.cost(self._corners) - price * self._corners).min(axis=0)
        return float(cost.sum() + power.sum(axis=0) @ price + site.sum())

    def next_prices(self, budget: Budget) -> tuple[float, Floats]:
        """The cost of the best mix so far and its marginal prices, from the dual of `mix`."""
        answers, objective, program = self._answers, self._objective, Program()
        dearest = objective.terms.overrun_price
        price = program.variables(len(objective.price), -dearest, dearest)
        groups = program.variables(_GROUPS, -np.inf, cost=-1.0)
        site = program.variables(len(price), -np.inf, cost=-1.0)
        rows = program.rows("a group's answer", len(answers.group), high=answers.own_cost)
        program.add(rows, groups[answers.group])
        program.add(rows[:, None], price, -answers.power_kw)
        rows = program.rows(
            "the site's cost", self._corners.shape, high=objective.cost(self._corners)
        )
        program.add(rows, site)
        program.add(rows, price, self._corners)
        try:
            solution = program.solve(budget)
        except SolverError:
            # Prices that span many powers of ten can defeat one method and not the other.
            solution = program.solve(budget, "interior")
        if not solution.optimal:
            raise budget.exceeded()
        bill = answers.own_cost + answers.power_kw @ solution[price]
        used = bill - solution[groups][answers.group] <= NEGLIGIBLE + ROUNDOFF * np.abs(bill)
        answers.last_used = np.where(used, len(self._prices), answers.last_used)
        return -solution.objective, solution[price]

    def mix(self, budget: Budget) -> tuple[Floats, Floats]:
        """Charge and discharge of the best mix. Answers are worked out again, to save memory."""
        answers, program = self._answers, Program()
        weight = program.variables(len(answers.group), cost=answers.own_cost)
        program.add(program.equations("a mix for each group", _GROUPS, 1.0)[answers.group], weight)
        program.add(
            add_objective(program, [], self._objective).balance[0],
            weight[:, None],
            answers.power_kw,
        )
        weights = np.maximum(program.solve(budget)[weight], 0)
        total = np.zeros((2, len(self._slots)))
        for asked in np.unique(answers.asked[weights > 0]):
            share = sum_by(answers.group, weights * (answers.asked == asked), _GROUPS)
            answer = (
                self._start
                if asked < 0
                else self._cars.answer(self._prices[asked][self._slots.step])
            )
            total += share[self._group][self._slots.battery] * np.array(answer)
        return total[0], total[1]


def _groups(slots: Slots) -> Ints:
    """By battery. Cars that leave at about the same time answer alike, so they go together."""
    feeds = slots.by_battery(slots.discharge_kw) > 0
    order = np.lexsort((slots.at_close(slots.step.astype(np.float64)), feeds))
    return np.argsort(order) * _GROUPS // slots.batteries


def _corners(slots: Slots, objective: Objective) -> Floats:
    """The totals at which a step's cost bends. Whatever the price, one of them is the best."""
    reach = np.array([-slots.by_step(slots.discharge_kw), slots.by_step(slots.charge_kw)])
    low, high = np.clip(reach, objective.site_low_kw, objective.site_high_kw)
    corners: Floats = np.clip([low, *objective.band_kw, high], low, high)
    return corners
