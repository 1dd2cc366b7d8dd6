"""What a given plan holds of the reserves: the rows of `model`, for powers that are known.

Schedules, the dispatch, backtests and statements all ask here, so they give one answer.
"""

from collections.abc import Mapping

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.lp.program import Program
from fleetbid.core.market.products import Product, Reserves, endurances
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.headroom import Endurance, Side, carried_kw, headroom_kw
from fleetbid.core.model.slots import Slots
from fleetbid.core.portfolio.costs import TIE_BREAK_PER_MWH
from fleetbid.core.tolerances import SOLVER_NOISE

Headroom = Mapping[Endurance, Floats]


def own_headroom(slots: Slots, power_kw: Floats, reserves: Reserves) -> dict[Endurance, Floats]:
    """By slot, for each endurance that the reserves ask for."""
    return {need: headroom_kw(slots, power_kw, *need) for need in endurances(reserves)}


def fleet_headroom(
    sites: Connections, own: Headroom, drawn_kw: Floats, solar_kw: Floats
) -> dict[Endurance, Floats]:
    """By step: what the sites carry of their `own` and the sun's, within the fleet's limit.

    The arguments are by site and step.
    """
    load = (drawn_kw - solar_kw)[sites.in_fleet].sum(axis=0)
    through = {"up": load - sites.fleet_low_kw, "down": sites.fleet_high_kw - load}
    found = {}
    for need, kw in own.items():
        carried = carried_kw(sites, kw, drawn_kw, solar_kw, need.side).clip(0)
        inside, outside = (carried[rows].sum(axis=0) for rows in (sites.in_fleet, ~sites.in_fleet))
        found[need] = np.minimum(inside, through[need.side]).clip(0) + outside
    return found


def for_any_time(by_side: Mapping[Side, Floats]) -> dict[Endurance, Floats]:
    """Headroom that is known to last as long as any reserve asks."""
    return {Endurance(side, 0.0): kw for side, kw in by_side.items()}


def claimed_kw(awards_kw: Awards, reserves: Reserves, need: Endurance) -> Floats:
    """The headroom that these awards take."""
    return np.asarray(sum(r.claims(need) * awards_kw[p] for p, r in reserves.items()), np.float64)


def shortfalls_kw(
    headroom: Headroom, awards_kw: Awards, reserves: Reserves, worth: Mapping[Product, Floats]
) -> dict[Product, Floats]:
    """The part of each award that this headroom does not back, giving up the least worth."""
    kept = {
        product: np.min(
            [awards_kw[product], *(kw / r.claims(n) for n, kw in headroom.items() if r.claims(n))],
            axis=0,
        )
        for product, r in reserves.items()
    }
    if any(np.any(claimed_kw(kept, reserves, n) > kw + SOLVER_NOISE) for n, kw in headroom.items()):
        program = Program()
        blocks = {
            p: program.variables(len(kw), high=kw, cost=-worth[p] - TIE_BREAK_PER_MWH)
            for p, kw in kept.items()
        }
        for need, kw in headroom.items():
            rows = program.rows(f"the reserve {need.side}", len(kw), high=kw)
            for product, block in blocks.items():
                program.add(rows, block, reserves[product].claims(need))
        solution = program.solve(Budget(), "glop")
        kept = {product: solution[block] for product, block in blocks.items()}
    return {product: np.maximum(awards_kw[product] - kw, 0) for product, kw in kept.items()}
