"""Charging as a network: energy flows from jobs, through their slots, to the steps.

Where there are several sites it passes a *cell* on the way, which is one site in one step.

Amounts are in kW summed over steps. The solvers count in whole milliwatts, so they are exact.
"""

from dataclasses import dataclass

import numpy as np
from ortools.graph.python import max_flow, min_cost_flow
from scipy.optimize import brentq

from fleetbid.core.arrays import Bools, Floats, Ints, sum_by
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError
from fleetbid.core.tolerances import NOTICEABLE

_UNITS_PER_KW = 1e6
_TURNS = 32


@dataclass(frozen=True)
class FlowNetwork:
    """One arc for each slot in which a job may charge."""

    jobs: int
    job: Ints
    step: Ints
    spare_kw: Floats
    site: Ints | None = None
    """Needed wherever a table by site and step is given."""

    def arcs(self, kept: Bools) -> "FlowNetwork":
        site = None if self.site is None else self.site[kept]
        return FlowNetwork(self.jobs, self.job[kept], self.step[kept], self.spare_kw[kept], site)

    def cells(self, steps: int) -> tuple[Ints, Ints]:
        """The cells in use, as places in a flattened table, and which of them each arc enters."""
        assert self.site is not None
        cells, entered = np.unique(self.site * steps + self.step, return_inverse=True)
        return cells, entered

    def by_job(self, values: Floats) -> Floats:
        return sum_by(self.job, values, self.jobs)


@dataclass(frozen=True)
class Needs:
    """By job. A job that gets `x` has `(received + x) / whole` of its driver's need."""

    least: Floats
    wanted: Floats
    most: Floats
    received: Floats
    whole: Floats


def cheapest_flow(
    network: FlowNetwork,
    needs: Needs,
    widths_kw: Floats,
    prices: Floats,
    site_range_kw: Floats | None = None,
) -> Floats:
    """The power on each arc, where each step sells `widths_kw[n]` at `prices[n]`.

    If those are tables by site and step, each site sells on its own. Otherwise `site_range_kw`
    may give the least and the most that passes through each site.

    As much of what is wanted is served as can be. Among equal prices the earliest step wins, and
    cars take turns in one order throughout, which keeps their charging in one piece.
    """
    steps, jobs, seller = prices.shape[-1], np.arange(network.jobs), network.step
    if prices.ndim == 3:
        cells, seller = network.cells(steps)
        widths_kw, prices = (t.reshape(len(t), -1)[:, cells] for t in (widths_kw, prices))
    sink = network.jobs + prices.shape[1]
    turn = _turn_costs(network, steps)
    ranks = _ranks(prices) * (2 * _TURNS * steps * min(steps, network.jobs) + 1)
    dearest = int(np.abs(ranks).max())
    missed = 4 * dearest
    forced = site_range_kw is not None and bool((site_range_kw[0] > 0).any())
    most = needs.most if forced or ranks[widths_kw > 0].min(initial=0) < 0 else needs.wanted
    amounts = np.diff(_units(np.stack([needs.least, needs.wanted, most])), axis=0, prepend=0)
    solver = min_cost_flow.SimpleMinCostFlow()
    add = solver.add_arcs_with_capacity_and_unit_cost
    heads = network.jobs + seller
    if site_range_kw is not None:
        cells, entered = network.cells(steps)
        heads, nodes = sink + 1 + entered, sink + 1 + np.arange(len(cells))
        least, whole = _units(site_range_kw.reshape(2, -1)[:, cells].clip(0, most.sum() + 1))
        for width, cost in ((least, -3 * dearest), (whole - least, 0)):
            some = np.flatnonzero(width > 0)
            add(
                nodes[some],
                network.jobs + cells[some] % steps,
                width[some],
                np.full(len(some), cost),
            )
    arcs = add(network.job, heads, _units(network.spare_kw), turn)
    for width, rank in zip(np.minimum(widths_kw, most.sum() + 1), ranks, strict=True):
        sold = np.flatnonzero(width > 0)
        add(network.jobs + sold, np.full(len(sold), sink), _units(width[sold]), rank[sold])
    for amount, cost in zip(amounts, (2 * missed, missed, 0), strict=True):
        some = np.flatnonzero(amount)
        add(some, np.full(len(some), sink), amount[some], np.full(len(some), cost))
    supply = amounts.sum(axis=0)
    solver.set_nodes_supplies(np.r_[jobs, sink], np.r_[supply, -supply.sum()])
    status = solver.solve()
    if status != solver.OPTIMAL:
        raise SolverError(f"The flow solver found no solution: {status.name.lower()}.")
    power: Floats = np.minimum(solver.flows(arcs) / _UNITS_PER_KW, network.spare_kw)
    return power


def _ranks(prices: Floats) -> Ints:
    """The best flow depends only on the prices' order and sign, and small costs solve faster."""
    step = np.broadcast_to(np.arange(prices.shape[1]), prices.shape)
    order = np.lexsort((step.ravel(), prices.round(9).ravel()))
    rank = np.argsort(order).reshape(prices.shape) - np.count_nonzero(prices.round(9) < 0)
    return np.where(rank >= 0, rank + 1, rank)


def _turn_costs(network: FlowNetwork, steps: int) -> Ints:
    """Waiting costs most for the jobs that end first."""
    last = np.zeros(network.jobs, np.int64)
    np.maximum.at(last, network.job, network.step)
    place = np.argsort(np.argsort(-last, kind="stable"))
    costs: Ints = (place * min(_TURNS, network.jobs) // network.jobs)[network.job] * network.step
    return costs


def largest_flow(
    network: FlowNetwork, wanted: Floats, room_kw: Floats, site_room_kw: Floats | None = None
) -> tuple[Floats, Bools]:
    """The power on each arc that serves the most, and the jobs that compete for too little."""
    steps, jobs = np.arange(len(room_kw)), np.unique(network.job)
    source, sink = network.jobs + len(steps), network.jobs + len(steps) + 1
    solver = max_flow.SimpleMaxFlow()
    add = solver.add_arcs_with_capacity
    heads, cells = network.jobs + network.step, np.empty(0, np.int64)
    if site_room_kw is not None:
        cells, entered = network.cells(len(steps))
        heads, carried = sink + 1 + entered, site_room_kw.ravel()[cells].clip(0, wanted.sum() + 1)
        add(sink + 1 + np.arange(len(cells)), network.jobs + cells % len(steps), _units(carried))
    arcs = add(network.job, heads, _units(network.spare_kw))
    add(np.full(len(jobs), source), jobs, _units(wanted[jobs]))
    room = _units(np.clip(room_kw, 0, wanted.sum() + 1))
    add(network.jobs + steps, np.full(len(steps), sink), room)
    solver.solve(source, sink)
    starved = np.zeros(sink + 1 + len(cells), bool)
    starved[solver.get_source_side_min_cut()] = True
    return solver.flows(arcs) / _UNITS_PER_KW, starved[: network.jobs]


def fair_shares(
    network: FlowNetwork,
    needs: Needs,
    room_kw: Floats,
    budget: Budget,
    site_room_kw: Floats | None = None,
) -> Floats:
    """By job: serve the most in all, and make the smallest shares of a need as large as can be.

    Offer everyone one share. If the network cannot carry that, its minimum cut parts the jobs
    behind a bottleneck from the rest, and each part is shared out on its own.
    """
    widest = np.minimum(network.spare_kw, room_kw[network.step])
    if site_room_kw is not None:
        widest = np.minimum(widest, site_room_kw[network.site, network.step])
    wanted, shares = np.minimum(needs.wanted, network.by_job(widest)), np.zeros(network.jobs)
    parts = [(network, room_kw, site_room_kw)]
    while parts:
        part, room, at_sites = parts.pop()
        members = np.bincount(part.job, minlength=network.jobs) > 0
        total = largest_flow(part, wanted, room, at_sites)[0].sum()
        power, starved = largest_flow(
            part, _one_share(needs, wanted * members, total), room, at_sites
        )
        behind = starved[part.job]
        if (
            behind.any()
            and not behind.all()
            and power.sum() < total - NOTICEABLE
            and budget.remaining_s > 0
        ):
            left = room - sum_by(part.step, power * behind, len(room))
            left_at_sites = at_sites
            if at_sites is not None and part.site is not None:
                taken = sum_by(part.site * len(room) + part.step, power * behind, at_sites.size)
                left_at_sites = at_sites - taken.reshape(at_sites.shape)
            parts += [
                (part.arcs(behind), room, at_sites),
                (part.arcs(~behind), left, left_at_sites),
            ]
        else:
            shares += part.by_job(power)
    return shares


def _one_share(needs: Needs, wanted: Floats, total: float) -> Floats:
    """The amounts that add up to `total` and give every job the same share, where it can."""

    def amounts(share: float) -> Floats:
        return np.minimum(np.maximum(share * needs.whole - needs.received, needs.least), wanted)

    if amounts(0).sum() >= total:
        return amounts(0)
    if amounts(1).sum() <= total:
        return wanted
    return amounts(brentq(lambda share: amounts(share).sum() - total, 0, 1, xtol=1e-14))


def _units(kw: Floats) -> Ints:
    return np.rint(kw * _UNITS_PER_KW).astype(np.int64)
